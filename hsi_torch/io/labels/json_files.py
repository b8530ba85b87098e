"""Telling GeoJSON from LabelMe, and both from the JSON of other tools."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hsi_torch.errors import InputError
from hsi_torch.io.labels.labelme import read_labelme
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.ogr import read_ogr
from hsi_torch.io.text import decode_text

# Keys of GeoJSON, TopoJSON and Esri's JSON.
_GEOGRAPHIC = ("features", "geometry", "geometries", "coordinates", "arcs")


def read_json(path: Path, wanted: Sequence[str]) -> list[Layer]:
    """Return the shapes of either kind of file."""
    text = decode_text(path.read_bytes(), path.name)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as polygons or points: {error}.") from error
    keys = content if isinstance(content, dict) else {}
    if any(key in keys for key in _GEOGRAPHIC):
        _check_features(content, path.name)
        return read_ogr(path, wanted, [text])
    if "shapes" in keys:
        return [read_labelme(content, path)]
    kind = "COCO's JSON" if "annotations" in keys and "images" in keys else "JSON"
    raise InputError(
        f"{path.name} is {kind}, not GeoJSON or a LabelMe file. Export the labels as one of "
        "those, or as a PNG mask."
    )


def _check_features(content: dict[str, Any], source: str) -> None:
    """Refuse the features that GDAL would pass over."""
    features = content.get("features") if content.get("type") == "FeatureCollection" else None
    for number, feature in enumerate(features if isinstance(features, list) else [], start=1):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise InputError(f'Feature {number} of {source} lacks "type": "Feature". Add it.')
