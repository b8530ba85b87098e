"""A map's patches as polygons.

GDAL outlines a strip at a time. A piece that reaches the strip's last row waits, and is joined to
those that go on from it. So memory holds the unfinished polygons, and not the map.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize, shapes
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hsi_torch.core.extras import require
from hsi_torch.core.progress import report
from hsi_torch.io.gdal.shape_files import Batch
from hsi_torch.io.ground import pixel_hectares
from hsi_torch.io.maps.computed import ComputedRaster

_AS_QGIS_SHOWS = Affine.scale(1, -1)  # an image with no georeference


@dataclass
class _Patch:
    class_index: int  # of its code
    pieces: list[shapely.Polygon]  # in columns and rows


def outlines(classes: ComputedRaster) -> Iterator[Batch]:
    """Yield polygons on the ground, with their `class`, `code`, `pixels` and `hectares`.

    There is one batch for each strip, even if it is empty. Without a CRS there are no hectares.
    """
    assert classes.layout.legend is not None
    names, grid = classes.layout.legend.names, classes.grid
    codes, titles = np.array(list(names)), np.array(list(names.values()), object)
    area, place = pixel_hectares(grid), grid.transform or _AS_QGIS_SHOWS
    for patches in _finished_patches(classes, codes):
        polygons = np.array([_joined(patch.pieces) for patch in patches], object)
        indices, pixels = (
            np.array([p.class_index for p in patches], int),
            shapely.area(polygons).round(),
        )
        fields = {
            "class": titles[indices],
            "code": codes[indices],
            "pixels": pixels.astype(np.int64),
        }
        if callable(area):
            cols, rows = shapely.get_coordinates(shapely.centroid(polygons)).T
            fields["hectares"] = pixels * area(rows, cols)
        elif area is not None:
            fields["hectares"] = pixels * area
        yield (
            shapely.transform(polygons, lambda at: np.column_stack(place @ tuple(at.T))),
            fields,
        )


def as_frame(classes: ComputedRaster) -> Any:
    """Return all the outlines as a GeoDataFrame."""
    require("geopandas", "geopandas")
    import geopandas

    polygons, batches = zip(*outlines(classes), strict=True)
    fields = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    crs = classes.grid.crs if classes.grid.transform else None
    return geopandas.GeoDataFrame(fields, geometry=np.concatenate(polygons), crs=crs)


def _finished_patches(classes: ComputedRaster, codes: np.ndarray) -> Iterator[list[_Patch]]:
    waiting: list[_Patch] = []
    strips, above = classes.strips(), np.full(classes.shape[1], -1)
    for done, (rows, cols) in enumerate(strips):
        report("Outlining", done, len(strips))
        values = classes[rows, cols][..., 0]
        # Half a pixel off, since rasterio takes the identity for a missing transform and warns.
        found = shapes(
            codes.searchsorted(values).astype(np.int16),
            values != classes.nodata,
            transform=Affine.translation(0.5, rows.start),
        )
        drawn = [(int(value), shapely.geometry.shape(shape)) for shape, value in found]
        pieces = shapely.transform(
            np.array([p for _, p in drawn], object), lambda at: at - (0.5, 0)
        )
        patches = waiting + [
            _Patch(value, [p]) for (value, _), p in zip(drawn, pieces, strict=True)
        ]
        first, last = (
            _owners(pieces, row, cols.stop, len(waiting)) for row in (rows.start, rows.stop - 1)
        )
        patches, number = _merged(patches, above, first)
        above = np.full_like(last, -1)
        going_on, above[last >= 0] = np.unique(number[last[last >= 0]], return_inverse=True)
        kept = set(going_on.tolist()) if rows.stop < classes.shape[0] else set()
        waiting = [patches[n] for n in sorted(kept)]
        yield [patch for n, patch in enumerate(patches) if n not in kept]


def _owners(pieces: np.ndarray, row: int, width: int, start: int) -> np.ndarray:
    """Return the number, from `start`, of the piece that has each pixel of a row; −1 for none."""
    _, top, _, bottom = shapely.bounds(pieces).reshape(-1, 4).T
    near = np.flatnonzero((top <= row) & (row < bottom)).tolist()
    if not near:
        return np.full(width, -1)
    numbered = [(pieces[n], start + n) for n in near]
    line = Affine(1, 0, 0, 0, 0.5, row + 0.25)
    return rasterize(numbered, (1, width), fill=-1, transform=line, dtype=np.int32)[0]


def _merged(
    patches: list[_Patch], above: np.ndarray, below: np.ndarray
) -> tuple[list[_Patch], np.ndarray]:
    """Join the patches of one class that own neighbouring pixels. Also return their new numbers."""
    indices = np.array([*(patch.class_index for patch in patches), -1])
    meet = (above >= 0) & (indices[above] == indices[below])
    links = coo_array((np.ones(meet.sum(), bool), (above[meet], below[meet])), (len(indices),) * 2)
    number = connected_components(links, directed=False)[1][:-1]
    merged: dict[int, _Patch] = {}
    for new, patch in zip(number.tolist(), patches, strict=True):
        if merged.setdefault(new, patch) is not patch:
            merged[new].pieces += patch.pieces
    return [merged[new] for new in range(len(merged))], number


def _joined(pieces: list[shapely.Polygon]) -> shapely.Polygon:
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces).simplify(0)
