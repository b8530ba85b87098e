"""How much ground a grid's pixels cover."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hsi_torch.io.grid import Grid

# From rows and columns, which broadcast and count from the grid's corner, to a pixel's hectares.
PixelArea = Callable[[np.ndarray, np.ndarray], np.ndarray]

_TRUE_ENOUGH = 0.01
_NODES = 257, 17


def pixel_hectares(grid: Grid) -> float | PixelArea | None:
    """Return the area of every pixel, or a function if that varies; None if there is no telling.

    A projection is taken at its word if it is within 1% of the ellipsoid, as UTM is. Degrees and
    Web Mercator are not.
    """
    crs, place = grid.crs, grid.transform
    if place is None or not crs or not (crs.is_projected or crs.is_geographic):
        return None
    if crs.is_projected:
        nominal = abs(place.determinant) * crs.linear_units_factor[1] ** 2 / 1e4
        true = _measured(grid, *_nodes(grid, (3, 3)))
        if not (np.abs(true / nominal - 1) > _TRUE_ENOUGH).any():
            return nominal
    from scipy.interpolate import RegularGridInterpolator

    nodes = _nodes(grid, _NODES)
    areas = np.nan_to_num(_measured(grid, *nodes))
    between = RegularGridInterpolator(nodes, areas, bounds_error=False, fill_value=None)
    return lambda rows, cols: between(np.stack(np.broadcast_arrays(rows, cols), axis=-1))


def metres_across(grid: Grid) -> float | None:
    """Return the ground that one unit of x spans at a grid's centre, if that is known."""
    crs, place = grid.crs, grid.transform
    if place is None or not crs or not (crs.is_projected or crs.is_geographic):
        return None
    x, y = place @ (grid.width / 2, grid.height / 2)
    step = abs(place.determinant) ** 0.5
    ellipsoid, *ends = _on_ellipsoid(grid, np.array([x, x + step]), np.array([y, y]))
    metres = ellipsoid.line_length(*ends) / step
    return float(metres) if 0 < metres < np.inf else None


def _nodes(grid: Grid, counts: tuple[int, int]) -> list[np.ndarray]:
    sizes = grid.height, grid.width
    return [np.linspace(0.5, max(size, 2) - 0.5, n) for size, n in zip(sizes, counts, strict=True)]


def _measured(grid: Grid, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the hectares on the ellipsoid of the pixels with these centres, `(rows, cols)`."""
    assert grid.transform is not None
    down, across = np.meshgrid(rows, cols, indexing="ij")
    corners = np.array([[-0.5, 0.5, 0.5, -0.5], [-0.5, -0.5, 0.5, 0.5]])
    x, y = grid.transform @ (across.reshape(-1, 1) + corners[0], down.reshape(-1, 1) + corners[1])
    ellipsoid, longitudes, latitudes = _on_ellipsoid(grid, x, y)
    pixels = zip(longitudes, latitudes, strict=True)
    areas = [abs(ellipsoid.polygon_area_perimeter(*pixel)[0]) / 1e4 for pixel in pixels]
    return np.reshape(areas, down.shape)


def _on_ellipsoid(grid: Grid, x: np.ndarray, y: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the ellipsoid of a grid's CRS, and the longitudes and latitudes of these points."""
    import pyproj

    crs = pyproj.CRS.from_user_input(grid.crs)
    degrees = pyproj.crs.GeographicCRS(datum=crs.datum)
    to_degrees = pyproj.Transformer.from_crs(crs, degrees, always_xy=True)
    return degrees.get_geod(), *to_degrees.transform(x, y)
