"""A cube whose file is stored in blocks, each of which has to be decoded whole."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import partial

import numpy as np

from hsi_torch.io.cubes.boxes import (
    Box,
    Window,
    box_of,
    in_blocks,
    pieces,
    shape_of,
    slices_of,
    without,
)
from hsi_torch.io.cubes.cube import Cube, Files
from hsi_torch.io.cubes.decoded import Assembly, Decoded, Scratch, Take, scratch_room
from hsi_torch.io.cubes.handle import Handle

PIECE_BYTES = 2**25  # are decoded at once. A larger block goes by bands, if its file allows.
_LEAST_BYTES = 2**16  # Smaller blocks are decoded by several, since a call costs as much.
_KEPT_BYTES = 2**33

# What answers this thread's reads of each cube, during a sweep.
SWEPT: ContextVar[Mapping[Cube, Callable[[Box], np.ndarray]] | None] = ContextVar(
    "swept", default=None
)


class BlockCube(Cube):
    """A subclass writes `_decode`. `Sweep` and `keep_blocks` see to it that it is called seldom.

    Attributes:
        depth: The bands that are decoded together, or 0 if it has no blocks after all.
        abreast: How many blocks of a row are decoded at once, each by a thread.
        keeps_sweeps: The blocks that a sweep decodes are kept too.
    """

    depth = 0
    abreast = 1
    keeps_sweeps = False
    _kept: Handle[Decoded] | None = None
    _room = 0

    @property
    def pixel_bytes(self) -> int:
        return self.shape[2] * self.dtype.itemsize

    @property
    def block_bytes(self) -> int:
        return math.prod(self.block) * self.pixel_bytes

    @property
    def decoded_bytes(self) -> int:
        return math.prod(self.shape[:2]) * self.pixel_bytes

    def files(self, windows: Sequence[Window] = ()) -> Files:
        return [(self, windows)] if self.depth else []

    def keep(self, scratch: Handle[Scratch], room: int, sweeps: bool) -> None:
        """Keep the latest blocks from now on, up to `room` bytes."""
        if self._kept is None:
            self._kept, self._scratch = Handle(partial(_decoded, scratch)), scratch
        self._room = max(self._room, room)
        self.keeps_sweeps |= sweeps and self._room >= self.decoded_bytes

    def read_blocks(self, box: Box, take: Take, keep: bool = True, most: int = PIECE_BYTES) -> None:
        """Pass all of a box to `take`, in pieces of about `most` bytes that may reach beyond it.

        Args:
            keep: Add to the blocks that are kept, if any are.
        """
        if self._kept is None:
            return self._read_lacking([box], take, most)
        # Several files may share a scratch file, and with it the turn to use it.
        with self._scratch.use(), self._kept.use() as kept:

            def decoded(piece: Box, pixels: np.ndarray) -> None:
                if keep and pixels.nbytes <= self._room:
                    kept.shrink(self._room - pixels.nbytes)
                    kept.put(piece, pixels)
                take(piece, pixels)

            self._read_lacking(kept.give(box, take), decoded, most)

    def fetch(self, box: Box) -> np.ndarray:
        """Return a box, outside any sweep."""
        if not self.files() or math.prod(shape_of(box)) * self.dtype.itemsize > self._room:
            return self._decode(*slices_of(box))
        self.read_blocks(box, (wanted := Assembly(box)).add)
        return wanted.pixels

    def covering(self, boxes: list[Box]) -> Iterator[Box]:
        """Yield boxes of whole blocks until all of these are covered."""
        while boxes:
            yield (whole := self.whole_blocks(boxes[0]))
            boxes = without(boxes, whole)

    def whole_blocks(self, box: Box) -> Box:
        """Return the box of all that is decoded along with this one."""
        return in_blocks(box, self._unit(), self.shape)

    @abstractmethod
    def _decode(self, rows: slice, cols: slice, bands: slice) -> np.ndarray:
        """Return `(h, w, b)` pixels from the file."""

    def _pieces(self, box: Box, most: int) -> Iterator[tuple[Box, np.ndarray]]:
        """Decode a box of whole blocks, about `most` bytes at a time."""
        rows, cols, bands = self._unit()
        if rows * cols * self.pixel_bytes > PIECE_BYTES:
            bands = self.depth
        for piece in pieces(box, (rows, cols, bands), most // self.dtype.itemsize):
            yield piece, self._decode(*slices_of(piece))

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return (SWEPT.get() or {}).get(self, self.fetch)(box_of(rows, cols, self.shape[2]))

    def _read_lacking(self, lacking: list[Box], take: Take, most: int) -> None:
        for whole in self.covering(lacking):
            for piece in self._pieces(whole, most):
                take(*piece)

    def _unit(self) -> tuple[int, int, int]:
        """Return the rows, columns and bands of the least that is decoded."""
        rows = min(self.block[0], self.shape[0])
        cols = min(self.block[1] * self.abreast, self.shape[1])
        return rows * max(_LEAST_BYTES // (rows * cols * self.pixel_bytes), 1), cols, self.shape[2]


def _decoded(scratch: Handle[Scratch]) -> Decoded:
    with scratch.use() as own:
        return Decoded(own)


def files_of(cube: Cube) -> list[BlockCube]:
    """Return the cubes under this one that are stored in blocks."""
    return [file for file, _ in cube.files() if isinstance(file, BlockCube)]


def keep_blocks(cube: Cube, sweeps: bool = False, among: int = 1) -> None:
    """Have a cube's files keep the blocks that they decode in a scratch file, for later reads.

    Args:
        sweeps: Those of a map too, if there is room for all. A map alone has no need of them.
        among: How many cubes share the room.
    """
    files = files_of(cube)
    total = sum(file.decoded_bytes for file in files)
    scratch, room = Handle(Scratch), min(_KEPT_BYTES, scratch_room() // 2) // among if files else 0
    for file in files:
        file.keep(scratch, room * file.decoded_bytes // total, sweeps)
