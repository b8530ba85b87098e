"""The tool for `hsi-evaluate`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputHtml,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterLayer,
)

from ..loading import Result
from . import parameters as common
from .request import Request
from .tool import Tool


class Evaluate(Tool):
    key, title, command = "evaluate", "Evaluate a map", "hsi-evaluate"
    about = (
        "Scores a class map from any tool against labels that it was not trained on. The figures "
        "are in the log, and the whole report in the Results Viewer.",
        "<b>Estimate areas</b> corrects each class's area for the map's errors, and gives it an "
        "interval. It needs the random points of <i>Suggest points to validate a map</i>.",
        "<b>Second map</b>: tells whether either is better, by McNemar's test.",
    )

    def define(self) -> list[Any]:
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Evaluation report"))
        return [
            QgsProcessingParameterRasterLayer("MAP", "Map"),
            *common.labels("True labels", "More true labels"),
            common.switch("AREAS", "Estimate areas"),
            common.advanced(
                QgsProcessingParameterRasterLayer("COMPARE", "Second map", optional=True)
            ),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the report"),
        ]

    def settings(self, request: Request) -> dict[str, Any]:
        return {
            "map": request.raster("MAP"),
            "labels": request.labels(),
            "label_column": request.text("LABEL_COLUMN"),
            "areas": request.switch("AREAS"),
            "compare": request.raster("COMPARE"),
            "out": request.folder(),
        }

    def collect(self, request: Request) -> tuple[dict[str, str], list[Result]]:
        folder = request.folder()
        return {"OUTPUT": str(folder), "REPORT": str(folder / "report.html")}, []
