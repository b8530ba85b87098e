"""Where a raster's pixels lie on the ground."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from affine import Affine
    from rasterio.crs import CRS


@dataclass(frozen=True)
class Grid:
    """A raster's size and, if it is georeferenced, its transform and CRS.

    Attributes:
        swath: It has no transform, yet it is a view of the Earth, in a sensor's geometry.
    """

    height: int
    width: int
    transform: "Affine | None" = None
    crs: "CRS | None" = None
    swath: bool = False

    @property
    def counts_pixels(self) -> bool:
        """Whether it has no transform, or one in steps of 1 without a CRS."""
        place = self.transform
        return place is None or (not self.crs and abs(place.a) == abs(place.e) == 1)

    @property
    def flips(self) -> tuple[int, ...]:
        """The axes that a picture with north up reverses: 0 if the rows run south to north."""
        place = self.transform
        if place is None or place.b or place.d or self.counts_pixels:
            return ()
        return (0,) * (place.e > 0) + (1,) * (place.a < 0)

    def north_up(self) -> "Grid":
        """Return the grid of a picture of the same ground."""
        from affine import Affine

        assert self.transform is not None
        down, across = 0 in self.flips, 1 in self.flips
        turn = Affine(1 - 2 * across, 0, self.width * across, 0, 1 - 2 * down, self.height * down)
        return Grid(self.height, self.width, self.transform @ turn, self.crs)

    def cut(self, rows: slice, cols: slice) -> "Grid":
        """Return the grid of a window."""
        from affine import Affine

        corner = self.transform and self.transform @ Affine.translation(cols.start, rows.start)
        height, width = rows.stop - rows.start, cols.stop - cols.start
        return replace(self, height=height, width=width, transform=corner)

    def wrapped(self, x: np.ndarray) -> np.ndarray:
        """Return longitudes as this grid counts them, from −180 or from 0. Other x stay."""
        if not (self.crs and self.crs.is_geographic and self.transform):
            return x
        middle, _ = self.transform @ (self.width / 2, self.height / 2)
        return x - 360 * np.round((x - middle) / 360)
