"""From map coordinates to an image's columns and rows."""

from typing import TYPE_CHECKING

import numpy as np

from hsi_torch.errors import InputError, warn
from hsi_torch.io.grid import Grid

if TYPE_CHECKING:
    from rasterio.crs import CRS

_FEWEST_PIXELS = 2  # Nobody draws all their labels within so many.


def to_pixel_frame(shapes: np.ndarray, crs: "CRS | None", grid: Grid, source: str) -> np.ndarray:
    """Return shapes with x as column and y as row, where (0, 0) is the image's outer corner."""
    import shapely

    x, y = shapely.get_coordinates(shapes).T
    if grid.transform is None:
        if len(x) and not _are_pixels(x, y, crs, grid, source):
            kind = "a swath in the sensor's geometry" if grid.swath else "not georeferenced"
            remedy = "Orthorectify it" if grid.swath else "Give it a georeference"
            raise InputError(
                f"The image is {kind}, so the map coordinates in {source} cannot be placed on it. "
                f"{remedy}, or draw the labels in its pixels and save them without a CRS."
            )
        warn(f"The image is not georeferenced, so the coordinates in {source} are taken as pixels.")
        return as_pixels(shapes)
    # GeoJSON without a stated CRS claims to be in degrees, whatever it holds.
    if crs and crs.is_geographic and (np.abs(y) > 90).any():
        crs = None
    if not crs or not grid.crs:
        lacking = "The image" if crs else source
        warn(f"{lacking} states no usable CRS, so labels and image are taken to share one.")
    elif crs != grid.crs:
        x, y = _reproject(x, y, crs, grid.crs, source)
    cols, rows = ~grid.transform @ (grid.wrapped(x) if crs else x, y)
    return shapely.set_coordinates(shapely.force_2d(shapes), np.column_stack([cols, rows]))


def as_pixels(shapes: np.ndarray) -> np.ndarray:
    """Return shapes that were drawn over an image without its georeference."""
    import shapely

    y = shapely.get_coordinates(shapes)[:, 1]
    # QGIS shows such an image below the x axis.
    signs = [1, -1 if (y < 0).sum() > (y > 0).sum() else 1]
    return shapely.transform(shapes, lambda points: points * signs)


def fit_only_as_pixels(shapes: np.ndarray, grid: Grid) -> bool:
    """Tell whether shapes without a CRS miss a projected image both in its units and as degrees."""
    import shapely
    from rasterio.warp import transform_bounds

    place = grid.transform
    if place is None or not (grid.crs and grid.crs.is_projected):
        return False
    frame = shapely.box(0, 0, grid.width, grid.height)
    west, south, east, north = shapely.total_bounds(as_pixels(shapes))
    drawn = shapely.box(west, south, east, north)
    if not (max(east - west, north - south) >= _FEWEST_PIXELS and frame.buffer(1).covers(drawn)):
        return False
    ground = shapely.transform(frame, lambda points: np.transpose(place @ tuple(points.T)))
    degrees = shapely.box(*transform_bounds(grid.crs, "EPSG:4326", *ground.bounds))
    return not shapely.intersects(shapes, [[ground], [degrees]]).any()


def _are_pixels(x: np.ndarray, y: np.ndarray, crs: "CRS | None", grid: Grid, source: str) -> bool:
    """Tell pixels from map coordinates. Drawing tools give a CRS to both."""
    tiny = max(np.ptp(x), np.ptp(y)) < _FEWEST_PIXELS
    if not crs:
        return not (tiny and np.ptp(x) % 0.5)
    if not crs.is_geographic:
        return bool(((np.abs(x) <= grid.width) & (np.abs(y) <= grid.height)).any())
    if (np.abs(y) > 90).any() or (np.abs(x) > 360).any():
        return True
    if grid.swath or tiny:
        return False
    # GeoJSON claims degrees whatever it holds, and QGIS draws below the x axis.
    return source.lower().endswith("json") or bool(np.median(y) < 0 <= np.median(x))


def _reproject(
    x: np.ndarray, y: np.ndarray, crs: "CRS", target: "CRS", source: str
) -> tuple[np.ndarray, np.ndarray]:
    from rasterio.warp import transform

    try:
        new_x, new_y = transform(crs, target, x, y)
    except Exception as error:  # GDAL's errors have no public base class
        raise InputError(
            f"{source} cannot be reprojected from {crs} to the image's {target}: {error}. "
            "Check that its CRS is stated rightly, and clip it to the image."
        ) from error
    return np.array(new_x), np.array(new_y)
