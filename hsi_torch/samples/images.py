"""Images that are read by window: as they are stored, after a step, or from a cache of tiles."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import product
from typing import Protocol

import torch
from torch import Tensor

TILE = 128
_SMALL_IMAGE = 2**17  # pixels: the scene sample covers half of it, so it is all worth computing

Step = Callable[[Tensor], Tensor]


class Image(Protocol):
    """Pixels that can be read by window."""

    @property
    def size(self) -> tuple[int, int]:
        """Its rows and columns."""

    def read(self, rows: slice, cols: slice) -> Tensor:
        """Return `(h, w, B)` floats, NaN where there is no data. They must not be changed."""


@dataclass(frozen=True)
class Transformed:
    """An image after a fitted step, which gets the margin and the alignment that it needs."""

    image: Image
    transform: Step
    halo: int = 0
    stride: int = 1

    @property
    def size(self) -> tuple[int, int]:
        return self.image.size

    @torch.no_grad()
    def read(self, rows: slice, cols: slice) -> Tensor:
        down = widen(rows, self.halo, self.size[0], self.stride)
        across = widen(cols, self.halo, self.size[1], self.stride)
        values = self.transform(self.image.read(down, across))
        return values[within(rows, down), within(cols, across)]


class TileCache:
    """Keeps the tensors that were used last, up to so many megabytes. Threads may share it."""

    def __init__(self, memory_mb: float) -> None:
        self.memory_mb, self.bytes = memory_mb, 0
        self._kept: OrderedDict[Hashable, Tensor] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Tensor | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def put(self, key: Hashable, values: Tensor) -> Tensor:
        values = values.clone(memory_format=torch.contiguous_format)  # without its margin
        with self._lock:
            if self._kept.setdefault(key, values) is values:
                self.bytes += values.nbytes
            while self.bytes > self.memory_mb * 2**20:
                self.bytes -= self._kept.popitem(last=False)[1].nbytes
        return values


class Cached:
    """An image whose tiles are computed once.

    Labels may be scattered over a huge image, so a small piece of a tile is computed alone.
    """

    def __init__(self, image: Image, cache: TileCache) -> None:
        self.image, self.size, self._cache, self._owner = image, image.size, cache, object()

    def read(self, rows: slice, cols: slice) -> Tensor:
        parts = list(product(_cut(rows), _cut(cols)))
        first = self._piece(*parts[0])
        if len(parts) == 1:
            return first
        joined = first.new_empty(rows.stop - rows.start, cols.stop - cols.start, first.shape[2])
        for number, (down, across) in enumerate(parts):
            piece = self._piece(down, across) if number else first
            joined[within(down, rows), within(across, cols)] = piece
        return joined

    def _piece(self, rows: slice, cols: slice) -> Tensor:
        """Return a window that lies in one tile."""
        tile = _tile_of(rows, self.size[0]), _tile_of(cols, self.size[1])
        whole = self.size[0] * self.size[1] <= _SMALL_IMAGE or 4 * _area(rows, cols) >= _area(*tile)
        if (values := self._cache.get(self._key(*tile))) is None:
            if not whole:
                tile = rows, cols
                values = self._cache.get(self._key(*tile))
            if values is None:
                values = self._cache.put(self._key(*tile), self.image.read(*tile))
        return values[within(rows, tile[0]), within(cols, tile[1])]

    def _key(self, rows: slice, cols: slice) -> Hashable:
        return self._owner, rows.start, rows.stop, cols.start, cols.stop


def widen(span: slice, margin: int, size: int, stride: int = 1) -> slice:
    """Return a span with a margin, as far as an axis has one, from a multiple of `stride`.

    >>> widen(slice(10, 20), 3, size=22, stride=4)
    slice(4, 22, None)
    """
    return slice(max(span.start - margin, 0) // stride * stride, min(span.stop + margin, size))


def within(span: slice, outer: slice) -> slice:
    """Return where a span lies inside another."""
    return slice(span.start - outer.start, span.stop - outer.start)


def _cut(span: slice) -> list[slice]:
    starts = range(span.start // TILE * TILE, span.stop, TILE)
    return [slice(max(start, span.start), min(start + TILE, span.stop)) for start in starts]


def _tile_of(span: slice, size: int) -> slice:
    start = span.start // TILE * TILE
    return slice(start, min(start + TILE, size))


def _area(rows: slice, cols: slice) -> int:
    return int((rows.stop - rows.start) * (cols.stop - cols.start))
