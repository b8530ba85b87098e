"""A raster that we have made, kept to be read again."""

import math
import shutil
import tempfile
import weakref
from pathlib import Path

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.raw import RawArray

_IN_MEMORY = 2**24  # values
_STRIP = 2**21


def is_small(layout: Layout) -> bool:
    """Whether such a raster is held in memory."""
    return math.prod(layout.shape) <= _IN_MEMORY


class ComputedRaster(Cube):
    """Lies in memory if it is small, and else in a scratch file that lasts as long as it does."""

    def __init__(self, name: str, layout: Layout) -> None:
        super().__init__(name, (), layout.shape, layout.dtype)
        self.layout, self.nodata, self.legend = layout, layout.nodata, layout.legend or Legend()
        self._values: np.ndarray | RawArray
        if is_small(layout):
            self._values = np.empty(layout.shape, layout.dtype)
        else:
            folder = tempfile.mkdtemp(prefix="hsi_torch-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._values = RawArray(Path(folder, "pixels"), layout.shape, layout.dtype)
            self._values.path.touch()

    def write(self, rows: slice, cols: slice, values: np.ndarray) -> None:
        """Store `(h, w)` or `(h, w, bands)` values. Write every pixel before reading any."""
        if isinstance(self._values, np.ndarray):
            self._values[rows, cols] = np.atleast_3d(values)
            return
        try:
            self._values.write(rows, cols, np.atleast_3d(values))
        except OSError as error:
            raise InputError(
                f"Cannot keep {self.name} in {self._values.path.parent}: {error.strerror}. "
                "Free some space, or name another folder in TMPDIR."
            ) from error

    def strips(self) -> list[tuple[slice, slice]]:
        """Return windows of a few megabytes that cover the raster from the top."""
        height, width, bands = self.shape
        step = max(_STRIP // (width * bands), 1)
        return [(slice(t, min(t + step, height)), slice(0, width)) for t in range(0, height, step)]

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        if isinstance(self._values, np.ndarray):
            return self._values[rows, cols]
        return self._values.read(rows, cols)

    def _locate(self) -> Grid:
        return self.layout.grid
