"""Whether there is a kernel, which build of it this CPU runs, and what it can read."""

import functools
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from hsi_torch.errors import warn


def _installed_build() -> Any:
    """Return the kernel of an installed copy, which a checkout in the current folder hides."""
    for folder in sys.path:
        place = [str(Path(folder, "hsi_torch", "native"))]
        if spec := PathFinder.find_spec("hsi_torch.native._kernel", place):
            with suppress(ImportError):
                spec.loader.exec_module(module := module_from_spec(spec))  # type: ignore[union-attr]
                return module
    return None  # installed without a compiler


try:
    from hsi_torch.native import _kernel as extension
except ImportError:
    extension = _installed_build()

_SOURCES = Path(__file__).with_name("csrc")
_LANES = {"avx512": 16, "avx2": 8, "portable": 4}
_allowed = list(_LANES)
_READABLE = (torch.uint8, torch.int16, torch.uint16, torch.int32, torch.float32, torch.float64)
_THREAD_PRODUCTS = 2**22  # dense work that pays for starting a thread
GROUPS = 192  # pixels that make whole groups in every build


def instruction_sets() -> list[str]:
    """Return the builds of the kernel that this machine runs, fastest first, if any."""
    if not extension or _is_stale(_SOURCES):
        return []
    return [name for name in _allowed if extension.supports(_LANES[name])]


@contextmanager
def using_build(name: str | None) -> Iterator[None]:
    """Have the plans that any thread makes in the block take this build, or with None torch."""
    before = list(_allowed)
    _allowed[:] = [name] if name else []
    has_kernel.cache_clear()
    try:
        yield
    finally:
        _allowed[:] = before
        has_kernel.cache_clear()


@functools.cache  # so that it warns once
def has_kernel() -> bool:
    """Whether there is a build to run. If not, the user is told."""
    if _allowed and not instruction_sets():
        warn(
            "hsi_torch's compiled kernel is missing or out of date, so models take a slower path "
            "to the same labels. Reinstall with GCC or Clang to build it."
        )
    return bool(instruction_sets())


def lanes_of(instruction_set: str | None) -> int:
    """Return the floats in a vector of one of `instruction_sets()`; by default of the first."""
    return _LANES[instruction_set or instruction_sets()[0]]


def threads_for(products: int) -> int:
    """Return how many threads so many multiply-adds are worth."""
    return min(torch.get_num_threads(), 1 + products // _THREAD_PRODUCTS)


def is_readable(x: Tensor) -> bool:
    """Whether the kernel takes these pixels as they are."""
    return x.dtype in _READABLE and x.data_ptr() % x.itemsize == 0


@functools.cache
def _is_stale(sources: Path) -> bool:
    """Whether the sources changed after the build, as a pull does to an editable install."""
    code = b"".join(path.read_bytes() for path in sorted(sources.glob("*.[ch]")))
    return bool(code) and zlib.crc32(code) != extension.digest()
