"""How much ground a grid's pixels cover."""

from collections.abc import Callable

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


def _nodes(grid: Grid, counts: tuple[int, int]) -> list[np.ndarray]:
    sizes = grid.height, grid.width
    return [np.linspace(0.5, max(size, 2) - 0.5, n) for size, n in zip(sizes, counts, strict=True)]


def _measured(grid: Grid, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the hectares on the ellipsoid of the pixels with these centres, `(rows, cols)`."""
    import pyproj

    assert grid.transform is not None
    crs = pyproj.CRS.from_user_input(grid.crs)
    down, across = np.meshgrid(rows, cols, indexing="ij")
    corners = np.array([[-0.5, 0.5, 0.5, -0.5], [-0.5, -0.5, 0.5, 0.5]])
    x, y = grid.transform @ (across.reshape(-1, 1) + corners[0], down.reshape(-1, 1) + corners[1])
    degrees = pyproj.crs.GeographicCRS(datum=crs.datum)
    longitudes, latitudes = pyproj.Transformer.from_crs(crs, degrees, always_xy=True).transform(
        x, y
    )
    ellipsoid = degrees.get_geod()
    assert ellipsoid is not None
    pixels = zip(longitudes, latitudes, strict=True)
    areas = [abs(ellipsoid.polygon_area_perimeter(*pixel)[0]) / 1e4 for pixel in pixels]
    return np.reshape(areas, down.shape)
