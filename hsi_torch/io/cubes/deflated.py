"""The large blocks of a deflated, pixel-interleaved GeoTIFF, inflated a few rows at a time.

GDAL holds such a block twice over in each thread, and with one thread it spends as long on parting
the bands as on inflating. Here several blocks stream side by side, and their pixels stay together.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
from zlib_ng import zlib_ng

from hsi_torch.io.cubes.boxes import Box

Place = tuple[Box, int, int]  # a block, and its offset and size in the file

_READ_BYTES = 2**18
_USUAL = {"COMPRESSION": "DEFLATE", "INTERLEAVE": "PIXEL"}


@dataclass(frozen=True)
class Deflated:
    """How such a file is laid out.

    Attributes:
        dtype: In the file's byte order.
        predictor: 1 for none, 2 for differences of values, and 3 for those of the bytes of floats.
    """

    path: Path
    block: tuple[int, int]
    dtype: np.dtype
    predictor: int

    @classmethod
    def of(cls, dataset: Any, path: Path) -> Self | None:
        """Return None for any other file, and for one whose values GDAL would convert."""
        tags = dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(1, ns="IMAGE_STRUCTURE")
        predictor = tags.pop("PREDICTOR", "1")
        tags.pop("LAYOUT", None)
        if dataset.driver != "GTiff" or tags != _USUAL or predictor not in ("1", "2", "3"):
            return None
        with path.open("rb") as file:
            order = "<" if file.read(2) == b"II" else ">"
        dtype = np.dtype(dataset.dtypes[0]).newbyteorder(order)
        return cls(path.absolute(), dataset.block_shapes[0], dtype, int(predictor))

    def places(self, dataset: Any, box: Box) -> list[Place]:
        """Return those of a box's blocks. The size is 0 of one that the file leaves out."""
        found: list[Place] = []
        for top, left in product(box[0][:: self.block[0]], box[1][:: self.block[1]]):
            name = f"{left // self.block[1]}_{top // self.block[0]}"
            offset, size = (
                int(dataset.get_tag_item(f"BLOCK_{key}_{name}", "TIFF", bidx=1) or 0)
                for key in ("OFFSET", "SIZE")
            )
            rows = range(top, min(top + self.block[0], box[0].stop))
            cols = range(left, min(left + self.block[1], box[1].stop))
            found.append(((rows, cols, box[2]), offset, size))
        return found

    def pieces(
        self, places: list[Place], threads: int, most: int
    ) -> Iterator[tuple[Box, np.ndarray]]:
        """Yield all of these blocks, with about `most` bytes of them at hand at a time."""
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(places), threads):
                streams = [self._rows(*at, most // threads) for at in places[first:][:threads]]
                running = [(rows, pool.submit(next, rows, None)) for rows in streams]
                while running:
                    rows, future = running.pop(0)
                    if piece := future.result():
                        running.append((rows, pool.submit(next, rows, None)))
                        yield piece

    def _rows(
        self, box: Box, offset: int, size: int, most: int
    ) -> Iterator[tuple[Box, np.ndarray]]:
        line = (self.block[1], len(box[2]))
        step = max(most // (line[0] * line[1] * self.dtype.itemsize), 1)
        with self.path.open("rb", buffering=0) as file:
            file.seek(offset)
            stream = _Stream(file, size)
            for top in range(0, len(box[0]), step):
                rows = box[0][top : top + step]
                stored = np.empty((len(rows), *line), self.dtype)
                stream.fill(stored.reshape(-1).view(np.uint8).data)
                yield (rows, *box[1:]), self._values(stored)[:, : len(box[1])]
            stream.finish()

    def _values(self, stored: np.ndarray) -> np.ndarray:
        """Undo the predictor, as TIFF 6.0 and Adobe's Technical Note 3 define it."""
        rows, _, bands = stored.shape
        if self.predictor == 3:
            steps = stored.view(np.uint8).reshape(rows, -1, bands)
            planes = steps.cumsum(1, np.uint8).reshape(rows, self.dtype.itemsize, -1)
            joined = np.stack([*planes.swapaxes(0, 1)], axis=-1)  # the high bytes come first
            stored = joined.view(self.dtype.newbyteorder(">")).reshape(stored.shape)
        values = stored.astype(self.dtype.newbyteorder("="), copy=False)
        if self.predictor == 2:
            whole = values.view(f"u{values.itemsize}")
            whole.cumsum(1, whole.dtype, out=whole)
        return values


class _Stream:
    def __init__(self, file: Any, size: int) -> None:
        self._file, self._left, self._inflater = file, size, zlib_ng.decompressobj()

    def fill(self, target: memoryview) -> None:
        while target:
            if self._inflater.eof:
                raise EOFError("a block is shorter than declared")
            data = self._next(min(len(target), 4 * _READ_BYTES))
            target[: len(data)] = data
            target = target[len(data) :]

    def finish(self) -> None:
        """Pass over the rows below the image, since only the checksum after them shows damage."""
        while not self._inflater.eof:
            self._next(4 * _READ_BYTES)

    def _next(self, most: int) -> bytes:
        if not (packed := self._inflater.unconsumed_tail):
            packed = self._file.read(min(self._left, _READ_BYTES))
            self._left -= len(packed)
        try:
            data = self._inflater.decompress(packed, most)
        except zlib_ng.error as error:  # type: ignore[misc]
            raise OSError(str(error)) from None
        if not (packed or data or self._inflater.eof):
            raise EOFError("a block is cut short")
        return data
