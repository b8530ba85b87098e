"""Everything about an output raster but its pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError
from hsi_torch.io.grid import Grid

# Narrowest first. ENVI has no signed byte.
_CODE_TYPES = (np.uint8, np.uint16, np.int16, np.int32, np.int64)


def code_type(codes: Sequence[int]) -> np.dtype:
    """Return the narrowest type that holds these codes in every format."""
    low, high = min(codes), max(codes)
    fitting = (t for t in _CODE_TYPES if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
    return np.dtype(next(fitting))


@dataclass(frozen=True)
class Layout:
    """A raster's grid, type, nodata value and band names and, for a class map, its legend."""

    grid: Grid
    dtype: np.dtype
    nodata: float
    band_names: tuple[str, ...]
    legend: Legend | None = None

    @classmethod
    def of_classes(cls, grid: Grid, legend: Legend, unclassified: int) -> "Layout":
        """Lay out a class map. `legend` must name and colour every class: see `Legend.complete`."""
        if unclassified in legend.names:
            raise InputError(f"The code {unclassified} cannot be both a class and unclassified.")
        return cls(grid, code_type([*legend.names, unclassified]), unclassified, ("Class",), legend)

    @classmethod
    def of_scores(cls, grid: Grid, band_names: Sequence[str]) -> "Layout":
        """Lay out float32 bands, with NaN where there is no score."""
        return cls(grid, np.dtype(np.float32), float("nan"), tuple(band_names))

    @property
    def shape(self) -> tuple[int, int, int]:
        """Rows, columns and bands."""
        return self.grid.height, self.grid.width, len(self.band_names)
