"""Numpy's NPY files. Nothing in them is ever unpickled."""

from pathlib import Path
from typing import IO

import numpy as np

from hsi_torch.io.cubes.axes import cube_shape, find_axes
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.reading import Reading
from hsi_torch.io.raw import RawArray


class NpyCube(Cube):
    """An NPY file, read window by window."""

    def __init__(self, path: Path, reading: Reading) -> None:
        with path.open("rb") as file:
            shape, fortran, dtype = read_header(file)
            start = file.tell()
        axes = find_axes(shape, str(path), reading)
        super().__init__(str(path), [path], cube_shape(shape, axes), dtype)
        first, second, third = np.argsort([*axes, len(shape)][:3]).tolist()
        order = (third, second, first) if fortran else (first, second, third)
        self._raw = RawArray(path.absolute(), self.shape, dtype, order, start)
        self._raw.check_size(path.stat().st_size, self.name)
        if order.index(0) > order.index(1):
            self.block = (self.shape[0], 1)

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return self._raw.read(rows, cols)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return an array's shape, whether it is in Fortran's order, and its type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)
