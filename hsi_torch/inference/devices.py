"""Choosing the device that computes."""

import os
import re

import torch

from hsi_torch.errors import InputError


def choose_device(name: str) -> torch.device:
    """Return the device that the user names. A bare `cuda` is each process's own GPU."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    # Apple's MPS is left out: it has no float64, which exact labels need.
    if not re.fullmatch(r"cpu|cuda(:\d{1,3})?", str(name)):
        raise InputError(f"Unknown device {name!r}. Choose auto, cpu, cuda or one such as cuda:1.")
    if name == "cpu":
        return torch.device(name)
    count = torch.cuda.device_count()
    index = int(name.partition(":")[2] or int(os.environ.get("LOCAL_RANK", "0")) % max(count, 1))
    if index >= count:
        raise InputError(
            f"device={name} is not there: torch {torch.__version__} sees {count} CUDA devices. "
            "Give device=cpu, or install a CUDA build of torch."
        )
    torch.cuda.set_device(index)
    return torch.device("cuda", index)
