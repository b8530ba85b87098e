"""Setting torch's default device aside: the pixels and the model say where work is done.

Our seeded draws, indices and kernel arguments belong on the CPU, and so do those of the libraries
that we call. `torch.set_default_device("cuda")` would send them all to the GPU.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import torch
from torch.overrides import _get_current_function_mode_stack, _pop_mode, _push_mode
from torch.utils._device import DeviceContext

_THREAD = threading.local()


def has_default_device() -> bool:
    """Whether the program has set one in this thread, by either of torch's two ways."""
    return any(isinstance(mode, DeviceContext) for mode in _get_current_function_mode_stack())


@contextmanager
def without_default_device() -> Iterator[None]:
    """Run the block as if the program had set none.

    `with torch.device("cpu")` would not do: under it, `torch.as_tensor` takes a tensor off its GPU.
    """
    modes, before = _get_current_function_mode_stack(), getattr(_THREAD, "set_aside", False)
    others = [mode for mode in modes if not isinstance(mode, DeviceContext)]
    _restack(others)
    _THREAD.set_aside = before or len(others) < len(modes)
    try:
        yield
    finally:
        _THREAD.set_aside = before
        _restack(modes)


def defaulting_to(device: torch.device) -> AbstractContextManager[Any]:
    """Return the context for a user's code whose input is on `device`.

    In a program with a default device, that code may count on new tensors being beside its input.
    """
    if torch.compiler.is_compiling() or not getattr(_THREAD, "set_aside", False):
        return nullcontext()
    return device


def _restack(modes: Sequence[Any]) -> None:
    for _ in _get_current_function_mode_stack():
        _pop_mode()
    for mode in modes:
        _push_mode(mode)
