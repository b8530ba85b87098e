"""Finding a map's patches, a few rows at a time. Pixels are of one patch if they share a side.

A patch is known by the corners of its outline. One that reaches the last row so far waits, and is
joined to those that go on from it. So memory holds the corners of unfinished patches, not the map.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hsi_torch.core.progress import report
from hsi_torch.inference.postprocessing.rings import corners_of
from hsi_torch.io.maps.computed import ComputedRaster

_PIXELS = 2**18  # at a time. Each may be a patch of its own.


class Patches(NamedTuple):
    """Whole patches: the `codes` of their classes, and all their `corners`, with their `owners`."""

    codes: np.ndarray
    corners: np.ndarray
    owners: np.ndarray


def finished_patches(classes: ComputedRaster) -> Iterator[Patches]:
    """Yield every patch once, as soon as a row shows that it has ended."""
    waiting: list[list[np.ndarray]] = []  # the corners of each unfinished patch
    above = np.full(classes.shape[1] + 2, -1)  # which of them has each pixel of the last row
    for top, values in _overlapping_rows(classes):
        known = values != classes.nodata
        patch, earlier, codes = _numbered(values, known, above, len(waiting))
        corners, pixels = corners_of(values, known, top)
        owners = patch.ravel()[pixels]

        going_on = np.unique(patch[-1][known[-1]])
        place = np.full(len(codes), -1)
        place[going_on] = np.arange(len(going_on))
        above, waits = place[patch[-1]], place[owners] >= 0
        kept = _grouped(corners[waits], place[owners[waits]], len(going_on))
        ended = [(corners[~waits], owners[~waits])]
        for number, pieces in zip(earlier.tolist(), waiting, strict=True):
            if (at := place[number]) < 0:
                ended += [(piece, np.full(len(piece), number, owners.dtype)) for piece in pieces]
            else:
                fewer, kept[at] = sorted((pieces, kept[at]), key=len)
                kept[at] += fewer
        waiting = kept
        corners, owners = (np.concatenate(each) for each in zip(*ended, strict=True))
        del ended
        finished = (place < 0) & (codes != classes.nodata)
        yield Patches(codes[finished], corners, (finished.cumsum(dtype=np.int32) - 1)[owners])


def _overlapping_rows(classes: ComputedRaster) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a row's number, and some rows from the one above it, of the map framed in nodata."""
    height, width = classes.shape[:2]
    step = max(min(_PIXELS // width, classes.strips()[0][0].stop), 1)
    for top in range(0, height, step):
        report("Outlining", top, height)
        values = classes[max(top - 1, 0) : top + step, :][..., 0]
        frame = (int(top == 0), int(top + step >= height)), (1, 1)
        yield top, np.pad(values, frame, constant_values=classes.layout.nodata)


def _numbered(
    values: np.ndarray, known: np.ndarray, above: np.ndarray, waiting: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the patch of each pixel, that of each waiting one, and the code of each patch."""
    starts = np.ones(values.shape, bool)  # of the runs of one code along a row
    starts[:, 1:] = values[:, 1:] != values[:, :-1]
    run = starts.cumsum(dtype=np.int32).reshape(values.shape) + (waiting - 1)
    meet = (starts[1:] | starts[:-1]) & (values[1:] == values[:-1]) & known[1:]
    first = starts[0] & known[0]
    ends = np.r_[above[first], run[:-1][meet]], np.r_[run[0][first], run[1:][meet]]
    links = coo_array((np.ones(len(ends[0]), bool), ends), (int(run[-1, -1]) + 1,) * 2)
    count, patch = connected_components(links, directed=False)
    codes = np.empty(count, values.dtype)
    codes[patch[waiting:]] = values[starts]
    return patch[run], patch[:waiting], codes


def _grouped(corners: np.ndarray, owners: np.ndarray, count: int) -> list[list[np.ndarray]]:
    """Return each owner's corners as the first of its pieces, if it has any."""
    ends = np.bincount(owners, minlength=count).cumsum()
    # Copies, since a view would keep the corners of every other patch.
    pieces = np.split(corners[owners.argsort()], ends)[:count]
    return [[piece.copy()] if len(piece) else [] for piece in pieces]
