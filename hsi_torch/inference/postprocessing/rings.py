"""From the corners of patches to their rings, without a loop over either.

A level edge and an upright edge meet at each corner. Sorted along the rows, a patch's corners pair
off as the ends of its level edges, and sorted along the columns as those of its upright edges.

A corner is one integer: 8 × the number of its grid point, counted along the rows, plus three bits.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

# Whether its level edge lies to the right, its upright edge below, and the ring leaves by that one.
_RIGHT, _DOWN, _LEAVES_UPRIGHT = 4, 2, 1


class Rings(NamedTuple):
    """The outlines of some patches. Each has its shell first, anticlockwise as an image is shown.

    Attributes:
        cols, rows: Of the points of all rings. A ring's last point is its first again.
        ring_starts: Where each ring starts among the points, and last their number.
        patch_starts: Likewise, where each patch starts among the rings.
    """

    cols: np.ndarray
    rows: np.ndarray
    ring_starts: np.ndarray
    patch_starts: np.ndarray


def corners_of(values: np.ndarray, known: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners between the rows of a strip, and a pixel of the patch that has each.

    Args:
        values: The rows from `top` − 1, with a column that is not `known` at either side.
    """
    width, flat = values.shape[1], values.ravel()
    across, down = values[:, 1:] != values[:, :-1], values[1:] != values[:-1]
    points = np.flatnonzero((across[1:] | across[:-1]) & (down[:, 1:] | down[:, :-1]))
    upper_left, numbers = points + points // (width - 1), 8 * (points + top * (width - 1))
    around = [[flat[upper_left + row * width + col] for col in (0, 1)] for row in (0, 1)]
    corners, pixels = [], []
    for row, col in np.ndindex(2, 2):
        own, pixel = around[row][col], upper_left + row * width + col
        beside, over = own == around[row][1 - col], own == around[1 - row][col]
        inside, toward = known.ravel()[pixel], _RIGHT * col + _DOWN * row
        convex = inside & ~beside & ~over
        concave = inside & beside & over  # the fourth pixel differs, or there would be no corner
        corners += [
            numbers[convex] + (toward + (row == col)),
            numbers[concave] + (_RIGHT + _DOWN - toward + (row != col)),
        ]
        pixels += [pixel[convex], pixel[concave]]
    return np.concatenate(corners), np.concatenate(pixels)


def traced(corners: np.ndarray, owners: np.ndarray, shape: tuple[int, int]) -> Rings:
    """Join all the corners of patches that are numbered from 0, in a map of that shape."""
    if not len(corners):
        return Rings(*np.zeros((2, 0), np.int32), *np.zeros((2, 1), int))
    cols, rows, firsts, following = _linked(corners, owners, shape[0] + 1, shape[1] + 1)
    ring = connected_components(_as_graph(following), connection="strong")[1]
    starts = np.sort(np.unique(ring, return_index=True)[1])  # a patch's first corner is its shell's
    ends = np.bincount(ring)[ring[starts]].cumsum()
    # Each ring is opened and led on to the next, so that one walk passes every corner in order.
    onward = np.arange(len(corners), dtype=np.int32)
    onward[starts] = np.roll(starts, -1)
    walk = breadth_first_order(_as_graph(onward[following]), 0, return_predecessors=False)
    walk = np.insert(walk, ends, starts)
    ring_starts = np.r_[0, ends] + np.arange(len(ends) + 1)
    return Rings(cols[walk], rows[walk], ring_starts, np.r_[starts.searchsorted(firsts), len(ends)])


def _linked(
    corners: np.ndarray, owners: np.ndarray, height: int, width: int
) -> tuple[np.ndarray, ...]:
    """Sort corners. Return their columns and rows, each patch's first, and what follows each."""
    keys = np.sort(owners.astype(np.int64) * (8 * height * width) + corners)
    bits = (keys & 7).astype(np.uint8)
    keys >>= 3
    # Where a patch touches itself at a point, its rings turn round the two other pixels instead.
    # So a shell and a hole may touch, but no ring touches itself, which would make it invalid.
    twice = np.flatnonzero(keys[1:] == keys[:-1])
    bits[np.r_[twice, twice + 1]] ^= _DOWN
    cols, rows = (keys % width).astype(np.int32), (keys // width % height).astype(np.int32)
    keys //= height * width
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    by_column = (((keys * width + cols) * height + rows) * 4 + (bits & _DOWN)).argsort()
    upright = np.empty(len(keys), np.int32)
    upright[by_column[::2]], upright[by_column[1::2]] = by_column[1::2], by_column[::2]
    level = np.arange(len(keys), dtype=np.int32) ^ 1
    return cols, rows, firsts, np.where(bits & _LEAVES_UPRIGHT, upright, level)


def _as_graph(following: np.ndarray) -> csr_array:
    count = len(following)
    return csr_array(
        (np.ones(count), following, np.arange(count + 1, dtype=np.int32)), (count,) * 2
    )
