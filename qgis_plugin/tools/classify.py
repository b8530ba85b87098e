"""The tool for `hsi-predict`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from ..loading import Result
from . import parameters as common
from .request import Request
from .tool import Tool

_TITLES = {
    "OUTPUT": "Map",
    "POLYGONS": "Polygons",
    "CONFIDENCE": "Confidence",
    "NOVELTY": "Novelty",
}


class Classify(Tool):
    key, title, command = "map", "Map with a model", "hsi-predict"
    about = (
        "Classifies an image of any size with a model from <i>Train and map</i>. The image needs "
        "the model's bands, on the same scale. You are warned if it is unlike the training scene.",
        "<b>Smallest patch</b>: smaller ones take the class around them.",
        "<b>No class above this novelty</b>: 0.99 leaves blank the cover that is unlike any label.",
        "<b>Match the bands</b> undoes another gain, offset or haze. It does not bridge seasons, "
        "and it assumes a similar mix of cover. <b>Resample</b> needs wavelengths on both sides.",
        "<b>Polygons</b> have each patch's class and area. A map named .img is in ENVI's format.",
    )
    recalls = ("MODEL", "IMAGE")

    def define(self) -> list[Any]:
        unasked = {"optional": True, "createByDefault": False}
        return [
            common.model(),
            common.image(),
            common.whole_number("SIEVE", "Smallest patch, in pixels", 1, least=1),
            QgsProcessingParameterNumber(
                "UNKNOWN",
                "No class above this novelty",
                QgsProcessingParameterNumber.Type.Double,
                optional=True,
                minValue=0,
                maxValue=1,
            ),
            common.mask(),
            *common.other_scene(),
            QgsProcessingParameterRasterDestination("OUTPUT", "Map"),
            QgsProcessingParameterRasterDestination("CONFIDENCE", "Confidence", **unasked),
            QgsProcessingParameterRasterDestination("NOVELTY", "Novelty", **unasked),
            QgsProcessingParameterVectorDestination(
                "POLYGONS", "Polygons", QgsProcessing.SourceType.TypeVectorPolygon, **unasked
            ),
        ]

    def settings(self, request: Request) -> dict[str, Any]:
        sieve = request.read("Int", "SIEVE")
        return {
            "model": request.model(),
            "image": request.rasters("IMAGE"),
            "sieve": sieve if sieve > 1 else None,
            "unknown": request.read("Double", "UNKNOWN") if request.text("UNKNOWN") else None,
            "mask": request.mask(),
            "adapt": request.switch("ADAPT"),
            "resample": request.switch("RESAMPLE"),
            "out": request.output("OUTPUT"),
            **{name.lower(): request.output(name) for name in _TITLES if name != "OUTPUT"},
        }

    def collect(self, request: Request) -> tuple[dict[str, str], list[Result]]:
        paths = {name: request.output(name) for name in _TITLES}
        results = [result for item in _TITLES.items() for result in request.wanted(*item)]
        return {name: path for name, path in paths.items() if path}, results
