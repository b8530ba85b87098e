"""The tool for `hsi-suggest`, where it looks for labels that would improve a map."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ..loading import Result
from ..points import class_field, dress_points
from . import parameters as common
from .request import Request
from .tool import Tool


class Improve(Tool):
    key, title, command = "improve", "Suggest points to label", "hsi-suggest"
    about = (
        "Finds the pixels whose labels would improve the map most, among them any cover that is "
        "unlike your labels. Give the model, its image and all the labels so far.",
        "Toggle editing on the points, and type the class of those that you can tell. It may be "
        "a new one. Then run <i>Train and map</i> again, with the points under <b>More labels</b>.",
        "Such points lie where the model is in doubt, so they train it but never test it.",
        "Give the points a file if you want to keep them: a temporary one goes when QGIS closes.",
    )
    recalls = ("MODEL", "IMAGE", "LABELS", "LABEL_COLUMN", "MORE_LABELS")

    def define(self) -> list[Any]:
        return [
            common.model(),
            common.image(),
            *common.labels("Labels so far", "More labels, such as earlier points"),
            common.whole_number("COUNT", "Number of points", 16, least=1),
            common.mask(),
            *common.other_scene(),
            common.points("Points to label"),
        ]

    def settings(self, request: Request) -> dict[str, Any]:
        return {
            "model": request.model(),
            "image": request.rasters("IMAGE"),
            "labels": request.labels(),
            "label_column": request.text("LABEL_COLUMN"),
            "count": request.read("Int", "COUNT"),
            "mask": request.mask(),
            "adapt": request.switch("ADAPT"),
            "resample": request.switch("RESAMPLE"),
            "out": request.output("OUTPUT"),
        }

    def collect(self, request: Request) -> tuple[dict[str, str], list[Result]]:
        path = str(request.output("OUTPUT"))
        field = class_field(QgsVectorLayer(path))
        # The points' class field is named after that of the labels.
        values = [
            value
            for source in request.label_sources()
            for value in source.uniqueValues(source.fields().lookupField(field))
        ]
        classes = {str(v).strip() for v in values if isinstance(v, (str, int))} - {""}
        return {"OUTPUT": path}, request.wanted(
            "OUTPUT", "Points to label", lambda layer: dress_points(layer, classes)
        )
