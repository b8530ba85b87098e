"""From open layers to files that the commands can read."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

_LONGEST_NAME = 60  # characters, which may take four bytes each


def raster_file(layer: Any, feedback: Any) -> str:
    """Return the file or address of a raster layer, and warn of what only QGIS knows of it."""
    source, provider = layer.source(), layer.dataProvider()
    remote = source.startswith(("/vsi", "http://", "https://"))
    if layer.providerType() != "gdal" or not (remote or Path(source).exists()):
        raise QgsProcessingException(
            f"The layer '{layer.name()}' is not a raster file of its own. Save it as a GeoTIFF "
            "with Export > Save As, and choose that."
        )
    changed = ["CRS"] * (provider.crs().isValid() and layer.crs() != provider.crs())
    if any(provider.userNoDataValues(band + 1) for band in range(layer.bandCount())):
        changed.append("no data value")
    for what in changed:
        feedback.pushWarning(
            f"Warning: The {what} that '{layer.name()}' was given in QGIS is not in its file, and "
            "is not used. Export > Save As makes a file that has it."
        )
    return source if remote else str(Path(source).absolute())


def shapes_file(source: Any, folder: Path, context: Any) -> str:
    """Copy shapes as the user sees them, with every field, to a GeoPackage in a new folder.

    The layer's own file, if it has one, knows nothing of a filter, a selection or unsaved edits.
    The copy takes the layer's name, which may be its class and is what messages call it.
    """
    name = source.sourceName()
    stem = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name)[:_LONGEST_NAME].strip(" .") or "labels"
    folder.mkdir()
    path = str(folder / f"{stem}.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "shapes", "UTF-8"
    # A field named fid would be taken for the key, though merged layers repeat its values.
    options.layerOptions = ["FID=copied_fid", "GEOMETRY_NAME=copied_shape", "SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        path,
        source.fields(),
        QgsWkbTypes.Type.Unknown,
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    count = 0
    try:
        for feature in _features(source):
            if writer.hasError() or not writer.addFeature(feature):
                raise QgsProcessingException(f"Cannot copy '{name}': {writer.errorMessage()}")
            count += 1
    finally:
        del writer  # which closes the file
    if not count:
        raise QgsProcessingException(
            f"The layer '{name}' has no shapes, or its filter or selection leaves none."
        )
    return path


def _features(source: Any) -> Any:
    if isinstance(source, QgsProcessingFeatureSource):
        # Processing would stop at a polygon that crosses itself, which the commands accept.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        return source.getFeatures(QgsFeatureRequest(), unchecked)
    return source.getFeatures()
