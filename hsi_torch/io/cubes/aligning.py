"""One georeferenced raster on the grid of another, by nearest neighbour."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.views import GridView
from hsi_torch.io.grid import Grid

if TYPE_CHECKING:
    from affine import Affine

Window = tuple[slice, slice]

_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp")
_TOLERANCE = 0.01  # of a pixel: headers round their coordinates
_NUDGE = 1e-6  # so that rounding does not decide for a centre that lies on an edge


def coincide(own: Grid, other: Grid) -> bool:
    """Tell whether two grids have the same pixels. Without coordinates, their size decides."""
    if (own.height, own.width) != (other.height, other.width):
        return False
    if own.transform is None or other.transform is None:
        return True
    extent = (0, other.width), (0, other.height)
    moved = _corners(~own.transform @ other.transform, *extent)
    shift = np.abs(moved.T - list(product(*extent))).max()
    return not _differ_in_crs(own, other) and shift < _TOLERANCE


def align(raster: Cube, own: Grid, grid: Grid, other: str) -> tuple[Cube, Window]:
    """Return a raster that lies at `own` as it falls on `grid`, and the window that it covers.

    Args:
        other: What messages call the image that has `grid`.
    """
    window = _cover(own, grid)
    if window is None:
        raise InputError(
            f"{raster.name} does not overlap {other}: it lies at {_middle(own)}, and the other "
            f"at {_middle(grid)}. Check that they belong together, and their CRSs."
        )
    return GridView(raster, grid, _Nearest(own, grid)), window


def as_drawn(raster: Cube, grid: Grid) -> Cube:
    """Return a raster of the grid's size, turned if it is a picture and the grid is not north up.

    A picture is drawn over what a viewer shows, and any other array is made for the cube.
    """
    if raster.grid.transform is not None or not grid.flips or not raster.paths:
        return raster
    said = f"The image is not stored with north up, and {raster.name} has no georeference."
    if raster.paths[0].suffix.lower() not in _PICTURES:
        warn(f"{said} It is taken to be in the image's order. Save it as PNG if it has north up.")
        return raster
    warn(f"{said} It is taken to have north up. Save it as NPY if it is in the image's order.")
    return align(raster, grid.north_up(), grid, "the image")[0]


def pixel_side(grid: Grid, like: Grid) -> float:
    """Return the longer side of the pixel in the middle of `grid`, in the units of `like`."""
    assert grid.transform is not None
    corners = np.array([0, 1, 0]) + grid.width / 2, np.array([0, 0, 1]) + grid.height / 2
    x, y = _moved(grid.transform @ corners, grid, like)
    if like.crs and like.crs.is_geographic:
        x = x * np.cos(np.radians(y[0]))
    return float(np.hypot(x[1:] - x[0], y[1:] - y[0]).max())


@dataclass(frozen=True)
class _Nearest:
    source: Grid
    target: Grid

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.source.transform is not None
        assert self.target.transform is not None
        centres = cols + 0.5, rows + 0.5
        step = ~self.source.transform @ self.target.transform
        with np.errstate(invalid="ignore"):
            if _differ_in_crs(self.source, self.target) or _in_degrees(self.source):
                x, y = _moved(self.target.transform @ centres, self.target, self.source)
                across, down = ~self.source.transform @ (self.source.wrapped(x), y)
            elif step.b or step.d:
                across, down = step @ centres
            else:  # rows and columns stay apart, and small
                across, down = step.a * centres[0] + step.c, step.e * centres[1] + step.f
        return _index(down), _index(across)


def _index(position: np.ndarray) -> np.ndarray:
    return np.floor(np.nan_to_num(position + _NUDGE, nan=-1).clip(-1, 2**40)).astype(np.int64)


def _in_degrees(grid: Grid) -> bool:
    return bool(grid.crs and grid.crs.is_geographic)


def _differ_in_crs(own: Grid, other: Grid) -> bool:
    return bool(own.crs and other.crs) and own.crs != other.crs


def _moved(points: Any, own: Grid, other: Grid) -> tuple[np.ndarray, np.ndarray]:
    if not _differ_in_crs(own, other):
        return points
    return _transformer(own.crs, other.crs).transform(*points)


@cache
def _transformer(source: Any, target: Any) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        first, second = (crs.to_wkt(version="WKT2_2019") for crs in (source, target))
        return Transformer.from_crs(first, second, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"Nothing leads from the CRS {source!s:.60} to {target!s:.60}. Check both."
        ) from error


def _cover(source: Grid, target: Grid) -> Window | None:
    """Return the window of `target` that holds `source`, if they meet."""
    assert source.transform is not None
    assert target.transform is not None
    x, y = _corners(source.transform, (0, source.width), (0, source.height))
    west, south, east, north = x.min(), y.min(), x.max(), y.max()
    if _differ_in_crs(source, target):
        if _in_degrees(source) and east - west > 60:  # too wide for a local projection
            return slice(0, target.height), slice(0, target.width)
        bounds = _transformer(source.crs, target.crs).transform_bounds(west, south, east, north)
        west, south, east, north = bounds
        if not math.isfinite(sum(bounds)):
            return None
    if _in_degrees(target):
        half = ((east - west) % 360 if west > east else east - west) / 2
        middle = float(target.wrapped(np.array(west + half)))
        # Two spans that together go round the Earth may meet at both ends.
        half = 720 if 2 * half + abs(target.transform.a) * target.width > 360 else half
        west, east = middle - half, middle + half
    x, y = _corners(~target.transform, (west, east), (south, north))
    top, bottom = max(math.floor(y.min()), 0), min(math.ceil(y.max()), target.height)
    left, right = max(math.floor(x.min()), 0), min(math.ceil(x.max()), target.width)
    return (slice(top, bottom), slice(left, right)) if top < bottom and left < right else None


def _corners(transform: "Affine", x: tuple[float, float], y: tuple[float, float]) -> np.ndarray:
    return np.transpose([transform @ corner for corner in product(x, y)])


def _middle(grid: Grid) -> str:
    assert grid.transform is not None
    x, y = grid.transform @ (grid.width / 2, grid.height / 2)
    return f"({x:.8g}, {y:.8g})"
