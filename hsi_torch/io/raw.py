"""An uncompressed `(H, W, B)` array in a file, read and written window by window.

There is no memory map: its pages would count as resident memory, and a file that shrank would
end the process with a bus error.
"""

import math
from contextlib import nullcontext
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import IO, Any

import numpy as np

from hsi_torch.errors import InputError, warn

# The axes of (rows, columns, bands) in the order of storage, slowest first.
INTERLEAVES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
# Reading through a gap of this many bytes costs about as much as one more call to skip it.
_GAP_BYTES = 2**15


@dataclass(frozen=True)
class RawArray:
    """Where an array's values lie: the file, the first byte, and the order of the axes."""

    path: Path
    shape: tuple[int, int, int]
    dtype: np.dtype
    axes: tuple[int, int, int] = INTERLEAVES["bip"]
    offset: int = 0

    @property
    def end(self) -> int:
        """The size that the file should have."""
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def check_size(self, size: int, name: str) -> None:
        """Refuse a file of `size` bytes that is too short, and warn of one that is too long."""
        sizes = (
            f"{name} has {size:,} bytes, but its header declares {self.end:,} "
            f"({' × '.join(map(str, self.shape))} values of {self.dtype.name})."
        )
        if size < self.end:
            raise InputError(f"{sizes} Copy the file again, or correct the header.")
        # A little padding is usual. A whole row, column or band more points to a wrong header.
        if size - self.end >= (self.end - self.offset) // max(self.shape):
            warn(f"{sizes} The rest was ignored; check the header's sizes and data type.")

    def read(self, rows: slice, cols: slice, opened: IO[bytes] | None = None) -> np.ndarray:
        """Return a window `(h, w, B)` in native byte order. Band-major files stay band-major.

        Args:
            opened: An open file to read in place of the one at `path`.
        """
        window = (rows, cols, slice(0, self.shape[2]))
        # BIL is gathered into planes, so that its pixels flatten to (N, B) without a copy.
        memory = INTERLEAVES["bsq"] if self.axes == INTERLEAVES["bil"] else self.axes
        sizes = [window[axis].stop - window[axis].start for axis in memory]
        pixels = np.empty(sizes, self.dtype.newbyteorder("=")).transpose(np.argsort(memory))
        with nullcontext(opened) if opened else FileIO(self.path) as file:
            self._fill(file, pixels.transpose(self.axes), self._start(rows, cols))
        return pixels

    def write(self, rows: slice, cols: slice, pixels: np.ndarray) -> None:
        """Store a window `(h, w, B)` in the file, which must exist."""
        stored = np.ascontiguousarray(pixels.transpose(self.axes), self.dtype)
        start, (plane_bytes, line_bytes, _) = self._start(rows, cols), self._strides()
        with self.path.open("r+b") as file:
            for index, plane in enumerate(stored):
                lines = [plane] if plane[0].nbytes == line_bytes else plane
                for number, line in enumerate(lines):
                    file.seek(start + index * plane_bytes + number * line_bytes)
                    file.write(line.data)

    def _strides(self) -> tuple[int, int, int]:
        line_bytes = self.shape[self.axes[2]] * self.dtype.itemsize
        return self.shape[self.axes[1]] * line_bytes, line_bytes, self.dtype.itemsize

    def _start(self, rows: slice, cols: slice) -> int:
        corner = (rows.start, cols.start, 0)
        steps = zip(self.axes, self._strides(), strict=True)
        return self.offset + sum(int(corner[axis]) * stride for axis, stride in steps)

    def _fill(self, file: Any, stored: np.ndarray, start: int) -> None:
        """Fill `stored`, a window with its axes in the file's order, in as few reads as pay."""
        plane_bytes, line_bytes, item_bytes = self._strides()
        _, lines, length = stored.shape
        if stored.flags.c_contiguous and stored[0].nbytes == plane_bytes and self.dtype.isnative:
            self._read_into(file, start, stored)
            return
        gap = line_bytes - length * item_bytes
        direct = gap == 0 and self.dtype.isnative and stored[0].flags.c_contiguous
        span = np.empty(
            (lines, length if gap > _GAP_BYTES else line_bytes // item_bytes), self.dtype
        )
        for index, plane in enumerate(stored):
            position = start + index * plane_bytes
            if direct:
                self._read_into(file, position, plane)
                continue
            if gap > _GAP_BYTES:
                for number, line in enumerate(span):
                    self._read_into(file, position + number * line_bytes, line)
            else:
                self._read_into(file, position, span.reshape(-1)[: span.size - gap // item_bytes])
            plane[...] = span[:, :length]

    def _read_into(self, file: Any, position: int, array: np.ndarray) -> None:
        file.seek(position)
        rest = array.reshape(-1).view(np.uint8).data
        while rest:
            count = file.readinto(rest)
            if not count:
                raise InputError(f"{self.path} was cut short while it was being read.")
            rest = rest[count:]
