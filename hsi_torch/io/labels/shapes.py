"""Polygons, lines and points onto a pixel grid."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputWarning
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels.classes import list_classes
from hsi_torch.io.labels.labels import Labels, NoLabelsError
from hsi_torch.io.labels.regions import assemble, check_label_count

if TYPE_CHECKING:
    from shapely import Geometry

_STRIP_PIXELS = 2**22
_COLLECTIONS = 4  # shapely's type ids from here up have parts


@dataclass(eq=False)
class IdleShapesWarning(InputWarning):
    """Only the shapes numbered `used` label a pixel. Other scenes may have a use for the rest."""

    used: np.ndarray
    codes: np.ndarray
    legend: Legend
    source: str

    def __str__(self) -> str:
        count, lost = len(self.codes), np.setdiff1d(self.codes, self.codes[self.used])
        return (
            f"{count - len(self.used):,} of the {count:,} shapes in {self.source} label no "
            "pixel: they are empty, outside the image, or too small to cover a pixel's centre."
            + (f" That leaves none of {list_classes(lost, self.legend)}." if len(lost) else "")
        )


def rasterise(
    shapes: np.ndarray, codes: np.ndarray, grid: Grid, legend: Legend, *, named: bool, source: str
) -> Labels:
    """Label the pixels whose centres are in a polygon, and those under a line or a point.

    Args:
        shapes: Geometries in the pixel frame. Each part of a multi-part one is a region.
    """
    import rasterio
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= _COLLECTIONS).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    bounds = shapely.bounds(parts)
    usable = (np.abs(bounds) < 2**31).all(axis=1)  # false for empty shapes too, which give NaN
    parts, owners, bounds = parts[usable], owners[usable], np.floor(bounds[usable])
    bounds[:, 2:] += 1
    boxes = np.clip(bounds, 0, [grid.width, grid.height] * 2).astype(np.int64)
    areas = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
    check_label_count(np.minimum(shapely.area(parts), areas).sum(), source)
    with rasterio.Env():
        found = [_pixels(part, box, grid.width) for part, box in zip(parts, boxes, strict=True)]
    sizes = np.array([len(pixels) for pixels in found], dtype=np.int64)
    if not sizes.any():
        raise NoLabelsError(
            f"No shape in {source} covers the centre of a pixel of the image. "
            "Check that it belongs to this image, and that its CRS is stated rightly."
        )
    used = np.unique(owners[sizes > 0])
    if len(used) < len(shapes):
        warnings.warn(IdleShapesWarning(used, codes, legend, source), stacklevel=2)
    regions = np.repeat(np.arange(len(parts)), sizes)
    return assemble(
        np.concatenate(found),
        codes[owners][regions],
        regions,
        (grid.height, grid.width),
        legend,
        named=named,
        source=source,
    )


def _pixels(shape: "Geometry", box: np.ndarray, width: int) -> np.ndarray:
    from affine import Affine
    from rasterio.features import rasterize

    left, top, right, bottom = box.tolist()
    found = [np.empty(0, dtype=np.int64)]
    if left == right or top == bottom:
        return found[0]
    if shape.geom_type == "Point":
        return np.array([top * width + left])
    step = max(_STRIP_PIXELS // (right - left), 1)
    for row in range(top, bottom, step):
        size = (min(step, bottom - row), right - left)
        inside = rasterize([shape], size, transform=Affine.translation(left, row), dtype="uint8")
        rows, cols = np.nonzero(inside)
        found.append((rows + row) * width + cols + left)
    return np.concatenate(found)
