"""The layers of a map as dask arrays, for an image that is one.

Each chunk is classified with a margin as wide as the model looks, through the very cube that one
process would read. So missing pixels and matched bands follow the same rules, and the maps agree.
"""

import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from hsi_torch.core.progress import listening
from hsi_torch.inference.mapping import Mapper
from hsi_torch.inference.mask import open_mask
from hsi_torch.inference.tiles import Tile, Window, around, widest_margin
from hsi_torch.io.cubes.views import WindowView


def lazy_layers(mapper: Mapper, layers: Sequence[str]) -> dict[str, Any]:
    """Return `(H, W)` arrays in the image's chunks. Nothing of the image is computed yet."""
    import dask
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    array, halo = mapper.cube.chunked, widest_margin(mapper.model)
    depths = [min(halo, size) for size in array.shape[:2]]
    chunks = [ensure_minimum_chunksize(*axis) for axis in zip(depths, array.chunks, strict=False)]
    padded = overlap(array.rechunk((*chunks, -1)), (*depths, 0), boundary="none")
    work = _Work(mapper, layers, chunks)
    # As a node of its own, the model travels once to each worker, and not with each task.
    node = dask.delayed(work, traverse=False, pure=False)
    empty = np.empty((0, 0), work.dtype)
    found = padded.map_blocks(_classify, node, chunks=chunks, drop_axis=2, meta=empty)
    return {layer: found[layer] for layer in layers}


def _classify(values: np.ndarray, work: "_Work", block_id: Any = None) -> np.ndarray:
    return work.classify(values, block_id[:2])


class _Work:
    """What every chunk needs. A mask is drawn beforehand, and kept at under a bit a pixel."""

    def __init__(self, mapper: Mapper, layers: Sequence[str], chunks: Sequence[Any]) -> None:
        whole, cluster = mapper.cube.chunked, sys.modules.get("distributed")
        if cluster and cluster.futures_of(whole):  # persisted, and so out of a task's own reach
            mapper.cube.settle_zeros()
            whole = None
        self.layers, self.image = list(layers), _AtHand(whole)
        self.dtype = np.dtype([(layer, mapper.layouts()[layer].dtype) for layer in layers])
        cube = deepcopy(mapper.cube, {id(mapper.cube.chunked): self.image})
        self.mapper = replace(mapper, cube=cube, mask=None)
        down, across = (
            [slice(*ends) for ends in pairwise(np.cumsum([0, *c]).tolist())] for c in chunks
        )
        self.tiles: dict[Any, Tile] = {
            (i, j): around(rows, cols, mapper.model.halo, cube.shape[:2], mapper.model.stride)
            for i, rows in enumerate(down)
            for j, cols in enumerate(across)
        }
        with open_mask(mapper.mask, mapper.cube) as (wanted, _):
            self.masks = {
                place: zlib.compress(np.packbits(wanted(tile.rows, tile.cols)).tobytes())
                for place, tile in self.tiles.items()
                if wanted
            }

    def classify(self, values: np.ndarray, place: Any) -> np.ndarray:
        tile = self.tiles[place]
        model, size = self.mapper.model, tuple(span.stop - span.start for span in tile.window)
        padded = around(tile.rows, tile.cols, widest_margin(model), self.mapper.cube.shape[:2])
        found, wanted = np.empty(size, self.dtype), np.zeros(size, bool)
        wanted[tile.core] = self._mask(place) if self.masks else True

        def store(rows: slice, cols: slice, layers: dict[str, np.ndarray]) -> None:
            for layer, plane in layers.items():
                found[layer][rows, cols] = plane

        with self.image.holding(padded.window, values), listening(None):
            part = replace(self.mapper, cube=WindowView(self.mapper.cube, *tile.window))
            part.classify(self.layers, store, lambda rows, cols: wanted[rows, cols])
        return found[tile.core]

    def _mask(self, place: Any) -> np.ndarray:
        height, width = self.tiles[place].shape
        packed = np.frombuffer(zlib.decompress(self.masks[place]), np.uint8)
        return np.unpackbits(packed, count=height * width).reshape(height, width)


class _AtHand:
    """Stands in for the image, and answers from the chunks that this process is working on.

    Only a chunk with pixels of 0 asks for more: once, for the image's edge. See `ZeroFill`.
    """

    def __init__(self, whole: Any) -> None:
        self._whole = whole
        self._held: dict[object, tuple[Window, np.ndarray]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _AtHand, (self._whole,)

    @contextmanager
    def holding(self, window: Window, values: np.ndarray) -> Iterator[None]:
        key = object()
        self._held[key] = window, values
        try:
            yield
        finally:
            del self._held[key]

    def __getitem__(self, asked: Window) -> np.ndarray:
        for window, values in self._held.copy().values():
            pairs = list(zip(asked, window, strict=True))
            if all(held.start <= a.start and a.stop <= held.stop for a, held in pairs):
                return values[tuple(slice(a.start - w.start, a.stop - w.start) for a, w in pairs)]
        return self._whole[asked].compute(scheduler="synchronous")
