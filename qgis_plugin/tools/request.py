"""The values of one run's parameters, as the commands need them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition

from ..inputs import raster_file, shapes_file
from ..loading import Result, titled


class Request:
    """Reads a tool's parameters. Shapes are copied to `scratch`, which lasts for the run."""

    def __init__(
        self, tool: Any, parameters: Any, context: Any, feedback: Any, scratch: Path
    ) -> None:
        self.scratch = scratch
        self._tool, self._parameters = tool, parameters
        self._context, self._feedback = context, feedback
        self._outputs: dict[str, str | None] = {}

    def read(self, kind: str, name: str) -> Any:
        """Return what the tool's `parameterAsKIND` does."""
        return getattr(self._tool, f"parameterAs{kind}")(self._parameters, name, self._context)

    def text(self, name: str) -> str | None:
        return self.read("String", name) or None

    def switch(self, name: str) -> bool | None:
        """Return True, or None to leave the key to the command."""
        return self.read("Boolean", name) or None

    def model(self) -> str:
        return _absolute(self.read("File", "MODEL"))

    def rasters(self, name: str) -> list[str]:
        layers = self.read("LayerList", name)
        given = self._parameters.get(name)
        if not layers or (isinstance(given, list) and len(layers) < len(given)):
            raise QgsProcessingException(self._tool.invalidRasterError(self._parameters, name))
        return [raster_file(layer, self._feedback) for layer in layers]

    def raster(self, name: str) -> str | None:
        layer = self.read("RasterLayer", name)
        return None if layer is None else raster_file(layer, self._feedback)

    def label_layer(self) -> Any:
        """Return the whole of the first layer of labels, also if only its selection counts."""
        given = self._parameters.get("LABELS")
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            given = given.source
        return self._tool.parameterAsVectorLayer({"LABELS": given}, "LABELS", self._context)

    def label_sources(self) -> list[Any]:
        """Return the layers of labels. One that is chosen twice counts once, as first chosen."""
        first, layer = self.read("Source", "LABELS"), self.label_layer()
        if first is None:
            raise QgsProcessingException(self._tool.invalidSourceError(self._parameters, "LABELS"))
        return [first, *(x for x in self.read("LayerList", "MORE_LABELS") if x is not layer)]

    def labels(self) -> list[str]:
        return [
            shapes_file(source, self.scratch / str(number), self._context)
            for number, source in enumerate(self.label_sources())
        ]

    def mask(self) -> str | None:
        source = self.read("Source", "MASK")
        return None if source is None else shapes_file(source, self.scratch / "mask", self._context)

    def output(self, name: str, kind: str = "OutputLayer") -> str | None:
        """Return where an output goes, if anywhere. QGIS names a temporary one anew each time."""
        if name not in self._outputs:
            path = self.read(kind, name)
            self._outputs[name] = _absolute(path) if path else None
            if path != self._outputs[name] and self._context.willLoadLayerOnCompletion(path):
                loads = self._context.layersToLoadOnCompletion()
                loads[self._outputs[name]] = loads.pop(path)
                self._context.setLayersToLoadOnCompletion(loads)
        return self._outputs[name]

    def folder(self) -> Path:
        return Path(str(self.output("OUTPUT", "FileOutput")))

    def wanted(self, name: str, title: str, dress: Any = None) -> list[Result]:
        """Return an output layer, if the user asked to have it opened."""
        path = self.output(name)
        if path is None or not self._context.willLoadLayerOnCompletion(path):
            return []
        return [Result(path, titled(title, Path(path).stem, name), dress)]


def _absolute(path: str) -> str:
    """The command runs in another folder than QGIS does."""
    return path if Path(path).is_absolute() else str(Path(path).absolute())
