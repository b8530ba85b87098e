"""Calling a user's code, so that what goes wrong in it is plain and what it draws is seeded."""

import os
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import torch
from torch import Tensor, nn

from hsi_torch.core.hardware import out_of_memory
from hsi_torch.errors import InputError

_LIBRARIES = tuple(f"{p}{os.sep}" for p in (Path(torch.__file__).parent, Path(__file__).parents[1]))
_LAYERS_HELD = 4  # outputs at once: a layer's input and output, a shortcut, and their sum


@contextmanager
def explained(doing: str, remedy: str) -> Iterator[None]:
    """Turn an error in the block into one that says what was being done, and at which line."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError | MemoryError) or out_of_memory(error):
            raise
        first = error.__cause__ or error  # torch's exporter puts pages of advice around it
        frames = traceback.extract_tb(first.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith(_LIBRARIES)]
        where = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
        cause = f"{type(first).__name__}: {' '.join(str(first).split())[:300].rstrip('.')}"
        raise InputError(f"{doing} failed{where}, with {cause}. {remedy}") from error


@contextmanager
def refusing(failure: str, remedy: str) -> Iterator[None]:
    """Turn any error of a module that is being tried on some input into a refusal of it."""
    try:
        yield
    except Exception as error:  # a user's module may fail in any way
        if isinstance(error, InputError | MemoryError) or out_of_memory(error):
            raise
        raise InputError(f"{failure}: {str(error).rstrip('.')}. {remedy}") from error


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Seed torch's global generators, from which layers draw, and put them back afterwards."""
    gpus = [device.index] if device.type == "cuda" and torch.cuda.is_initialized() else []
    with torch.random.fork_rng(gpus, device_type="cuda"):
        torch.default_generator.manual_seed(seed)
        for gpu in gpus:
            torch.cuda.default_generators[gpu].manual_seed(seed)
        yield


def at_least_float32(module: nn.Module) -> nn.Module:
    """Return the module, converted to float32 if any of its weights are narrower."""
    is_narrow = any(p.is_floating_point() and p.itemsize < 4 for p in module.parameters())
    return module.float() if is_narrow else module


@torch.no_grad()
def values_held(module: nn.Module, call: Callable[[Tensor], object], example: Tensor) -> int:
    """Return about how many values a module holds at once for each pixel of `(N, B, ...)`.

    That is a few times the largest output of its layers, which `call(example)` shows.
    """
    sizes, thread = [example.numel()], threading.get_ident()

    def note(layer: nn.Module, given: object, made: object) -> None:
        if isinstance(made, Tensor) and threading.get_ident() == thread:
            sizes.append(made.numel())

    # Nothing but a tile's size is at stake, and a module may refuse the example, or hooks.
    with ExitStack() as hooks, suppress(Exception), seeded(0, example.device):
        for layer in module.modules():
            hooks.enter_context(layer.register_forward_hook(note))
        call(example)
    return _LAYERS_HELD * max(sizes) * example.shape[1] // example.numel()


def dtype_of(module: nn.Module, default: torch.dtype) -> torch.dtype:
    """Return the type of a module's weights, or `default` if it has none."""
    return next((p.dtype for p in module.parameters() if p.is_floating_point()), default)
