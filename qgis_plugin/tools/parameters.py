"""The kinds of parameter that several tools have."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)

_KINDS = QgsProcessing.SourceType


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def switch(name: str, title: str) -> Any:
    return QgsProcessingParameterBoolean(name, title, defaultValue=False)


def whole_number(name: str, title: str, default: int, least: int) -> Any:
    whole = QgsProcessingParameterNumber.Type.Integer
    return QgsProcessingParameterNumber(name, title, whole, default, minValue=least)


def image() -> Any:
    title = "Image: one raster, or its bands in order"
    return QgsProcessingParameterMultipleLayers("IMAGE", title, _KINDS.TypeRaster)


def labels(title: str, more: str) -> list[Any]:
    """A layer that may be cut to its selection, its class field, and any further layers."""
    shapes = _KINDS.TypeVectorAnyGeometry
    return [
        QgsProcessingParameterFeatureSource("LABELS", title, [shapes]),
        QgsProcessingParameterField("LABEL_COLUMN", "Class field", None, "LABELS", optional=True),
        QgsProcessingParameterMultipleLayers("MORE_LABELS", more, shapes, optional=True),
    ]


def model() -> Any:
    title = "Model: the model.safetensors of a training"
    return QgsProcessingParameterFile("MODEL", title, fileFilter="Models (*.safetensors)")


def mask() -> Any:
    polygons = [_KINDS.TypeVectorPolygon]
    return advanced(
        QgsProcessingParameterFeatureSource("MASK", "Only inside", polygons, optional=True)
    )


def other_scene() -> list[Any]:
    return [
        advanced(switch("ADAPT", "Match the bands to the training scene's")),
        advanced(switch("RESAMPLE", "Resample another sensor's bands")),
    ]


def points(title: str) -> Any:
    return QgsProcessingParameterVectorDestination("OUTPUT", title, _KINDS.TypeVectorPoint)


def overwrite() -> Any:
    return advanced(switch("OVERWRITE", "Replace results that exist"))


def more_settings() -> Any:
    title = "More settings, one key=value a line"
    return advanced(QgsProcessingParameterString("MORE", title, multiLine=True, optional=True))
