"""Cutting a cube into tiles that fit a memory budget and suit how its file is stored."""

import itertools
import math
from dataclasses import dataclass

from hsi_torch.errors import InputError, check_number
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.io.cubes import Cube
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.images import widen

DEFAULT_MEMORY_MB = 256
# On a CPU, larger tiles than this are no faster: they only fall out of the cache. But a
# tile takes several of a file's blocks if it can, so that they can be decompressed at once.
_CPU_TILE_BYTES = 2**25
_TILE_BLOCKS = 8

Window = tuple[slice, slice]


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
    model, cost = work.model, work.bytes_per_pixel(cube.dtype.itemsize)
    pixels, halo = int(memory_mb * 2**20 / cost), widest_margin(model)
    least = math.prod(min(size, 3 * halo + 1) for size in cube.shape[:2])
    if pixels < least:
        raise InputError(
            f"memory_mb={memory_mb:g} is too little for this model and cube. "
            f"Give at least {math.ceil(least * cost / 2**20)}."
        )
    if not halo and model.centre.device.type == "cpu":
        cached = _CPU_TILE_BYTES // (cube.shape[2] * cube.dtype.itemsize)
        pixels = min(pixels, max(cached, _TILE_BLOCKS * math.prod(cube.block)))
    size = _tile_size(cube.shape[:2], cube.block, halo, pixels)
    return cut(cube.shape[:2], size, model.halo, cube.block, model.stride, window)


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
    """Return tiles of `size`, in an order that finishes one block before it starts the next."""
    down, across = window or (slice(0, length) for length in shape)
    corners = itertools.product(
        range(down.start, down.stop, size[0]), range(across.start, across.stop, size[1])
    )
    tiles = []
    for top, left in sorted(corners, key=lambda at: (at[0] // block[0], at[1] // block[1])):
        rows = slice(top, min(top + size[0], down.stop))
        tiles.append(
            around(rows, slice(left, min(left + size[1], across.stop)), halo, shape, stride)
        )
    return tiles


def around(rows: slice, cols: slice, halo: int, shape: tuple[int, int], stride: int = 1) -> Tile:
    """Return the tile of these pixels of an image."""
    return Tile(
        rows, cols, (widen(rows, halo, shape[0], stride), widen(cols, halo, shape[1], stride))
    )


def _tile_size(
    shape: tuple[int, int], block: tuple[int, int], halo: int, pixels: int
) -> tuple[int, int]:
    """Return a tile's rows and columns, such that its window has at most `pixels`."""
    if halo:
        # A square spends least on its margin, unless the image is narrower one way.
        side = math.isqrt(pixels)
        across = max(side, pixels // shape[0])
        width = shape[1] if shape[1] <= across else _whole_blocks(across - 2 * halo, block[1])
        down = pixels // min(width + 2 * halo, shape[1])
        height = shape[0] if shape[0] <= down else _whole_blocks(down - 2 * halo, block[0])
        return height, width
    width = min(shape[1], _whole_blocks(max(pixels // block[0], min(block[1], pixels)), block[1]))
    return _whole_blocks(pixels // width, block[0]), width


def _whole_blocks(length: int, block: int) -> int:
    return length // block * block or max(length, 1)
