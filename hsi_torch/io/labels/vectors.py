"""Labels from polygons, lines and points, in any format and any number of files and layers."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.class_names import encode_classes
from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError, warn
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels.envi_regions import is_region_text
from hsi_torch.io.labels.fields import LAYER, class_values, is_one_class
from hsi_torch.io.labels.json_files import read_json
from hsi_torch.io.labels.kml import read_kml
from hsi_torch.io.labels.labels import Labels
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.marks import has_marks, is_suggested
from hsi_torch.io.labels.ogr import read_ogr
from hsi_torch.io.labels.placing import as_pixels, fit_only_as_pixels, to_pixel_frame
from hsi_torch.io.labels.points import read_points
from hsi_torch.io.labels.shapes import rasterise
from hsi_torch.io.paths import Address

if TYPE_CHECKING:
    from rasterio.crs import CRS

TABLES = (".csv", ".tsv", ".txt")
_FARTHEST = 1e12
_KML = (".kml", ".kmz")
_READERS = {
    **dict.fromkeys((".gpkg", ".shp", ".fgb", ".zip", ".gdb"), read_ogr),
    **dict.fromkeys((".sqlite", ".sqlite3", ".spatialite", ".db"), read_ogr),
    **dict.fromkeys((".geojson", ".json"), read_json),
    **dict.fromkeys(_KML, read_kml),
}
SUFFIXES = tuple(_READERS)


def holds_shapes(path: Any) -> bool:
    """Return whether labels are a layer, or a file that `read_layers` takes."""
    if not isinstance(path, Path):
        return isinstance(path, Layer)
    suffix = path.suffix.lower()
    return suffix in SUFFIXES or (suffix in TABLES and not is_region_text(path))


def label_layers(sources: Sequence[Any], layer: Any, column: str | None) -> list[Layer]:
    """Return the layers to take of those sources of labels that hold shapes."""
    layers = []
    for path in filter(holds_shapes, sources):
        try:
            found = read_layers(path, layer, column)
        except InputError:  # the choice of a layer was meant for the other files
            if not listed(layer) or len(found := read_layers(path)) > 1 or not has_marks(found[0]):
                raise
        if not listed(layer):
            _check_layers_are_classes([one for one in found if not is_suggested(one)], column)
        layers += found
    return layers


def read_vectors(layers: Sequence[Layer], grid: Grid, column: str | None) -> Labels:
    """Reproject shapes onto the grid, with the classes that a field or their layer's name gives."""
    values, field = class_values(layers, column)
    source = name_layers(layers)
    everything = [value for part in values for value in part.tolist()]
    present, codes, legend = encode_classes(everything, f"Field {field!r} of {source}")
    if not present.all():
        warn(f"{(~present).sum():,} shapes in {source} have no {field!r}, and are left out.")
    kept = np.split(present, np.cumsum([len(part) for part in values])[:-1])
    shapes = [place(one, keep, grid) for one, keep in zip(layers, kept, strict=True) if keep.any()]
    named = bool(legend.names)
    return rasterise(np.concatenate(shapes), codes, grid, legend, named=named, source=source)


def read_shapes(path: Path | Layer, grid: Grid) -> np.ndarray:
    """Return the shapes of every layer, with x as column and y as row."""
    layers = read_layers(path)
    if len(layers) > 1:
        warn(f"All layers of {path.name} are used: {', '.join(layer.name for layer in layers)}.")
    return np.concatenate([place(layer, slice(None), grid) for layer in layers])


def read_layers(path: Path | Layer, layer: Any = None, column: str | None = None) -> list[Layer]:
    """Return the layers of a file that a name, a pattern or a list picks; by default, all."""
    if isinstance(path, Layer):
        return [path]
    suffix = path.suffix.lower()
    if suffix in TABLES:
        return [read_points(path, column)]
    return _READERS[suffix](path, [str(name) for name in listed(layer)])


def name_of(source: Any, number: int) -> str:
    """Return what messages call one of several sources of labels."""
    if isinstance(source, Address):
        return Path(str(source)).name
    return source.name if isinstance(source, Path | Layer) else f"array {number}"


def name_files(paths: Sequence[Any]) -> str:
    """Return what messages call some files of labels."""
    names = [name_of(path, number) for number, path in enumerate(paths, start=1)]
    return " + ".join(names if len(names) <= 3 else [names[0], f"{len(names) - 1} other files"])


