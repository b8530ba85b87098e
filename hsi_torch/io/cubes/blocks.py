"""A cube whose file is stored in blocks, each of which has to be decoded whole."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import partial

import numpy as np

from hsi_torch.io.cubes.boxes import Box, Window, box_of, in_blocks, overlap, pieces
from hsi_torch.io.cubes.cube import Cube, Files
from hsi_torch.io.cubes.decoded import Assembly, Decoded, Scratch, scratch_room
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
        keeps_sweeps: The blocks that a sweep decodes are kept too.
    """

    depth = 0
    keeps_sweeps = False
    _kept: Handle[Decoded] | None = None
    _room = 0

    @property
    def pixel_bytes(self) -> int:
        return self.shape[2] * self.dtype.itemsize

    def files(self, windows: Sequence[Window] = ()) -> Files:
        return [(self, windows)] if self.depth else []

    def keep(self, scratch: Handle[Scratch], room: int, sweeps: bool) -> None:
        """Keep the latest blocks from now on, up to `room` bytes."""
        if self._kept is None:
            self._kept, self._room, self._scratch = (
                Handle(partial(_decoded, scratch)),
                room,
                scratch,
            )
        self.keeps_sweeps |= sweeps and self._room >= math.prod(self.shape[:2]) * self.pixel_bytes

    def assemble(
        self, wanted: Assembly, decode: Callable[[Box], np.ndarray], most: int = PIECE_BYTES
    ) -> np.ndarray:
        """Complete a box from pieces of whole blocks, of about `most` bytes."""
        unit = self._unit()
        while wanted.lacking:
            whole = in_blocks(wanted.lacking[0], unit, self.shape)
            cut = (
                [whole] if whole == wanted.box else pieces(whole, unit, most // self.dtype.itemsize)
            )
            for piece in cut:
                if any(overlap(piece, box) for box in wanted.lacking):
                    wanted.add(piece, decode(piece))
        return wanted.pixels

    def fetch(self, box: Box, keep: bool = True) -> np.ndarray:
        """Return a box from the blocks that are kept, and from the file. `keep` adds to those."""
        if self._kept is None:
            return self._decode(*(slice(span.start, span.stop) for span in box))
        # Several files may share a scratch file, and with it the turn to use it.
        with self._scratch.use(), self._kept.use() as kept:

            def decode(piece: Box) -> np.ndarray:
                pixels = self._decode(*(slice(span.start, span.stop) for span in piece))
                if keep and pixels.nbytes <= self._room:
                    kept.shrink(self._room - pixels.nbytes)
                    kept.put(piece, pixels)
                return pixels

            kept.fill(wanted := Assembly(box))
            return self.assemble(wanted, decode)

    @abstractmethod
    def _decode(self, rows: slice, cols: slice, bands: slice) -> np.ndarray:
        """Return `(h, w, b)` pixels from the file."""

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return (SWEPT.get() or {}).get(self, self.fetch)(box_of(rows, cols, self.shape[2]))

    def _unit(self) -> tuple[int, int, int]:
        """Return the rows, columns and bands of the least that is decoded."""
        rows, cols = (min(pair) for pair in zip(self.block, self.shape, strict=False))
        size = rows * cols * self.pixel_bytes
        rows *= max(_LEAST_BYTES // size, 1)
        return rows, cols, self.depth if size > PIECE_BYTES else self.shape[2]


def _decoded(scratch: Handle[Scratch]) -> Decoded:
    with scratch.use() as own:
        return Decoded(own)


def keep_blocks(cube: Cube, sweeps: bool = False, among: int = 1) -> None:
    """Have a cube's files keep the blocks that they decode in a scratch file, for later reads.

    Args:
        sweeps: Those of a map too, if there is room for all. A map alone has no need of them.
        among: How many cubes share the room.
    """
    files = [file for file, _ in cube.files() if isinstance(file, BlockCube)]
    sizes = [math.prod(file.shape[:2]) * file.pixel_bytes for file in files]
    scratch, room = Handle(Scratch), min(_KEPT_BYTES, scratch_room()) // among if files else 0
    for file, size in zip(files, sizes, strict=True):
        file.keep(scratch, room * size // sum(sizes), sweeps)
