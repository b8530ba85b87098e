"""A map's patches as polygons on the ground, with their fields."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from affine import Affine

from hsi_torch.core.extras import require
from hsi_torch.inference.postprocessing.patches import finished_patches
from hsi_torch.inference.postprocessing.rings import Rings, traced
from hsi_torch.io.gdal.shape_files import Batch, joined
from hsi_torch.io.ground import pixel_hectares
from hsi_torch.io.maps.computed import ComputedRaster

_AS_QGIS_SHOWS = Affine.scale(1, -1)  # an image with no georeference


def outlines(classes: ComputedRaster) -> Iterator[Batch]:
    """Yield polygons as WKB, with their `class`, `code`, `pixels` and `hectares`.

    There is at least one batch, which may be empty. Without a CRS there are no hectares.
    """
    assert classes.layout.legend is not None
    names, grid = classes.layout.legend.names, classes.grid
    codes, titles = np.array(list(names)), np.array(list(names.values()), object)
    area, place = pixel_hectares(grid), grid.transform or _AS_QGIS_SHOWS
    for patches in finished_patches(classes):
        rings = traced(patches.corners, patches.owners, classes.shape[:2])
        indices, pixels = codes.searchsorted(patches.codes), _pixels(rings)
        fields = {"class": titles[indices], "code": codes[indices], "pixels": pixels}
        if callable(area):
            cols, rows = shapely.get_coordinates(
                shapely.centroid(shapely.from_wkb(_wkb(rings, Affine.identity())))
            ).T
            fields["hectares"] = pixels * area(rows, cols)
        elif area is not None:
            fields["hectares"] = pixels * area
        yield _wkb(rings, place), fields


def as_frame(classes: ComputedRaster) -> Any:
    """Return all the outlines as a GeoDataFrame."""
    require("geopandas", "geopandas")
    import geopandas

    polygons, fields = joined(list(outlines(classes)))
    crs = classes.grid.crs if classes.grid.transform else None
    return geopandas.GeoDataFrame(fields, geometry=shapely.from_wkb(polygons), crs=crs)


def _pixels(rings: Rings) -> np.ndarray:
    """Return the area of each patch: Σ row × step in column, which is negative for a hole."""
    steps = np.diff(rings.cols.astype(np.int64), append=0)
    steps[rings.ring_starts[1:] - 1] = 0
    return np.add.reduceat(steps * rings.rows, rings.ring_starts[rings.patch_starts[:-1]])


def _wkb(rings: Rings, place: Any) -> np.ndarray:
    """Return the bytes of each polygon, at a fraction of the time and memory of shapely's.

    After a byte for its order, WKB has words of 32 bits: 3 for a polygon, its number of rings, and
    for each ring its number of points and their coordinates.
    """
    points, firsts = rings.ring_starts, rings.patch_starts
    starts = 2 * np.arange(len(firsts)) + firsts + 4 * points[firsts]
    patch = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
    counts = 2 * (patch + 1) + np.arange(len(patch)) + 4 * points[:-1]
    words, is_coordinate = np.empty(starts[-1], "<u4"), np.ones(starts[-1], bool)
    heads = (starts[:-1], 3), (starts[:-1] + 1, np.diff(firsts)), (counts, np.diff(points))
    for at, value in heads:
        words[at], is_coordinate[at] = value, False
    coordinates = np.empty((points[-1], 2), "<f8")
    coordinates[:, 0], coordinates[:, 1] = place @ (rings.cols, rings.rows)
    words[is_coordinate] = coordinates.view("<u4").ravel()
    del coordinates, is_coordinate
    whole = words.data
    return np.array([b"\1" + whole[a:b] for a, b in pairwise(starts.tolist())], object)