def name_layers(layers: Sequence[Layer]) -> str:
    """Return what messages call the files of some layers."""
    return name_files(list(dict.fromkeys(layer.path for layer in layers)))


def _check_layers_are_classes(layers: list[Layer], column: str | None) -> None:
    """Layers may be years or training and test sets, which must not be joined unasked."""
    if len(layers) < 2:
        return
    path = layers[0].path
    is_folders = path.suffix.lower() in _KML
    if not (is_folders or column == LAYER or all(map(is_one_class, layers))):
        raise InputError(
            f"{path.name} has several layers: {', '.join(layer.name for layer in layers)}. Choose "
            "one with label_layer, or join several: label_layer=[a,b], or label_layer=* for all."
        )


def place(layer: Layer, chosen: np.ndarray | slice, grid: Grid) -> np.ndarray:
    """Return some of a layer's shapes, with x as column and y as row."""
    shapes = _finite(layer.shapes[chosen])
    if grid.transform is None and has_marks(layer) and _any_centred(layer.shapes):
        return as_pixels(shapes)  # whatever CRS the format or QGIS has given them
    if layer.picture is None:
        unstated = not layer.crs and layer.path.suffix.lower() not in TABLES
        if unstated and fit_only_as_pixels(shapes, grid):
            warn(f"{layer.source} states no CRS, and is taken to hold the image's pixels.")
            return as_pixels(shapes)
        return to_pixel_frame(shapes, _crs(layer, grid), grid, layer.path.name)
    if all(layer.picture) and layer.picture != (grid.height, grid.width):
        raise InputError(
            f"{layer.source} was drawn on a picture of {layer.picture[0]} × {layer.picture[1]} "
            f"pixels, and the image is {grid.height} × {grid.width} (rows × columns). Draw on a "
            "picture of the image's own size."
        )
    return _from_north_up(shapes, grid, layer.source) if all(layer.picture) else shapes


def _any_centred(shapes: np.ndarray) -> bool:
    import shapely

    return bool((shapely.get_coordinates(shapes) % 1 == 0.5).all(axis=1).any())


def _from_north_up(shapes: np.ndarray, grid: Grid, source: str) -> np.ndarray:
    """Turn shapes that were drawn on a picture, if the image's rows or columns run backwards."""
    import shapely

    if not grid.flips:
        return shapes
    warn(f"The image is not stored with north up. The picture of {source} is taken to have it.")
    flipped = np.array([1 in grid.flips, 0 in grid.flips])
    return shapely.transform(
        shapes, lambda xy: np.where(flipped, [grid.width, grid.height] - xy, xy)
    )


def _finite(shapes: np.ndarray) -> np.ndarray:
    """Return None for each shape with a point that is nowhere, which would stop all the others."""
    import shapely

    points, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes = shapes.copy()
    shapes[owners[~(np.abs(points) < _FARTHEST).all(axis=1)]] = None
    return shapes


def _crs(layer: Layer, grid: Grid) -> "CRS | None":
    from hsi_torch.io.gdal.datasets import parse_crs

    if not layer.crs and _seems_in_degrees(layer, grid):
        warn(f"{layer.source} states no CRS, and is taken to hold longitude and latitude (WGS 84).")
        return parse_crs(4326)
    try:
        return parse_crs(layer.crs) if layer.crs else None
    except (ValueError, OverflowError):
        raise InputError(
            f"The CRS of {layer.source} is not understood: {layer.crs!r:.60}. Export it in another."
        ) from None


def _seems_in_degrees(layer: Layer, grid: Grid) -> bool:
    """They do if they could be, and miss a projected image when taken in its own units."""
    import shapely

    points = shapely.get_coordinates(layer.shapes)
    if not len(points) or not (np.abs(points) <= [180, 90]).all():
        return False
    if grid.swath:  # a table lists whole pixels, or their centres
        return layer.path.suffix.lower() in TABLES and bool((points % 0.5).any())
    if grid.transform is None or not grid.crs or not grid.crs.is_projected:
        return False
    cols, rows = ~grid.transform @ tuple(points.T)
    return not ((cols >= 0) & (cols <= grid.width) & (rows >= 0) & (rows <= grid.height)).any()
