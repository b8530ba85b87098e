"""Cutting a cube into tiles that fit a memory budget and suit how its file is stored."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

from hsi_torch.errors import InputError, check_number
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.blocks import files_of
from hsi_torch.io.cubes.boxes import Window
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.images import widen

DEFAULT_MEMORY_MB = 256
# On a CPU, larger tiles than this are no faster: they only fall out of the cache. But a
# tile takes several of a file's blocks if it can, so that they can be decompressed at once.
_CPU_TILE_BYTES = 2**25
_TILE_BLOCKS = 8
_LEAST_HALOS = 10  # in the height of a window: with fewer, too much goes on margins


@dataclass(frozen=True)
class Tile:
    """The pixels to classify, and the window around them that the model needs to see."""

    rows: slice
    cols: slice
    window: Window

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns, without the margin."""
        return self.rows.stop - self.rows.start, self.cols.stop - self.cols.start

    @property
    def core(self) -> tuple[slice, slice]:
        """Where the tile lies inside its window."""
        top, left = self.rows.start - self.window[0].start, self.cols.start - self.window[1].start
        return slice(top, top + self.shape[0]), slice(left, left + self.shape[1])


def plan_tiles(
    work: TileModel, cube: Cube, memory_mb: float, window: Window | None = None
) -> list[Tile]:
    """Return tiles that cover the cube or its `window` once, each in about `memory_mb`."""
    check_number("memory_mb", memory_mb, least=0, most=2**30)
    model, halo = work.model, widest_margin(work.model)
    own = cube.shape[2] * cube.dtype.itemsize
    # A window of each file is held whole, and may have far more bands than the model is given.
    stored = sum(file.pixel_bytes for file in files_of(cube))
    cost = work.bytes_per_pixel(cube.dtype.itemsize, cube.dtype.kind == "f") + max(stored - own, 0)
    pixels = int(memory_mb * 2**20 / cost)
    least = math.prod(min(size, 3 * halo + 1) for size in cube.shape[:2])
    if pixels < least:
        raise InputError(
            f"memory_mb={memory_mb:g} is too little for this model and cube. "
            f"Give at least {math.ceil(least * cost / 2**20)}."
        )
    if not halo and model.centre.device.type == "cpu":
        pixels = min(pixels, max(_CPU_TILE_BYTES // own, _TILE_BLOCKS * math.prod(cube.block)))
    # Strips are wider than tiles, so a whole row of tiles waits. It had better wait in memory.
    tallest = cube.shape[0]
    if stored and cube.block[1] >= cube.shape[1]:
        tallest = max(waiting_bytes(memory_mb) // (stored * cube.shape[1]), _LEAST_HALOS * halo)
    size = _tile_size(cube.shape[:2], cube.block, halo, pixels, tallest)
    return cut(cube.shape[:2], size, model.halo, cube.block, model.stride, window)


def waiting_bytes(memory_mb: float) -> int:
    """Return the memory, beside that of the tiles, for decoded pixels that later tiles need."""
    return int(memory_mb * 2**20 / 2)


def widest_margin(model: Classifier) -> int:
    """Return the halo, with what a window may need more to start at a multiple of the stride."""
    return model.halo + model.stride - 1


def cut(
    shape: tuple[int, int],
    size: tuple[int, int],
    halo: int,
    block: tuple[int, int] = (1, 1),
    stride: int = 1,
    window: Window | None = None,
) -> list[Tile]:
    """Return tiles of at most `size`, in an order that finishes one block before the next.

    Their windows end where blocks do, so that only margins are left of a block when it is done.
    """
    whole = window or tuple(slice(0, length) for length in shape)
    down, across = (_spans(*axis, halo) for axis in zip(whole, size, block, strict=True))
    tiles = [around(rows, cols, halo, shape, stride) for rows, cols in product(down, across)]

    def last_block(tile: Tile) -> list[int]:
        return [(span.stop - 1) // step for span, step in zip(tile.window, block, strict=True)]

    return sorted(tiles, key=last_block)


def _spans(whole: slice, size: int, block: int, halo: int) -> list[slice]:
    if whole.stop - whole.start <= size:
        return [whole]
    period = max(size // block, 1) * block
    shift = halo if 1 < block < whole.stop else 0
    starts = range(whole.start // period * period, whole.stop, period)
    ends = [start + part - shift for start in starts for part in range(0, period, size)]
    ends = [whole.start, *(end for end in ends if whole.start < end < whole.stop), whole.stop]
    if ends[-1] - ends[-2] > size:
        ends.insert(-1, ends[-2] + size)
    return [slice(*pair) for pair in pairwise(ends)]


def halves(tile: Tile, halo: int, shape: tuple[int, int], stride: int = 1) -> list[Tile]:
    """Return a tile cut in two across its longer side."""
    spans = [tile.rows, tile.cols]
    axis = int(tile.shape[1] > tile.shape[0])
    start, stop = spans[axis].start, spans[axis].stop
    parts = slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)
    pairs = [(tile.rows, part) if axis else (part, tile.cols) for part in parts]
    return [around(*pair, halo, shape, stride) for pair in pairs]


def around(rows: slice, cols: slice, halo: int, shape: tuple[int, int], stride: int = 1) -> Tile:
    """Return the tile of these pixels of an image."""
    return Tile(
        rows, cols, (widen(rows, halo, shape[0], stride), widen(cols, halo, shape[1], stride))
    )


def _tile_size(
    shape: tuple[int, int], block: tuple[int, int], halo: int, pixels: int, tallest: int
) -> tuple[int, int]:
    """Return a tile's rows and columns, such that its window has at most `pixels`.

    Args:
        tallest: The most rows of a window that has margins at its sides.
    """
    if halo:
        # A square spends least on its margin, unless the image is narrower one way.
        across = pixels // min(math.isqrt(pixels), shape[0], tallest)
        width = shape[1] if shape[1] <= across else _suited(across - 2 * halo, block[1])
        down = pixels // min(width + 2 * halo, shape[1])
        down = down if width == shape[1] else min(down, tallest)
        return shape[0] if shape[0] <= down else _suited(down - 2 * halo, block[0]), width
    width = min(shape[1], _suited(max(pixels // block[0], min(block[1], pixels)), block[1]))
    return _suited(pixels // width, block[0]), width


def _suited(length: int, block: int) -> int:
    """Return whole blocks, or else an even part of one, of at most this length."""
    return length // block * block or math.ceil(block / math.ceil(block / max(length, 1)))
