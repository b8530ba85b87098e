"""Choosing the device that computes."""

import os
import re
import warnings
from copy import deepcopy

import torch

from hsi_torch.errors import InputError, warn
from hsi_torch.models.classifier import Classifier

_CPU = torch.device("cpu")
_OTHER_BUILD = "install a build of torch that suits the card and its driver"


def choose_device(name: str | torch.device, on_cpu: str = "device=cpu") -> torch.device:
    """Return the device that the user names, having seen that torch can compute on it.

    A bare `cuda` is each process's own GPU. `auto` is that GPU if it works, and else the CPU.

    Args:
        on_cpu: The setting that asks for the CPU, for messages.
    """
    name = str(name)
    if name.startswith("mps"):
        raise InputError(f"Apple's MPS has no float64, which exact labels need. Give {on_cpu}.")
    if not re.fullmatch(r"auto|cpu|cuda(:\d{1,3})?", name):
        raise InputError(f"Unknown device {name!r}. Choose auto, cpu, cuda or one such as cuda:1.")
    if name == "cpu" or (name == "auto" and not torch.cuda.is_available()):
        return _CPU
    count = torch.cuda.device_count()
    index = int(name.partition(":")[2] or _own_index(count))
    if index >= count and name != "auto":
        raise InputError(
            f"The device {name} is not there: torch {torch.__version__} sees {count} CUDA devices. "
            f"Give {on_cpu}, or install a CUDA build of torch."
        )
    device = torch.device("cuda", index)
    if fault := fault_of(device):
        cause = f"Torch {torch.__version__} cannot compute on {device} ({fault})"
        if name != "auto":
            raise InputError(f"{cause}. Give {on_cpu}, or {_OTHER_BUILD}.")
        warn(f"{cause}, so the CPU is used. To use the GPU, {_OTHER_BUILD}.")
        return _CPU
    if "LOCAL_RANK" in os.environ:  # otherwise the current device is the program's own affair
        torch.cuda.set_device(device)
    return device


def fault_of(device: torch.device) -> str | None:
    """Return why torch cannot compute on a device, if it cannot.

    `torch.cuda.is_available` also counts a card that is too old or too new for torch's kernels.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # torch's own account of that fills a screen
            ones = torch.ones(2, 2, dtype=torch.float64, device=device)
            (ones @ ones).sum().item()
    except Exception as error:  # torch raises several kinds, down to AssertionError
        return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    return None


def on_device(
    model: Classifier, name: str | torch.device | None = None, copy: bool = False
) -> Classifier:
    """Return the model on the named device. If it has to move, a copy does.

    Args:
        name: As for `choose_device`. Under None or `auto`, a model that is on a GPU stays there.
        copy: Return a copy even if it need not move.
    """
    own = model.centre.device
    if name not in (None, "auto"):
        device = choose_device(str(name))
    else:
        device = choose_device("auto") if own.type == "cpu" else own
    return deepcopy(model).to(device) if copy or device != own else model


def _own_index(count: int) -> int:
    if "LOCAL_RANK" in os.environ:
        return int(os.environ["LOCAL_RANK"]) % max(count, 1)
    return torch.cuda.current_device() if torch.cuda.is_initialized() else 0
