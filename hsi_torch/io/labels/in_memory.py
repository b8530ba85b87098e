"""Labels that the user holds in Python: shapes of geopandas or shapely, and arrays of text."""

from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.class_names import encode_classes
from hsi_torch.core.extras import is_instance
from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Cube, open_raster
from hsi_torch.io.labels.layer import Layer

_UNLABELLED = -(2**62)


def is_shapes(source: object) -> bool:
    """Tell a GeoDataFrame, a GeoSeries or a geometry."""
    frames = is_instance(source, "geopandas", "GeoDataFrame", "GeoSeries")
    return frames or is_instance(source, "shapely", "Geometry")


def as_layer(source: Any, number: int | None = None) -> Layer:
    """Return shapes as if they were read from a file. `number` tells several apart."""
    fields, crs = {}, None
    if is_instance(source, "shapely", "Geometry"):
        kind, shapes = "geometry", np.array([source], object)
    else:
        kind = type(source).__name__
        try:
            shapes, crs = np.array(source.geometry.array, object), source.crs
        except AttributeError:
            raise InputError(f"The {kind} has no geometry. Call its set_geometry.") from None
        columns = source.items() if source.ndim == 2 else ()
        fields = {str(key): _field(cells) for key, cells in columns if cells.dtype != "geometry"}
    name = f"the {kind}" if number is None else f"{kind} {number}"
    if not len(shapes):
        raise InputError(f"There are no shapes in {name}.")
    return Layer(Path(name), name, shapes, fields, crs and crs.to_string())


def open_labels(source: Any, variable: str | None = None) -> tuple[Cube, bool]:
    """Return a raster of codes, and whether those are ours, given to the names in an array."""
    if isinstance(source, dict) or source is None:
        raise InputError(
            f"Labels are a file, a GeoDataFrame, a DataArray or an array, not {source!r:.40}."
        )
    if getattr(getattr(source, "dtype", None), "kind", "f") not in "OSTU":
        return open_raster(source, variable), False
    labelled = is_instance(source, "xarray", "DataArray")
    texts = np.asarray(source)
    cells = np.where(np.ma.getmaskarray(source), "", texts) if np.ma.is_masked(source) else texts
    present, found, legend = encode_classes(cells.ravel(), "The array of labels")
    codes = np.full(texts.shape, 0 if legend.names else _UNLABELLED)
    codes[present.reshape(texts.shape)] = found
    raster = open_raster(source.copy(data=codes) if labelled else codes)
    raster.legend = legend
    if legend.names or not present.all():
        raster.set_nodata(0 if legend.names else _UNLABELLED)
    return raster, bool(legend.names)


def _field(column: Any) -> np.ndarray:
    """Return a column with the types that GDAL gives: NaN or None for what is missing."""
    if column.dtype == "category":
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
    if column.dtype.kind in "Mm" or (column.dtype.kind == "b" and not column.hasnans):
        return np.asarray(column.values)
    return column.to_numpy(object, na_value=None)
