"""A QGIS without a window, with the plugin installed from its zip, and made-up layers for it."""

import os
import sys
import tempfile
import unittest
import zipfile
from pathlib import Path

import numpy as np
import qgis.utils
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop

PLUGIN = "hsi_torch_qgis"
ODD = "a b, 'c' \"d\" $(touch e) ${x} k=v [1] {2} żółć 森"
CLASSES = ("forest", "prés, 'salés'", "water")
SIDE, WEST, NORTH = 48, 500_000, 4_000_000  # pixels of 10 m, with the classes in upright stripes

gdal.UseExceptions()
APPLICATION = QgsApplication([], True)
APPLICATION.initQgis()
PROJECT = QgsProject.instance()
sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))

from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402
from processing.gui.Postprocessing import handleAlgorithmResults  # noqa: E402


def install():
    folder = str(Path(QgsApplication.qgisSettingsDirPath(), "python", "plugins"))
    with zipfile.ZipFile(os.environ["PLUGIN_ZIP"]) as archive:
        archive.extractall(folder)
    sys.path.append(folder)
    qgis.utils.plugin_paths = [folder]
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin(PLUGIN)
    assert qgis.utils.startPlugin(PLUGIN)


def point_at(place):
    ProcessingConfig.setSettingValue("HSI_TORCH_ENVIRONMENT", str(place))


def tool(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"hsi_torch:{name}")


class Run(QgsProcessingFeedback):
    """Runs a tool as its dialog does, in another thread, and keeps what the dialog would show."""

    def __init__(self, name, cancel_at=None, **parameters):
        super().__init__()
        self.warnings, self.errors, self.log, self.stages, self.steps = [], [], [], [], []
        self.cancel_at = cancel_at
        self.progressChanged.connect(self.steps.append)
        algorithm, context, loop = tool(name), QgsProcessingContext(), QEventLoop()
        context.setProject(PROJECT)
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, self)

        def finish(succeeded, outputs):
            self.succeeded, self.outputs = succeeded, outputs
            loop.quit()

        task.executed.connect(finish)
        QgsApplication.taskManager().addTask(task)
        loop.exec()
        self.progressChanged.disconnect()
        if self.succeeded:
            assert handleAlgorithmResults(algorithm, context, QgsProcessingFeedback())

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)

    def pushConsoleInfo(self, text):
        self.log.append(text)

    def setProgressText(self, text):
        self.stages.append(text)
        if text == self.cancel_at:
            self.cancel()


class Case(unittest.TestCase):
    """Starts from an empty project, and a folder whose name has every awkward sign."""

    def setUp(self):
        PROJECT.clear()
        self.folder = Path(tempfile.mkdtemp(), ODD)
        self.folder.mkdir()

    def bands(self, count=3):
        means = np.array([[20, 60, 40], [70, 30, 50], [40, 45, 10]])[:, np.arange(SIDE) // 16]
        crs, layers = osr.SpatialReference(), []
        crs.ImportFromEPSG(32633)
        for band in range(count):
            path = str(self.folder / f"{ODD} B{band + 1}.tif")
            file = gdal.GetDriverByName("GTiff").Create(path, SIDE, SIDE, 1, gdal.GDT_Float32)
            file.SetGeoTransform((WEST, 10, 0, NORTH, 0, -10))
            file.SetProjection(crs.ExportToWkt())
            pixels = np.random.default_rng(band).normal(means[band], 4, (SIDE, SIDE))
            file.WriteRaster(0, 0, SIDE, SIDE, pixels.astype(np.float32).tobytes())
            del file
            layers.append(PROJECT.addMapLayer(QgsRasterLayer(path, f"{ODD} {band + 1}")))
        return layers

    def fields(self, name=ODD):
        """Four squares of each class, in memory."""
        layer = QgsVectorLayer("Polygon?crs=EPSG:32633", name, "memory")
        kinds = QgsVectorLayer("None?field=a:string&field=note:string", "", "memory").fields()
        kinds.rename(0, "cover, ${x}")
        layer.dataProvider().addAttributes(kinds.toList())
        layer.updateFields()
        for stripe, cover in enumerate(CLASSES):
            for row in range(4):
                x, y = WEST + 160 * stripe + 40, NORTH - 120 * row - 80
                feature = QgsFeature(layer.fields())
                feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(x, y, x + 50, y + 50)))
                feature.setAttributes([cover, f"row {row}"])
                layer.dataProvider().addFeature(feature)
        return PROJECT.addMapLayer(layer)


def legend():
    """Return the names in the Layers panel from the top, and whether each is shown."""
    return [(node.name(), node.isVisible()) for node in PROJECT.layerTreeRoot().findLayers()]


def main():
    Processing.initialize()
    install()
    result = unittest.main(exit=False, verbosity=2).result
    sys.stdout.flush()
    # QGIS may crash while Python takes it apart.
    os._exit(0 if result.wasSuccessful() and result.testsRun else 1)
