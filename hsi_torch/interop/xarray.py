"""A map's layers as an xarray Dataset, by the CF conventions, which rioxarray also reads."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hsi_torch.core.colours import hex_colour
from hsi_torch.core.extras import require
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps import Layout

_MAPPING = "spatial_ref"


def as_dataset(arrays: Mapping[str, Any], layouts: Mapping[str, Layout]) -> Any:
    """Return `(H, W)` arrays of numpy or dask, with what their layouts say of them."""
    require("xarray", "xarray")
    import xarray

    coordinates = _coordinates(layouts["class"].grid)
    encoding = {"grid_mapping": _MAPPING} if _MAPPING in coordinates else {}
    variables = {
        layer: xarray.Variable(("y", "x"), values, _attributes(layouts[layer]), encoding)
        for layer, values in arrays.items()
    }
    return xarray.Dataset(variables, coordinates)


def _attributes(layout: Layout) -> dict[str, Any]:
    attributes = {"long_name": layout.band_names[0], "_FillValue": layout.dtype.type(layout.nodata)}
    if layout.legend is None:
        return attributes
    names, colours = layout.legend.names, layout.legend.colours
    return attributes | {
        "flag_values": np.array(list(names), layout.dtype),
        # CF parts the meanings by spaces.
        "flag_meanings": " ".join(re.sub(r"\s+", "_", name) or "_" for name in names.values()),
        "flag_colors": " ".join(hex_colour(colours[code]) for code in names),
    }


def _coordinates(grid: Grid) -> dict[str, Any]:
    """Return the pixels' centres. A rotated grid has no such vectors, and only its transform."""
    place = grid.transform
    if place is None:
        return {}
    mapping = {"GeoTransform": " ".join(repr(float(term)) for term in place.to_gdal())}
    axes: dict[str, Any] = {"X": {"axis": "X"}, "Y": {"axis": "Y"}}
    if grid.crs:
        import pyproj

        crs = pyproj.CRS.from_user_input(grid.crs)
        mapping |= crs.to_cf() | dict.fromkeys(("crs_wkt", "spatial_ref"), grid.crs.to_wkt())
        axes |= {axis["axis"]: axis for axis in crs.cs_to_cf() if "axis" in axis}
    coordinates: dict[str, Any] = {_MAPPING: ((), 0, mapping)}
    if not (place.b or place.d):
        coordinates["y"] = "y", place.f + place.e * (np.arange(grid.height) + 0.5), axes["Y"]
        coordinates["x"] = "x", place.c + place.a * (np.arange(grid.width) + 0.5), axes["X"]
    return coordinates
