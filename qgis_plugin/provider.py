"""The group of tools in the Processing Toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import setting
from .tools.classify import Classify
from .tools.evaluate import Evaluate
from .tools.improve import Improve
from .tools.train import Train
from .tools.validate import Validate


class Provider(QgsProcessingProvider):
    """Offers the tools, and the setting that says where their commands are."""

    def id(self) -> str:
        return "hsi_torch"

    def name(self) -> str:
        return "hsi_torch"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        setting.add(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        setting.remove()

    def loadAlgorithms(self) -> None:
        for tool in (Train, Classify, Improve, Validate, Evaluate):
            self.addAlgorithm(tool())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "img"]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "shp"]

    def supportsNonFileBasedOutput(self) -> bool:
        return False
