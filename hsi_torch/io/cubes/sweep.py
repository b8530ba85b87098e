"""Reading windows whose order is known, so that each block of a file is decoded once.

When a block is decoded, the parts of it that later windows overlap are kept for them, and the rest
is dropped. For the tiles of a map, those parts are little more than their margins.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from hsi_torch.errors import warn
from hsi_torch.io.cubes.blocks import PIECE_BYTES, SWEPT, BlockCube, keep_blocks
from hsi_torch.io.cubes.boxes import Box, Window, box_of, inside, overlap
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.decoded import Assembly, Decoded, Scratch, ends_of, touching


class Sweep:
    """One pass over some windows of a cube, in their order. Any may be left out.

    Args:
        memory: The bytes that may wait in memory. Any more wait in a scratch file.
    """

    def __init__(self, cube: Cube, windows: Sequence[Window], memory: int) -> None:
        scratch, piece = Scratch(memory, whole=True), min(PIECE_BYTES, memory // 2)
        self._files = [
            _FileSweep(file, own, scratch, piece, cube)
            for file, own in cube.files(windows)
            if isinstance(file, BlockCube) and not file.keeps_sweeps
        ]

    @contextmanager
    def at(self, number: int) -> Iterator[None]:
        """Go on to a window. Inside the block, this thread may read any parts of it."""
        for file in self._files:
            file.go_to(number)
        token = SWEPT.set({file.cube: file.read for file in self._files})
        try:
            yield
        finally:
            SWEPT.reset(token)
            for file in self._files:
                file.go_to(number + 1)


class _FileSweep:
    def __init__(
        self, cube: BlockCube, windows: Sequence[Window], scratch: Scratch, piece: int, whole: Cube
    ) -> None:
        self.cube, self._scratch, self._piece, self._whole = cube, scratch, piece, whole
        self._boxes = [box_of(*window, cube.shape[2]) for window in windows]
        self._ends = np.array([ends_of(box) for box in self._boxes]).reshape(-1, 4)
        self._waiting: dict[int, Decoded] = {}
        self._number, self._has_warned = 0, False
        self._pixels: np.ndarray | None = None

    def go_to(self, number: int) -> None:
        for passed in range(self._number, number):
            if parts := self._waiting.pop(passed, None):
                parts.shrink()
        self._number, self._pixels = number, None

    def read(self, box: Box) -> np.ndarray:
        window = self._boxes[self._number]
        if overlap(box, window) != box:
            # Such as the image's edge, which tells of a border of zeros. Its turn will come.
            keep_blocks(self._whole)
            return self.cube.fetch(box)
        if self._pixels is None:
            self._pixels = self._assembled(window)
        return self._pixels[inside(box, window)]

    def _assembled(self, window: Box) -> np.ndarray:
        wanted, following = Assembly(window), self._number + 1

        def share_out(piece: Box, pixels: np.ndarray) -> None:
            wanted.add(piece, pixels)
            for later in touching(self._ends[following:], piece):
                if part := overlap(piece, self._boxes[following + later]):
                    parts = self._waiting.setdefault(following + later, Decoded(self._scratch))
                    if not parts.put(part, pixels[inside(part, piece)]):
                        self._note_no_room()

        waiting = self._waiting.pop(self._number, Decoded(self._scratch))
        lacking = waiting.give(window, wanted.add)
        waiting.shrink()
        for whole in self.cube.covering(lacking):
            self.cube.read_blocks(whole, share_out, keep=False, most=self._piece)
        return wanted.pixels

    def _note_no_room(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"The temporary folder has no room for the decoded blocks of {self._whole.name}, "
                "so they are decoded again, which is slow. Name another folder in TMPDIR, or give "
                "a larger memory_mb."
            )
