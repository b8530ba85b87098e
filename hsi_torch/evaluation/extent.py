"""How much of a map each class takes up: a count of pixels, and no estimate of the truth."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hsi_torch.core.class_names import check_class_count
from hsi_torch.core.legend import Legend
from hsi_torch.core.wording import amount
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.ground import pixel_hectares
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.rasters import whole_codes

_RUN = 32  # pixels of a row that are taken to be of one area


@dataclass(frozen=True)
class Extent:
    """By class code, in ascending order. Without a CRS there are no `hectares`."""

    pixels: dict[int, int]
    hectares: dict[int, float] | None

    def lines(self, legend: Legend, grid: Grid) -> list[str]:
        """Return a line for each class and for the rest, with its share of all the pixels."""
        whole, unit = grid.height * grid.width, "ha" if self.hectares else "pixels"
        lines = [
            f"  {legend.names[code]}: {amount(size)} {unit} ({self.pixels[code] / whole:.1%})"
            for code, size in (self.hectares or self.pixels).items()
        ]
        rest = whole - sum(self.pixels.values())
        return lines + [f"  No class: {rest:,} pixels ({rest / whole:.1%})"] * bool(rest)


def class_extent(raster: Cube) -> Extent:
    """Tally every code that is not missing, a block at a time."""
    tally = Tally(raster.grid, raster.name)
    for top, left, values, valid in aligned_blocks(raster, raster.grid):
        tally.add(top, left, values, valid)
    return tally.extent()


class Tally:
    """Counts the windows of a map as they come."""

    def __init__(self, grid: Grid, name: str) -> None:
        self._area, self._name = pixel_hectares(grid), name
        self._pixels: Counter[int] = Counter()
        self._hectares: dict[int, float] = {}

    def add(self, top: int, left: int, values: np.ndarray, valid: np.ndarray) -> None:
        """Count the `valid` ones of a window's codes `(h, w)`."""
        present = values[valid]
        if present.dtype in (np.uint8, np.uint16):  # several times quicker than sorting
            counts = np.bincount(present)
            found, counts = np.flatnonzero(counts), counts[counts > 0]
        else:
            found, counts = np.unique(present, return_counts=True)
        codes = whole_codes(found, self._name).tolist()
        self._pixels.update(dict(zip(codes, counts.tolist(), strict=True)))
        check_class_count(len(self._pixels), self._name)
        if callable(self._area):
            height, width = values.shape
            middles = left + np.minimum(np.arange(0, width, _RUN) + _RUN / 2, width - 0.5)
            areas = self._area(top + 0.5 + np.arange(height)[:, None], middles)
            sums = np.bincount(found.searchsorted(present), areas.repeat(_RUN, 1)[:, :width][valid])
            for code, hectares in zip(codes, sums.tolist(), strict=True):
                self._hectares[code] = self._hectares.get(code, 0) + hectares

    def extent(self) -> Extent:
        pixels, area = dict(sorted(self._pixels.items())), self._area
        if area is None:
            return Extent(pixels, None)
        summed = self._hectares if callable(area) else {c: n * area for c, n in pixels.items()}
        return Extent(pixels, {code: summed[code] for code in pixels})
