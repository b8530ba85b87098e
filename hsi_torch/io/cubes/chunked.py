"""A cube over one dask array, which holds nothing else of where its pixels come from."""

import math
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hsi_torch.io.cubes.blocks import BlockCube
from hsi_torch.io.cubes.boxes import Box, Window, slices_of
from hsi_torch.io.cubes.containers.cube import VariableCube
from hsi_torch.io.cubes.containers.xarrays import computed, is_dask
from hsi_torch.io.cubes.cube import Cube, Files
from hsi_torch.io.cubes.decoded import Scratch
from hsi_torch.io.cubes.handle import Handle

_KEPT_BYTES = 2**27  # in memory
_KEPT_CELLS = 4  # at least
_DESCRIPTION = (
    *("grid", "wavelengths", "widths", "band_names", "good_bands", "nodata"),
    *("gain", "offset", "alpha", "legend", "masked"),
)


def as_chunked(cube: Cube, parts: Sequence[Cube]) -> Cube:
    """Return a cube as one dask array, if each of its parts is one and all share a grid."""
    lazy = [part for part in parts if isinstance(part, VariableCube) and part.grid == cube.grid]
    arrays = [part.dask_array() for part in lazy]
    if len(lazy) < len(parts) or any(array is None for array in arrays):
        return cube
    pixels = max(_KEPT_BYTES // (_KEPT_CELLS * cube.shape[2] * cube.dtype.itemsize), 1)
    arrays = [_arranged(array, part, pixels) for array, part in zip(arrays, lazy, strict=True)]
    join = sys.modules["dask.array"].concatenate
    return ChunkedCube(cube, lazy, arrays[0] if len(arrays) == 1 else join(arrays, axis=2))


class ChunkedCube(BlockCube):
    """Its blocks are cells, which may differ in size.

    A cell is the chunks of all bands at one place. A copy of the cube may have any array in the
    place of `chunked`, and asks that for just the windows that are read.
    """

    def __init__(self, described: Cube, parts: Sequence[VariableCube], array: Any) -> None:
        super().__init__(described.name, described.paths, described.shape, described.dtype)
        for name in _DESCRIPTION:
            setattr(self, name, getattr(described, name))
        self.chunked = array
        stops = np.cumsum([0, *(part.shape[2] for part in parts)]).tolist()
        self._encodings = [
            (part.encoding, slice(*bands))
            for part, bands in zip(parts, pairwise(stops), strict=True)
        ]
        self.alpha = [
            start + band for part, start in zip(parts, stops, strict=False) for band in part.alpha
        ]
        self._footprints = described._instruments()
        self._edges = [np.unique(np.cumsum([0, *sizes])) for sizes in array.chunks[:2]]
        self.block = max(array.chunks[0]), max(array.chunks[1])
        self.depth = self.shape[2]
        # Small windows come in their thousands, and dask takes long over each.
        self.keep(Handle(partial(Scratch, _KEPT_BYTES)), _KEPT_BYTES, sweeps=False)

    def set_nodata(self, value: float) -> None:
        super().set_nodata(value)
        for encoding, _ in self._encodings:
            encoding.replace_fills(value)

    def _instruments(self) -> list[tuple[np.ndarray, bool]]:
        return self._footprints

    def files(self, windows: Sequence[Window] = ()) -> Files:
        return super().files(windows) if is_dask(self.chunked) else []

    def whole_blocks(self, box: Box) -> Box:
        down, across = map(_cells, self._edges, box)
        return range(down[0].start, down[-1].stop), range(across[0].start, across[-1].stop), box[2]

    def _pieces(self, box: Box, most: int) -> Iterator[tuple[Box, np.ndarray]]:
        down, across = map(_cells, self._edges, box)
        for rows in down:
            # Several small chunks in one call, so that dask's threads share them.
            count = max(most // (len(rows) * self.block[1] * self.pixel_bytes), 1)
            for group in (across[first : first + count] for first in range(0, len(across), count)):
                piece = rows, range(group[0].start, group[-1].stop), box[2]
                yield piece, self._decode(*slices_of(piece))

    def _decode(self, rows: slice, cols: slice, bands: slice) -> np.ndarray:
        return computed(self.chunked[rows, cols])[..., bands].astype(self.dtype, copy=False)

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        missing = None
        for encoding, bands in self._encodings:
            gaps = encoding.missing(pixels[..., bands].astype(encoding.dtype, copy=False))
            if gaps is not None:
                missing = np.zeros(pixels.shape, bool) if missing is None else missing
                missing[..., bands] = gaps
        return missing


def _arranged(array: Any, part: VariableCube, pixels: int) -> Any:
    """Return a variable as `(H, W, B)`, in chunks of at most so many pixels.

    They are split first, since dask passes no slice on to a file through a transpose.
    """
    down, across = (array.chunks[axis] for axis in part.axes[:2])
    tall = min(max(down), max(math.isqrt(pixels), pixels // max(across)))
    sizes = _split(down, tall), _split(across, pixels // tall)
    array, kept = array.rechunk(dict(zip(part.axes, sizes, strict=False))), sorted(part.axes)
    array = array[tuple(slice(None) if axis in kept else 0 for axis in range(array.ndim))]
    array = array.transpose([kept.index(axis) for axis in part.axes]).astype(part.dtype)
    return array if array.ndim == 3 else array[..., None]


def _split(chunks: Sequence[int], most: int) -> tuple[int, ...]:
    """Return the chunks along an axis, with those above `most` cut evenly."""
    cuts = [np.linspace(0, size, -(-size // most) + 1).astype(int) for size in chunks]
    return tuple(size for ends in cuts for size in np.diff(ends).tolist())


def _cells(edges: np.ndarray, span: range) -> list[range]:
    """Return the cells along an axis that a span touches."""
    first, last = np.searchsorted(edges, [span.start, span.stop - 1], side="right")
    return [range(*ends) for ends in pairwise(edges[first - 1 : last + 1].tolist())]
