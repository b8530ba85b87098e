"""The tool for `hsi-train`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFolderDestination,
)

from ..loading import Result, titled
from ..recall import remember
from . import parameters as common
from .request import Request
from .tool import Tool

_MODELS = ["auto", "auto_spectral", "gaussian", "bhc", "soft_bhc", "svm", "mlp", "committee"]
_RASTERS = ("Map", "Confidence", "Novelty")


class Train(Tool):
    key, title, command = "train", "Train and map", "hsi-train"
    about = (
        "Fits a classifier to your labels, tests it on polygons that it has not seen, and maps "
        "the image. You get the map, its confidence, its novelty (how unlike the labels each "
        "pixel is), a report and a model.",
        "<b>Image</b>: one raster with all the bands, or several, stacked in the order of the "
        "list.",
        "<b>Labels</b>: polygons or points with a class, at least three a class and far apart. "
        "They count as you see them, with any filter and unsaved edits. Add the suggested points "
        "that you have filled in under <b>More labels</b>.",
        "<b>Classifier</b>: auto is the most accurate on most scenes, and gaussian the quickest.",
        "<b>Final map</b> tests on each polygon once, in three folds, and then trains on all.",
    )
    recalls = ("IMAGE", "LABELS", "LABEL_COLUMN", "MORE_LABELS")

    def define(self) -> list[Any]:
        for title in _RASTERS:
            self.addOutput(QgsProcessingOutputRasterLayer(title.upper(), title))
        self.addOutput(QgsProcessingOutputFile("MODEL", "Model"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Training report"))
        return [
            common.image(),
            *common.labels("Labels", "More labels, such as suggested points"),
            QgsProcessingParameterEnum(
                "CLASSIFIER", "Classifier", _MODELS, defaultValue="auto", usesStaticStrings=True
            ),
            common.switch("REFIT", "Final map: test on every label, then train on all"),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"),
        ]

    def settings(self, request: Request) -> dict[str, Any]:
        bands, final = request.rasters("IMAGE"), request.switch("REFIT")
        return {
            "data": "scene",
            # The inner list makes one scene of them, however many files of labels there are.
            "data.image": [bands] if bands[1:] else bands[0],
            "data.name": None if bands[1:] else request.read("LayerList", "IMAGE")[0].name(),
            "data.labels": request.labels(),
            "data.label_column": request.text("LABEL_COLUMN"),
            "model": request.read("EnumString", "CLASSIFIER"),
            "split.folds": 3 if final else None,
            "refit": final,
            "out": request.folder(),
        }

    def collect(self, request: Request) -> tuple[dict[str, str], list[Result]]:
        folder = request.folder()
        files = {title: folder / f"{title.lower()}.tif" for title in _RASTERS}
        rasters = {title: str(path) for title, path in files.items() if path.exists()}
        outputs = {
            "OUTPUT": str(folder),
            "MODEL": str(folder / "model.safetensors"),
            "REPORT": str(folder / "report.html"),
            **{title.upper(): path for title, path in rasters.items()},
        }
        first = request.label_layer()
        self._used = {
            "MODEL": outputs["MODEL"],
            "LABELS": None if first is None else first.id(),
            "LABEL_COLUMN": request.text("LABEL_COLUMN"),
            **{
                name: [layer.id() for layer in request.read("LayerList", name)]
                for name in ("IMAGE", "MORE_LABELS")
            },
        }
        return outputs, [
            Result(path, titled(title, folder.name, "OUTPUT")) for title, path in rasters.items()
        ]

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        if hasattr(self, "_used") and context.project() is not None:
            remember(context.project(), self._used)
        return super().postProcessAlgorithm(context, feedback)
