"""Running the work on tiles as one compiled graph, in few shapes.

The graph is compiled once, for tiles of any size. But CUDA records it anew for each size that it is
to replay, so tiles are padded to a few.
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.pixels import float_type
from hsi_torch.core.precision import in_full_precision

BACKEND: Any = "inductor"
_STEPS = {1: 4, 2: 8}  # lengths to each doubling, for a list of pixels and for a window's sides
GROWTH = {
    axes: (1 + 1 / steps) ** axes for axes, steps in _STEPS.items()
}  # at most, in a new shape
_LEAST = {1: 1024, 2: 64}  # pixels, or rows and columns: above any reach, where graphs would differ
_FILL = {1: 0.5, 2: 0.75}  # a tile takes an earlier shape if it fills more than this share
_GRAPHS = 256  # of all the models in a process. Torch's own limit of 8 is meant for one
_LOCK = threading.Lock()  # a replay overwrites the results of the last


class Padding:
    """Pads the tiles of one map to a few shapes."""

    def __init__(self) -> None:
        self._used: list[tuple[int, ...]] = []
        self._memory: dict[int, Tensor] = {}

    def holding(self, size: Sequence[int]) -> tuple[int, ...]:
        """Return a shape for a tile of so many pixels, or rows and columns."""
        size = [max(length, _LEAST[len(size)]) for length in size]
        for shape in self._used:
            fits = all(length <= room for length, room in zip(size, shape, strict=True))
            if fits and math.prod(size) > _FILL[len(size)] * math.prod(shape):
                return shape
        shape = tuple(_rounded_up(length, _STEPS[len(size)]) for length in size)
        self._used = sorted([*self._used, shape], key=math.prod)
        return shape

    def padded(self, x: Tensor, shape: tuple[int, ...], fill: float, slot: int) -> Tensor:
        """Return a contiguous copy in floats, as a window or a list of pixels of that `shape`.

        So one graph serves every stored type and interleave. On a CPU, torch's compiler would also
        go through 16-bit integers one by one.

        Args:
            slot: The copy takes the memory of the last that had this number.
        """
        count, dtype = math.prod(shape) * x.shape[-1], float_type(x)
        memory = self._memory.pop(slot, None)
        if memory is None or len(memory) < count or memory.dtype != dtype:
            del memory  # before more is taken
            memory = x.new_empty(count, dtype=dtype)
        self._memory[slot] = memory
        room = memory[:count].view(*shape, -1).detach()  # torch would fix the size of a view's base
        inside: tuple[slice, ...] = ()
        for length in x.shape[:-1] if len(shape) > 1 else [x.shape[:-1].numel()]:
            room[(*inside, slice(length, None))] = fill
            inside += (slice(length),)
        room[inside].view(x.shape).copy_(x)
        return room


@in_full_precision  # a graph is compiled for torch's switches as they stand
def run_compiled(
    function: Callable[..., dict[str, Tensor]],
    tiles: Sequence[Tensor | None],
    size: Sequence[int],
    lent: str,
) -> dict[str, Tensor]:
    """Run a function of padded tiles as one graph, and return its results for their first `size`.

    Torch keeps the graph with the function's code, so any like model finds it again.

    Args:
        lent: The one result that is not copied, and so lasts only until this thread's next tile.
    """
    given = [tile for tile in tiles if tile is not None]
    for tile in given:
        for axis in range(len(size)):
            torch._dynamo.maybe_mark_dynamic(tile, axis)
    replay: dict[str, Any] = {"mode": "reduce-overhead"} if given[0].is_cuda else {}
    limits = {"recompile_limit": _GRAPHS, "accumulated_recompile_limit": 4 * _GRAPHS}
    with _LOCK, torch.no_grad(), torch._dynamo.config.patch(limits):
        graph = torch.compile(function, fullgraph=True, dynamic=False, backend=BACKEND, **replay)
        if replay:
            torch.compiler.cudagraph_mark_step_begin()
        found, inside = graph(*tiles), tuple(map(slice, size))
        found, copy = {name: each[inside] for name, each in found.items()}, torch.contiguous_format
        return found | {n: each.clone(memory_format=copy) for n, each in found.items() if n != lent}


def _rounded_up(length: int, steps: int) -> int:
    step = 2 ** (length.bit_length() - 1) // steps
    return -(-length // step) * step
