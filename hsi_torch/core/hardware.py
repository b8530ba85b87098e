"""Choosing the device that computes, and saying plainly what it cannot do."""

import os
import re
import warnings
from collections.abc import Mapping
from typing import Any

import torch

from hsi_torch.errors import InputError, warn

_CPU = torch.device("cpu")
_NO_FLOAT64 = "Apple's MPS has no float64, which fits and exact labels need."
_OTHER_BUILD = "install a build of torch that suits the card and its driver"
# Only the allocator of a GPU has an error of its own. CUDA's libraries and the CPU's have these.
_GPU_IS_FULL = re.compile(r"CUDA error: out of memory|_STATUS_ALLOC_FAILED")
_HOST_IS_FULL = re.compile(r"DefaultCPUAllocator: (can't allocate|not enough) memory")


class OutOfMemoryError(InputError, torch.OutOfMemoryError):
    """Torch's error, with a remedy. Code that catches torch's, to try with less, catches it."""


def choose_device(name: str | torch.device, on_cpu: str = "device=cpu") -> torch.device:
    """Return the device that the user names, having seen that torch can compute on it.

    A bare `cuda` is each process's own GPU. `auto` is that GPU if it works, and else the CPU.

    Args:
        on_cpu: The setting that asks for the CPU, for messages.
    """
    name = str(name)
    if not re.fullmatch(r"auto|(cpu|cuda|mps|xpu)(:\d{1,2})?", name):
        raise InputError(f"Unknown device {name!r}. Choose auto, cpu, cuda or one such as cuda:1.")
    if name.startswith("cpu") or (name == "auto" and not torch.cuda.is_available()):
        return _CPU
    device = torch.device("cuda" if name == "auto" else name)
    check_float64(device, f"Give {on_cpu}.")
    count = torch.cuda.device_count()
    if device.type == "cuda" and device.index is None:
        device = torch.device("cuda", _own_index(count))
    fault = fault_of(device)
    if device.type == "cuda" and device.index >= count and (fault or count) and name != "auto":
        raise InputError(
            f"The device {name} is not there: torch {torch.__version__} sees {count} CUDA devices. "
            f"Give {on_cpu}, or install a CUDA build of torch."
        )
    if fault:
        cause = f"Torch {torch.__version__} cannot compute on {device} ({fault})"
        remedy = "free some of its memory" if "memory" in fault else _OTHER_BUILD
        if name != "auto":
            raise InputError(f"{cause}. Give {on_cpu}, or {remedy}.")
        warn(f"{cause}, so the CPU is used. To use the GPU, {remedy}.")
        return _CPU
    if device.type == "cuda" and "LOCAL_RANK" in os.environ:  # else that is the program's affair
        torch.cuda.set_device(device)
    return device


def choose_accelerator(settings: Mapping[str, Any], on_cpu: str) -> Any:
    """Return the accelerator for a trainer's settings, by the rules of `choose_device`.

    Lightning's own `auto` would take a card that torch cannot use, and Apple's MPS.
    """
    name, devices = settings.get("accelerator", "auto"), settings.get("devices")
    if name not in ("auto", "gpu", "cuda", "mps"):
        return name
    if name in ("gpu", "cuda"):
        if not torch.cuda.is_available():
            raise InputError(
                f"Torch sees no CUDA device. Use {on_cpu}, or install torch with CUDA."
            )
        name = f"cuda:{devices[0]}" if isinstance(devices, list) and devices else "cuda"
    return choose_device(name, on_cpu).type


def fault_of(device: torch.device) -> str | None:
    """Return why torch cannot compute on a device, if it cannot.

    `torch.cuda.is_available` also counts a card that is too old or too new for torch's kernels.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # torch's own account of that fills a screen
            ones = torch.ones(2, 2, dtype=torch.float64, device=device)
            (ones @ ones).sum().item()
    except Exception as error:  # torch raises several kinds, down to AssertionError
        return first_line(error)
    return None


def has_float64(device: torch.device) -> bool:
    return device.type != "mps"


def check_float64(device: torch.device, remedy: str) -> None:
    """Refuse a device that has no float64."""
    if not has_float64(device):
        raise InputError(f"{_NO_FLOAT64} {remedy}")


def lack_of_float64(error: BaseException) -> InputError | None:
    """Return the error to raise in place of torch's refusal to make float64 on MPS."""
    if isinstance(error, TypeError) and "MPS Tensor to float64" in str(error):
        return InputError(f"{_NO_FLOAT64} Move the module and its input to the CPU for this.")
    return None


def out_of_memory(error: BaseException) -> OutOfMemoryError | None:
    """Return the error to raise in place of one of torch's that says that memory ran out."""
    if isinstance(error, InputError) or not isinstance(error, RuntimeError):
        return None
    less = (
        "lower memory_mb for a map, or for a fit take fewer pixels or bands or a lower batch_size"
    )
    if _HOST_IS_FULL.search(str(error)):
        return OutOfMemoryError(f"The computer ran out of memory. Close other programs, or {less}.")
    if isinstance(error, torch.OutOfMemoryError) or _GPU_IS_FULL.search(str(error)):
        asked = re.search(r"Tried to allocate ([\d.]+ \w+)", str(error))
        return OutOfMemoryError(
            f"The GPU ran out of memory{f', with {asked[1]} more to allocate' if asked else ''}. "
            f"Close other programs that use it, or {less}. Or use the CPU: device=cpu, "
            "trainer=cpu to train, accelerator=cpu to evaluate."
        )
    return None


def first_line(error: BaseException) -> str:
    """Return an error's message without the advice that torch adds to it."""
    lines = [line for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    return " ".join(lines[: 1 + lines[0].endswith(":")])[:300].rstrip(".")


def _own_index(count: int) -> int:
    if "LOCAL_RANK" in os.environ:
        return int(os.environ["LOCAL_RANK"]) % max(count, 1)
    return torch.cuda.current_device() if torch.cuda.is_initialized() else 0
