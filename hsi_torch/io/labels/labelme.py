"""LabelMe's JSON: named shapes in the pixels of a picture, with (0, 0) at its outer corner."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.class_names import clean
from hsi_torch.errors import InputError, warn
from hsi_torch.io.labels.layer import Layer

if TYPE_CHECKING:
    from shapely import Geometry

_FEWEST_POINTS = {
    **dict.fromkeys(("point", "points"), 1),
    **dict.fromkeys(("rectangle", "circle", "line", "linestrip", "mask"), 2),
    **dict.fromkeys(("polygon", "oriented_rectangle", "rotation"), 3),
}
_ERASERS = ("_background_", "__ignore__")


def read_labelme(content: dict[str, Any], path: Path) -> Layer:
    """Return the shapes as LabelMe paints them: each over those that came before it."""
    entries = content["shapes"]
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{path.name} holds no shapes. Were the edits saved?")
    shapes = [_shape(entry, f"Shape {n} of {path.name}") for n, entry in enumerate(entries, 1)]
    labels = np.array([clean(entry.get("label")) for entry in entries], dtype=object)
    kept = np.array([label not in _ERASERS for label in labels])
    if not kept.any():
        raise InputError(f"{path.name} marks only background. Draw the classes too.")
    visible = _visible(np.array(shapes, dtype=object), labels, path.name)
    return Layer(
        path, path.stem, visible[kept], {"label": labels[kept]}, None, _size(content, path)
    )


def _size(content: dict[str, Any], path: Path) -> tuple[int, int]:
    try:
        return int(content.get("imageHeight") or 0), int(content.get("imageWidth") or 0)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"imageHeight and imageWidth in {path.name} must be numbers.") from None


def _shape(entry: Any, where: str) -> "Geometry":
    import shapely

    kind = clean(entry.get("shape_type")).lower() or "polygon" if isinstance(entry, dict) else None
    if kind not in _FEWEST_POINTS:
        raise InputError(f"{where} is of the type {kind!r}, which is not read. Draw a polygon.")
    points = _points(entry.get("points"), _FEWEST_POINTS[kind], where)
    if kind == "circle":  # its centre, and a point on its rim
        return shapely.Point(points[0]).buffer(np.hypot(*points[1] - points[0]), quad_segs=64)
    if kind == "rectangle":
        return shapely.box(*points.min(axis=0), *points.max(axis=0))
    if kind == "mask":
        return _outline(entry.get("mask"), points.min(axis=0), where)
    if kind.startswith("point"):
        return shapely.MultiPoint(points)
    return shapely.LineString(points) if kind.startswith("line") else shapely.Polygon(points)


def _points(values: Any, fewest: int, where: str) -> np.ndarray:
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or len(points) < fewest or not (np.abs(points) < 2**31).all():
        raise InputError(
            f"{where} needs {fewest} or more [x, y] points, and has {values!r:.60}. Draw it again."
        )
    return points


def _outline(encoded: Any, corner: np.ndarray, where: str) -> "Geometry":
    """Trace a PNG that covers the shape's box, as LabelMe's AI tools leave it."""
    import shapely
    from affine import Affine
    from PIL import Image
    from rasterio.features import shapes

    try:
        inside = np.array(Image.open(io.BytesIO(base64.b64decode(encoded))).convert("L")) > 0
    except (TypeError, ValueError, OSError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{where} has no readable PNG as its mask. Draw it again.") from None
    # Half a pixel off and back, since rasterio takes the identity for a missing transform.
    traced = shapes(inside.astype(np.uint8), inside, transform=Affine.translation(0.5, 0.5))
    outline = shapely.MultiPolygon([shapely.geometry.shape(part) for part, _ in traced])
    return shapely.transform(outline, lambda points: points - 0.5 + np.floor(corner))


def _visible(shapes: np.ndarray, labels: np.ndarray, source: str) -> np.ndarray:
    """Cut from each shape the later polygons of other classes, such as a bruise on its apple."""
    import shapely

    whole = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    shapes = np.where(shapely.get_dimensions(shapes) == 2, whole, shapes)
    under, over = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    hides = (under < over) & (labels[under] != labels[over]) & (shapely.area(shapes[over]) > 0)
    hides[hides] = ~shapely.touches(shapes[under[hides]], shapes[over[hides]])
    visible = shapes.copy()
    for lower, upper in zip(under[hides], over[hides], strict=True):
        visible[lower] = shapely.difference(visible[lower], shapes[upper])
    if hides.any():
        warn(f"Shapes of different classes overlap in {source}. As in LabelMe, the later one wins.")
    return visible
