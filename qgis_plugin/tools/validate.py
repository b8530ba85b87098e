"""The tool for `hsi-suggest`, where it draws the sample that tests a map."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsPalettedRasterRenderer, QgsProcessingParameterRasterLayer

from ..loading import Result
from ..points import dress_points
from . import parameters as common
from .request import Request
from .tool import Tool


class Validate(Tool):
    key, title, command = "validate", "Suggest points to validate a map", "hsi-suggest"
    about = (
        "Draws random points in each class of a map, from any tool. They give a fair accuracy, "
        "and areas with intervals.",
        "Hide the map, toggle editing on the points, and type the true class of every one. Then "
        "give them to <i>Evaluate a map</i>, and tick <b>Estimate areas</b>. Do not train on them.",
        "Give the points a file if you want to keep them: a temporary one goes when QGIS closes.",
    )

    def define(self) -> list[Any]:
        return [
            QgsProcessingParameterRasterLayer("MAP", "Map"),
            common.whole_number("COUNT", "Number of points", 200, least=1),
            common.points("Points to validate"),
        ]

    def settings(self, request: Request) -> dict[str, Any]:
        return {
            "map": request.raster("MAP"),
            "purpose": "validate",
            "count": request.read("Int", "COUNT"),
            "out": request.output("OUTPUT"),
        }

    def collect(self, request: Request) -> tuple[dict[str, str], list[Result]]:
        renderer = request.read("RasterLayer", "MAP").renderer()
        shown = renderer.classes() if isinstance(renderer, QgsPalettedRasterRenderer) else []
        classes = [entry.label for entry in shown if entry.label]
        return {"OUTPUT": str(request.output("OUTPUT"))}, request.wanted(
            "OUTPUT", "Points to validate", lambda layer: dress_points(layer, classes)
        )
