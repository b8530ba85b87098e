"""A raster of codes as it falls on another grid."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.aligning import Window, align, as_drawn, coincide
from hsi_torch.io.grid import Grid

Block = tuple[int, int, np.ndarray, np.ndarray]  # top row, left column, values, which are valid

_BLOCK_PIXELS = 2**21


def aligned_blocks(raster: Cube, grid: Grid) -> Iterator[Block]:
    """Yield a one-band raster in blocks of `grid`, by nearest neighbour if its own differs.

    The blocks leave out what the raster does not cover.
    """
    if raster.shape[2] != 1:
        raise InputError(
            f"{raster.name} has {raster.shape[2]} bands. Labels and maps have one, of class codes: "
            "convert colours or one-hot layers to codes first."
        )
    own, window = raster.grid, (slice(0, grid.height), slice(0, grid.width))
    if own.transform is None or grid.transform is None:
        _check_size(own, grid, raster.name)
        raster = as_drawn(raster, grid)
    elif not coincide(own, grid):
        raster, window = align(raster, own, grid, "the image")
        warn(
            f"{raster.name} is on another grid than the image, "
            "and was aligned by nearest neighbour."
        )
    for rows, cols in _blocks(window, raster):
        values, valid = raster.read(rows, cols)
        yield rows.start, cols.start, values[..., 0], valid


def _check_size(own: Grid, grid: Grid, name: str) -> None:
    size, wanted = (own.height, own.width), (grid.height, grid.width)
    if size != wanted:
        remedy = "Transpose it." if size == wanted[::-1] else "Give both a georeference."
        raise InputError(
            f"{name} is {size[0]} × {size[1]} pixels and the image is {wanted[0]} × "
            f"{wanted[1]}, and they cannot be aligned without coordinates. {remedy}"
        )


def _blocks(window: Window, raster: Cube) -> Iterator[Window]:
    rows, cols = window
    tall, wide = raster.block
    width = min(cols.stop - cols.start, max(_BLOCK_PIXELS // (tall * wide), 1) * wide)
    height = max(_BLOCK_PIXELS // width, 1)
    for top, left in product(
        range(rows.start, rows.stop, height), range(cols.start, cols.stop, width)
    ):
        yield slice(top, min(top + height, rows.stop)), slice(left, min(left + width, cols.stop))
