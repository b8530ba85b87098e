"""Where a grid lies on the page: north up, at one scale both ways, with coordinates."""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine

from hsi_torch.io.grid import Grid
from hsi_torch.io.ground import metres_across

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Frame:
    """The upright rectangle around a grid.

    Attributes:
        place: From columns and rows to the coordinates on the axes.
        across: Those coordinates at the left and right edges.
        down: And at the top and bottom.
        titles: Of the two axes.
        stretch: How much longer a unit is down than across.
    """

    grid: Grid
    place: Affine
    across: tuple[float, float]
    down: tuple[float, float]
    titles: tuple[str, str]
    stretch: float = 1

    @classmethod
    def of(cls, grid: Grid) -> "Frame":
        place, crs = grid.transform, grid.crs
        if place is None or grid.counts_pixels or place.is_degenerate:
            size = (0, grid.width), (0, grid.height)
            return cls(Grid(grid.height, grid.width), Affine.identity(), *size, ("Column", "Row"))
        corners = np.array([[0, 0, grid.width, grid.width], [0, grid.height] * 2])
        x, y = place @ tuple(corners)
        edges = (float(x.min()), float(x.max())), (float(y.max()), float(y.min()))
        if crs and crs.is_geographic:
            stretch = 1 / max(math.cos(math.radians(y.mean())), 0.05)
            return cls(grid, place, *edges, ("Longitude (°)", "Latitude (°)"), stretch)
        unit = crs.linear_units if crs and crs.is_projected else None
        suffix = f" ({'m' if unit == 'metre' else unit})" if unit else ""
        return cls(grid, place, *edges, (f"Easting{suffix}", f"Northing{suffix}"))

    @property
    def aspect(self) -> float:
        """Width over height."""
        return float(np.ptp(self.across) / np.ptp(self.down) / self.stretch)

    @property
    def matrix(self) -> list[float]:
        """SVG's transform of a unit square of the grid's picture, to a frame that is 1 high.

        The picture is as `preview.north_up` leaves it.
        """
        (left, right), (top, bottom) = self.across, self.down
        place = self.grid.north_up().transform if self.grid.flips else self.place
        assert place is not None
        to_page = Affine.scale(self.aspect / (right - left), 1 / (bottom - top))
        whole = (
            Affine.translation(-left, -top)
            @ place
            @ Affine.scale(self.grid.width, self.grid.height)
        )
        a, b, c, d, e, f = (to_page @ whole)[:6]
        return [round(value, 7) for value in (a, d, b, e, c, f)]

    @property
    def system(self) -> str:
        """What the coordinates are."""
        crs = self.grid.crs
        if not crs:
            return "No coordinate system" if self.grid.transform else "Not georeferenced"
        name, code = crs.to_wkt().split('"')[1], crs.to_authority(confidence_threshold=90)
        return f"{name} ({':'.join(code)})" if code else name

    def ticks(self, most: int) -> tuple[Ticks, Ticks]:
        """Return round coordinates, each with how far across or down it lies, from 0 to 1."""
        counts = most * min(self.aspect, 1), most * min(1 / self.aspect, 1)
        return _ticks(*self.across, counts[0]), _ticks(*self.down, counts[1])

    def scale_bar(self) -> tuple[float, str]:
        """Return a round length, as a share of the width and in words. It holds at the centre."""
        metres = metres_across(self.grid) if self.grid.transform else None
        width = (self.across[1] - self.across[0]) * (metres or 1)
        length = _round_below(width / 3)
        if not metres:
            return length / width, f"{length:,g} {'units' if self.grid.transform else 'pixels'}"
        return length / width, f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"


def _round_below(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return max(step * power for step in (0.5, 1, 2, 5) if step * power <= value)


def _ticks(start: float, stop: float, most: float) -> Ticks:
    step = _round_below(2.5 * abs(stop - start) / max(most, 2.5))
    low, high = sorted((start / step, stop / step))
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    values = [step * n for n in range(math.ceil(low), math.floor(high) + 1)]
    return [((v - start) / (stop - start), f"{v:.{decimals}f}".replace("-", "−")) for v in values]
