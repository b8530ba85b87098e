"""The versions and devices of this machine, as a bug report needs them."""

import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path

import psutil
import torch

from hsi_torch.native.dispatch import instruction_sets
from hsi_torch.workflows.selftest.rows import in_a_line

_LIBRARIES = ("numpy", "scipy", "lightning", "rasterio", "h5py", "hydra-core", "triton")


def gpus() -> list[torch.device]:
    """Return each that torch counts, whether or not it works."""
    return [torch.device("cuda", index) for index in range(torch.cuda.device_count())]


def facts() -> Iterator[tuple[str, str]]:
    """Yield names and values. One that cannot be had is its error."""
    sources: dict[str, Callable[[], str]] = {
        "hsi_torch": lambda: _version("hsi_torch") or "not installed",
        "Python": lambda: f"{platform.python_version()} on {platform.platform()}",
        "torch": _torch,
        "Libraries": _libraries,
        "Kernel": _kernel,
        "cpu": _cpu,
    }
    sources |= {str(gpu): partial(_gpu, gpu) for gpu in gpus()}
    if not gpus():
        sources["cuda"] = _no_gpu
    if torch.backends.mps.is_available():
        sources["mps"] = lambda: "not used, since it has no float64"
    for name, source in sources.items():
        try:
            yield name, source()
        except Exception as error:  # the checks will show what follows from it
            yield name, in_a_line(error)


def _version(package: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return None


def _torch() -> str:
    toolkit = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
    if not torch.backends.cuda.is_built():
        return f"{torch.__version__}, built without CUDA"
    return (
        f"{torch.__version__}, {toolkit}, for {' '.join(torch.cuda.get_arch_list()) or 'no card'}"
    )


def _libraries() -> str:
    import rasterio

    found = [f"{name} {version}" for name in _LIBRARIES if (version := _version(name))]
    return ", ".join([*found, f"GDAL {rasterio.__gdal_version__}"])


def _kernel() -> str:
    if not (builds := instruction_sets()):
        return "none, so the torch path runs. Reinstall with GCC or Clang to build it"
    return builds[0] + (f" (this CPU also runs {', '.join(builds[1:])})" if builds[1:] else "")


def _cpu() -> str:
    name = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    threads = f"{torch.get_num_threads()} of {os.cpu_count()} threads"
    return f"{name}, {threads}, {psutil.virtual_memory().total / 2**30:.1f} GB"


def _gpu(device: torch.device) -> str:
    major, minor = torch.cuda.get_device_capability(device)
    about = f"{torch.cuda.get_device_name(device)}, sm_{major}{minor}"
    with suppress(RuntimeError):  # a card that does not work still has a name
        free, total = (size / 2**30 for size in torch.cuda.mem_get_info(device))
        about += f", {free:.1f} of {total:.1f} GB free"
    return about


def _no_gpu() -> str:
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES")
    return "torch sees no GPU" + ("" if hidden is None else f" (CUDA_VISIBLE_DEVICES={hidden})")
