"""A minimum mapping unit: each smaller patch joins its largest neighbour, by GDAL's sieve.

A large map is sieved in place, in overlapping windows. A patch that a window cuts may be large, so
it is made large there, by padding. If it is small, another window holds it whole.
"""

import numpy as np

from hsi_torch.core.limits import check_memory
from hsi_torch.core.progress import report
from hsi_torch.inference.tiles import cut
from hsi_torch.io.maps.computed import ComputedRaster

_SIDE = 2048


def sieved(classes: ComputedRaster, pixels: int) -> ComputedRaster:
    """Return a copy in which a patch has fewer than `pixels` only if no larger one adjoins it.

    Pixels are of one patch if they share a side.
    """
    from rasterio.features import sieve

    assert classes.layout.legend is not None
    result, shape = ComputedRaster(classes.name, classes.layout), classes.shape[:2]
    for window in classes.strips():
        result.write(*window, classes[window])
    codes = np.array(
        sorted([*classes.layout.legend.names, int(classes.layout.nodata)]), classes.dtype
    )
    side = max(_SIDE, pixels)
    held = min(side + 4 * pixels, 2 * shape[0]) * min(side + 4 * pixels, 2 * shape[1])
    check_memory(16 * held, f"A sieve of {pixels:,} pixels", "Choose a smaller one.")
    tiles = cut(shape, (side, side), pixels)
    for done, tile in enumerate(tiles):
        report("Sieving", done, len(tiles))
        values = result[tile.window][..., 0]
        spans = zip(tile.window, shape, strict=True)
        margins = [(pixels * (span.start > 0), pixels * (span.stop < size)) for span, size in spans]
        padded = np.pad(values, margins, mode="edge")
        if 1 < pixels < padded.size:
            indices = codes.searchsorted(padded).astype(np.int16)
            indices = sieve(indices, pixels, mask=padded != classes.nodata)[
                margins[0][0] :, margins[1][0] :
            ]
            result.write(*tile.window, codes[indices[: len(values), : values.shape[1]]])
    return result
