"""A cube that is read many times, and decoded once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsi_torch.io.cubes.blocks import keep_blocks
from hsi_torch.io.cubes.boxes import Window
from hsi_torch.io.cubes.cube import Cube, Files, Loaded
from hsi_torch.io.cubes.views import View

_MOST_BYTES = 2**26


class CachedCube(View):
    """Keeps all of a cube's pixels when any is first asked for, if they take at most 64 MB.

    A run goes over its scene for the fit, the test, the map and the report. A large one keeps the
    blocks that it has decoded in a scratch file.

    Args:
        among: How many cubes share that memory.
    """

    def __init__(self, source: Cube, among: int = 1) -> None:
        super().__init__(source, None, np.arange(source.shape[2]))
        self.chunked, self.masked, self.adapted = source.chunked, source.masked, source.adapted
        size = math.prod(source.shape) * source.dtype.itemsize
        self._keeps = source.chunked is None and among * size <= _MOST_BYTES
        self._kept: Loaded | None = None
        if not self._keeps:
            keep_blocks(source, sweeps=True, among=among)

    def files(self, windows: Sequence[Window] = ()) -> Files:
        return [] if self._keeps else self.source.files(windows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}

    def _load(self, rows: Any, cols: Any) -> Loaded:
        if not self._keeps:
            return self.source.load(rows, cols)
        pixels, missing = self._kept = self._kept or self.source.load(slice(None), slice(None))
        gaps = None if missing is None else missing[rows, cols].copy()  # callers write to it
        return pixels[rows, cols], gaps if gaps is not None and gaps.any() else None
