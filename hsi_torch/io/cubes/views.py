"""Cubes that show another cube's pixels: some of its bands, or all on another grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hsi_torch.io.cubes.boxes import Window
from hsi_torch.io.cubes.cube import Cube, Files, Loaded
from hsi_torch.io.cubes.missing import also_missing
from hsi_torch.io.grid import Grid

# From rows and columns of a grid, which broadcast, to those of a source. Outside it is no data.
Lookup = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_BLOCK = 256
_SPARSE = 4  # A source window with this many times the pixels that are wanted is read in parts.


class View(Cube):
    """Says of some of a source's bands what the source does. A subclass writes `_load`."""

    def __init__(self, source: Cube, grid: Grid | None, bands: np.ndarray) -> None:
        size = source.shape[:2] if grid is None else (grid.height, grid.width)
        super().__init__(source.name, source.paths, (*size, len(bands)), source.dtype)
        self.source, self._grid = source, grid
        self.block, self.nodata, self.legend = source.block, source.nodata, source.legend
        for name in ("wavelengths", "widths", "good_bands", "gain", "offset"):
            values = getattr(source, name)
            setattr(self, name, None if values is None else values[bands])
        self.band_names = source.band_names and [source.band_names[band] for band in bands]

    def settle_zeros(self) -> None:
        self.source.settle_zeros()

    def files(self, windows: Sequence[Window] = ()) -> Files:
        if not self.source.files():
            return []
        return self.source.files([self._in_source(*window) for window in windows])

    def _in_source(self, rows: slice, cols: slice) -> Window:
        """Return the window of the source that one of the view's is made from."""
        return rows, cols

    def _locate(self) -> Grid:
        return self._grid or self.source.grid

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return self._load(rows, cols)[0]


class BandsView(View):
    """A cube's bands in another order, or some of them."""

    def __init__(self, source: Cube, bands: np.ndarray) -> None:
        super().__init__(source, None, bands)
        self._bands, self.chunked = bands, source.chunked

    def _load(self, rows: Any, cols: Any) -> Loaded:
        pixels, missing = self.source.load(rows, cols)
        return pixels[..., self._bands], None if missing is None else missing[..., self._bands]


class WindowView(View):
    """A rectangle of a cube. Its place on the ground is known only if it is given."""

    def __init__(self, source: Cube, rows: slice, cols: slice, grid: Grid | None = None) -> None:
        size = grid or Grid(rows.stop - rows.start, cols.stop - cols.start)
        super().__init__(source, size, np.arange(source.shape[2]))
        self._lines = range(rows.start, rows.stop), range(cols.start, cols.stop)
        self.block = 1, size.width

    def _in_source(self, rows: slice, cols: slice) -> Window:
        return _shifted(self._lines[0], rows), _shifted(self._lines[1], cols)

    def _load(self, rows: Any, cols: Any) -> Loaded:
        return self.source.load(*map(_shifted, self._lines, (rows, cols)))


def _shifted(lines: range, key: Any) -> Any:
    if not isinstance(key, slice):
        return np.asarray(lines)[key]
    chosen = lines[key]
    return slice(chosen.start, chosen.stop if chosen.stop >= 0 else None, chosen.step)


class GridView(View):
    """A cube on another grid. Each pixel is one of the source's, so no spectrum is a mixture."""

    def __init__(self, source: Cube, grid: Grid, lookup: Lookup) -> None:
        super().__init__(source, grid, np.arange(source.shape[2]))
        self._lookup = lookup
        self.block = min(_BLOCK, grid.height), min(_BLOCK, grid.width)

    def _load(self, rows: Any, cols: Any) -> Loaded:
        down, across = np.arange(self.shape[0])[rows], np.arange(self.shape[1])[cols]
        if isinstance(rows, slice) or isinstance(cols, slice):
            down = np.reshape(down, np.shape(down) + (1,) * np.ndim(across))
        down, across, inside = self._looked_up(down, across)
        if inside.size and inside.all():
            return self._gather(down, across)
        pixels = np.full((*inside.shape, self.shape[2]), self._filler(), self.dtype)
        missing = None
        if inside.any():
            pixels[inside], gaps = self._gather(down[inside], across[inside])
            if gaps is not None:
                missing = np.zeros(pixels.shape, bool)
                missing[inside] = gaps
        return pixels, also_missing(pixels, missing, ~inside[..., None])

    def _looked_up(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the source's rows and columns, and which of those it has."""
        down, across = np.broadcast_arrays(*self._lookup(rows, cols))
        height, width, _ = self.source.shape
        return down, across, (down >= 0) & (down < height) & (across >= 0) & (across < width)

    def _in_source(self, rows: slice, cols: slice) -> Window:
        down, across = np.arange(rows.start, rows.stop)[:, None], np.arange(cols.start, cols.stop)
        if not (pixels := down.size * across.size):
            return rows, cols
        # A window's rim bounds it, unless the source ends inside it.
        found = [self._looked_up(down[[0, -1]], across), self._looked_up(down, across[[0, -1]])]
        if not all(inside.all() for _, _, inside in found):
            found = [self._looked_up(down, across)]
        down, across = (np.concatenate([each[n][each[2]] for each in found]) for n in (0, 1))
        if not down.size or (np.ptp(down) + 1) * (np.ptp(across) + 1) > _SPARSE * pixels:
            return slice(0, 0), slice(0, 0)
        top, left, bottom, right = map(int, (down.min(), across.min(), down.max(), across.max()))
        return slice(top, bottom + 1), slice(left, right + 1)

    def _gather(self, rows: np.ndarray, cols: np.ndarray) -> Loaded:
        top, left, bottom, right = rows.min(), cols.min(), rows.max() + 1, cols.max() + 1
        if (bottom - top) * (right - left) > _SPARSE * rows.size:
            return self.source.load(rows, cols)
        pixels, missing = self.source.load(slice(top, bottom), slice(left, right))
        at = rows - top, cols - left
        return pixels[at], None if missing is None else missing[at]

    def _filler(self) -> float:
        """Return what indexing shows where the source has no pixel."""
        if self.dtype.kind == "f":
            return np.nan
        limits = np.iinfo(np.uint8 if self.dtype == bool else self.dtype)
        return self.nodata if self.nodata and limits.min <= self.nodata <= limits.max else 0
