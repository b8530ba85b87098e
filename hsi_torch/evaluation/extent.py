"""How much of a map each class takes up: a count of pixels, and no estimate of the truth."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hsi_torch.core.class_names import check_class_count
from hsi_torch.io.cubes import Cube
from hsi_torch.io.ground import pixel_hectares
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.rasters import whole_codes


@dataclass(frozen=True)
class Extent:
    """By class code, in ascending order. Without a CRS there are no `hectares`."""

    pixels: dict[int, int]
    hectares: dict[int, float] | None


def class_extent(raster: Cube) -> Extent:
    """Tally every code that is not missing, a block at a time."""
    area = pixel_hectares(raster.grid)
    pixels: Counter[int] = Counter()
    summed: dict[int, float] = {}
    for top, left, values, valid in aligned_blocks(raster, raster.grid):
        found, counts = np.unique(present := values[valid], return_counts=True)
        codes = whole_codes(found, raster.name).tolist()
        pixels.update(dict(zip(codes, counts.tolist(), strict=True)))
        check_class_count(len(pixels), raster.name)
        if callable(area):
            rows, cols = np.nonzero(valid)
            sums = np.bincount(
                found.searchsorted(present), area(top + rows + 0.5, left + cols + 0.5)
            )
            summed |= {c: summed.get(c, 0) + s for c, s in zip(codes, sums.tolist(), strict=True)}
    counted = dict(sorted(pixels.items()))
    if area is None:
        return Extent(counted, None)
    return Extent(
        counted, {c: summed[c] if callable(area) else n * area for c, n in counted.items()}
    )
