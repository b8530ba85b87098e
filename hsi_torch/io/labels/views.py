"""A raster of labels, seen with other values or with other pixels missing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hsi_torch.io.cubes.cube import Cube, Loaded
from hsi_torch.io.grid import Grid

# From a window's stored pixels (h, w, B) and which are valid, to codes (h, w) and which are valid.
Recoding = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class RecodedRaster(Cube):
    """One band of codes, worked out window by window from another raster."""

    def __init__(self, raster: Cube, recode: Recoding, dtype: np.dtype | type) -> None:
        super().__init__(raster.name, raster.paths, (*raster.shape[:2], 1), dtype)
        self._raster, self._recode = raster, recode
        self.block, self.legend = raster.block, raster.legend

    def _locate(self) -> Grid:
        return self._raster.grid

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return self._load(rows, cols)[0]

    def _load(self, rows: Any, cols: Any) -> Loaded:
        pixels, missing = self._raster.load(rows, cols)
        valid = np.ones(pixels.shape[:-1], bool)
        if missing is not None:
            # Under a nodata of 0, pure red lacks two of its bands, and is still a colour.
            valid[...] = ~missing.all(axis=-1)
        codes, valid = self._recode(pixels, valid)
        return codes.astype(self.dtype, copy=False)[..., None], ~valid[..., None]
