"""Pixels that have been decoded and will be needed again: in memory, or else in a scratch file."""

import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from hsi_torch.io.cubes.boxes import Box, inside, overlap, shape_of, without
from hsi_torch.io.raw import INTERLEAVES, RawArray

# Is given a box and its pixels.
Take = Callable[[Box, np.ndarray], None]

_FREE_SHARE = 0.5  # of the temporary folder's free space, which a scratch file may take
_FEW_ROWS = 64  # A window takes one read for each band of a part, unless the part is stored BIP.


def scratch_room() -> int:
    """Return how many bytes a scratch file may take."""
    try:
        return int(_FREE_SHARE * shutil.disk_usage(tempfile.gettempdir()).free)
    except OSError:
        return 0


class Scratch:
    """Room for arrays `(h, w, B)`: so many bytes of memory, and then a file without a name.

    Args:
        whole: They will be read back whole, and not by window.
    """

    def __init__(self, memory: int = 0, whole: bool = False) -> None:
        self._memory, self._whole, self._end = memory, whole, 0
        self._file: IO[bytes] | None = None
        self._vacant: defaultdict[int, list[int]] = defaultdict(list)

    def put(self, pixels: np.ndarray) -> np.ndarray | RawArray | None:
        """Keep a copy, or return None if there is no room."""
        if pixels.nbytes <= self._memory:
            self._memory -= pixels.nbytes
            kept = pixels.copy("K")
            kept.flags.writeable = False
            return kept
        try:
            return self._spill(pixels)
        except OSError:  # They can be decoded again, so a full disk costs only time.
            return None

    def get(self, kept: np.ndarray | RawArray, key: tuple[slice, ...]) -> np.ndarray:
        """Return a box of what was kept."""
        if isinstance(kept, np.ndarray):
            return kept[key]
        return kept.read(key[0], key[1], self._file)[..., key[2]]

    def free(self, kept: np.ndarray | RawArray) -> None:
        if isinstance(kept, np.ndarray):
            self._memory += kept.nbytes
        else:
            self._vacant[_slot(kept.end - kept.offset)].append(kept.offset)

    def _spill(self, pixels: np.ndarray) -> RawArray | None:
        slot = _slot(pixels.nbytes)
        if not self._vacant[slot]:
            # Its own growth has lessened the free space, as have other files of its kind.
            if (1 - _FREE_SHARE) * self._end + slot > scratch_room():
                return None
            self._vacant[slot].append(self._end)
            self._end += slot
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, prefix="hsi_torch-")  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        height, width, bands = pixels.shape
        may_be_planar = self._whole or height >= _FEW_ROWS
        axes = INTERLEAVES["bsq" if may_be_planar and _is_planar(pixels) else "bip"]
        self._file.seek(self._vacant[slot][-1])
        rest = np.ascontiguousarray(pixels.transpose(axes)).reshape(-1).view(np.uint8).data
        while rest:
            rest = rest[self._file.write(rest) :]
        name = Path(tempfile.gettempdir(), "hsi_torch-scratch")
        return RawArray(name, (height, width, bands), pixels.dtype, axes, self._vacant[slot].pop())


def _is_planar(pixels: np.ndarray) -> bool:
    return pixels.strides[2] > pixels.strides[1]


def _slot(size: int) -> int:
    """Round a size up by at most an eighth, so that there are few sizes and room is used again."""
    step = 1 << max(size.bit_length() - 4, 0)
    return -(-size // step) * step


class Assembly:
    """A box of pixels that is put together from parts."""

    def __init__(self, box: Box) -> None:
        self.box, self.pixels = box, np.empty(0)

    def add(self, box: Box, pixels: np.ndarray) -> None:
        """Take what lies inside, of pixels that nothing will change."""
        if (shared := overlap(box, self.box)) is None:
            return
        if box == self.box and pixels.flags.writeable:  # and so not what is kept
            self.pixels = pixels
            return
        if not self.pixels.size:  # in the order of the parts, so that no copy is a transpose
            planar = _is_planar(pixels) or len(box[2]) < len(self.box[2])
            axes, shape = INTERLEAVES["bsq" if planar else "bip"], shape_of(self.box)
            self.pixels = np.empty([shape[axis] for axis in axes], pixels.dtype)
            self.pixels = self.pixels.transpose(np.argsort(axes))
        self.pixels[inside(shared, self.box)] = pixels[inside(shared, box)]


class Decoded:
    """Boxes of one cube, the oldest first.

    Attributes:
        bytes: Their size in all.
    """

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self.bytes = scratch, 0
        self._parts: list[tuple[Box, np.ndarray | RawArray, int]] = []
        self._ends = np.empty((0, 4), np.int64)

    def put(self, box: Box, pixels: np.ndarray) -> bool:
        """Keep the pixels of a box, and return whether there was room."""
        if (kept := self._scratch.put(pixels)) is not None:
            self._parts.append((box, kept, pixels.nbytes))
            self._ends = np.vstack([self._ends, ends_of(box)])
            self.bytes += pixels.nbytes
        return kept is not None

    def give(self, wanted: Box, take: Take) -> list[Box]:
        """Pass all that is here of a box to `take`, and return the boxes that are lacking."""
        lacking = [wanted]
        for number in touching(self._ends, wanted):
            box, kept, _ = self._parts[number]
            if shared := overlap(box, wanted):
                take(shared, self._scratch.get(kept, inside(shared, box)))
                lacking = without(lacking, shared)
        return lacking

    def shrink(self, size: int = 0) -> None:
        """Forget the oldest, down to so many bytes."""
        while self.bytes > size:
            (_, kept, freed), self._ends = self._parts.pop(0), self._ends[1:]
            self._scratch.free(kept)
            self.bytes -= freed


def ends_of(box: Box) -> tuple[int, int, int, int]:
    """Return a box's top, bottom, left and right."""
    return box[0].start, box[0].stop, box[1].start, box[1].stop


def touching(ends: np.ndarray, box: Box) -> list[int]:
    """Return the numbers of the windows, by their ends `(n, 4)`, that share pixels with a box."""
    top, bottom, left, right = ends_of(box)
    down = (ends[:, 0] < bottom) & (ends[:, 1] > top)
    return np.flatnonzero(down & (ends[:, 2] < right) & (ends[:, 3] > left)).tolist()
