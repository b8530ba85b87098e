"""Cubes that are already in memory."""

from typing import Any

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.axes import arranged, find_axes
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.missing import also_missing
from hsi_torch.io.cubes.reading import Reading


def as_array(source: Any) -> np.ndarray:
    """Return a tensor, a list or the like as an array. One that is masked stays so."""
    if not hasattr(source, "detach"):
        try:
            return np.asanyarray(source)
        except ValueError as error:
            raise InputError(f"This {type(source).__name__} forms no rectangular array.") from error
    # Numpy has no bfloat16 or float8.
    narrow = source.is_floating_point() and source.element_size() < 4
    return (source.float() if narrow else source).numpy(force=True)


class ArrayCube(Cube):
    """An `(H, W, B)` or `(H, W)` array. Of a masked array, the masked values are missing."""

    def __init__(self, array: np.ndarray, reading: Reading | None = None) -> None:
        axes = find_axes(array.shape, "the array", reading or Reading(), doubt="never")
        self._array = arranged(np.asarray(array), axes)
        self._mask = arranged(np.ma.getmaskarray(array), axes) if np.ma.is_masked(array) else None
        super().__init__("the array", (), self._array.shape, array.dtype)

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return self._array[rows, cols].astype(self.dtype, copy=False)

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        masked = None if self._mask is None else self._mask[rows, cols]
        return also_missing(pixels, super()._missing(pixels, rows, cols), masked)
