"""What the plugin hands to a command, and what it makes of the answer."""

import json
import os
import shutil
import sys
import time
from pathlib import Path
from unittest import mock

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from session import CLASSES, PLUGIN, PROJECT, Case, Run, legend, main, point_at, tool

WAY = "Settings > Options > Processing > Providers > hsi_torch"


class StandIn(Case):
    def setUp(self):
        super().setUp()
        self.program = self.folder / "bin" / "hsi-train"
        self.program.parent.mkdir()
        code = Path(__file__).with_name("stand_in.py").read_text()
        self.program.write_text(f"#!{sys.executable}\n{code}")
        self.program.chmod(0o755)
        point_at(self.folder)
        self.given = {"IMAGE": self.bands(), "LABELS": self.fields(), "OUTPUT": "TEMPORARY_OUTPUT"}

    def train(self, **parameters):
        return Run("train", **{**self.given, **parameters})

    def call(self):
        return json.loads(self.program.with_name("call.json").read_text())

    def labels(self, number=0):
        return QgsVectorLayer(str(self.program.with_name(f"labels{number}.gpkg")))

    def rows(self, number=0):
        return sorted(feature.attributes()[1:] for feature in self.labels(number).getFeatures())


class Layers(StandIn):
    def test_bands_keep_their_order(self):
        assert self.train(IMAGE=[self.given["IMAGE"][n].id() for n in (2, 0, 1)]).succeeded
        image = self.call()["settings"]["data.image"]
        assert image.index("B3.tif") < image.index("B1.tif") < image.index("B2.tif")

    def test_only_the_selection_is_used(self):
        layer = self.given["LABELS"]
        layer.selectByExpression("note = 'row 1'")
        chosen = QgsProcessingFeatureSourceDefinition(layer.id(), True)
        assert self.train(LABELS=chosen, MORE_LABELS=[layer.id()]).succeeded
        assert self.rows() == [[cover, "row 1"] for cover in CLASSES]
        assert not self.labels(1).isValid()

    def test_a_filtered_sublayer_with_unsaved_edits_is_used_as_it_is_seen(self):
        path, options = str(self.folder / "survey.gpkg"), QgsVectorFileWriter.SaveVectorOptions()
        for options.layerName in ("first", "second"):
            QgsVectorFileWriter.writeAsVectorFormatV3(
                self.given["LABELS"], path, PROJECT.transformContext(), options
            )
            options.actionOnExistingFile = (
                QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
            )
        layer = PROJECT.addMapLayer(QgsVectorLayer(f"{path}|layername=second", "a/b: c?"))
        layer.setSubsetString("note = 'row 0'")
        layer.startEditing()
        kept, changed, deleted = (feature.id() for feature in layer.getFeatures())
        layer.changeAttributeValue(changed, 1, "changed")
        layer.deleteFeature(deleted)
        crossed = QgsFeature(layer.fields())
        crossed.setAttributes([kept, "added", "row 0"])
        crossed.setGeometry(QgsGeometry.fromWkt("POLYGON((0 0, 9 9, 9 0, 0 9, 0 0))"))
        layer.addFeature(crossed)
        run = self.train(LABELS=layer.id(), MORE_LABELS=[self.given["LABELS"].id()])
        assert run.succeeded, run.errors
        assert sorted(row[1] for row in self.rows()) == ["added", "changed", "forest"]
        assert self.labels().fields().names()[1:] == layer.fields().names()
        assert self.labels().crs() == layer.crs()
        assert len(self.rows(1)) == 12
        assert layer.isModified()
        layer.rollBack()

    def test_a_layer_without_shapes_is_named(self):
        layer = self.fields("survey")
        layer.setSubsetString("note = 'none'")
        (error,) = self.train(LABELS=layer).errors
        assert error.startswith("The layer 'survey' has no shapes")

    def test_a_raster_that_is_no_file_is_refused(self):
        text = '<VRTDataset rasterXSize="2" rasterYSize="2"><VRTRasterBand/></VRTDataset>'
        (error,) = self.train(IMAGE=[PROJECT.addMapLayer(QgsRasterLayer(text, "made"))]).errors
        assert error.startswith("The layer 'made' is not a raster file")

    def test_a_crs_that_only_qgis_knows_is_warned_of(self):
        self.given["IMAGE"][0].setCrs(QgsCoordinateReferenceSystem("EPSG:32634"))
        (warning,) = self.train().warnings
        assert "CRS" in warning


class Answers(StandIn):
    def test_progress_warnings_and_the_log_are_told_apart(self):
        run = self.train(MORE="act=talk")
        assert (run.warnings, run.log, run.errors) == (["Warning: Só few."], ["Accuracy 99%"], [])
        assert run.stages == ["Reading", "Mapping"]
        assert [step for step in run.steps if step] == [25, 75]

    def test_the_map_lands_on_top_and_is_numbered_or_replaced(self):
        for parent, band, ending in (("a", 0, ""), ("b", 0, " 2"), ("a", 1, "")):
            out, written = self.folder / parent / "run", self.given["IMAGE"][band]
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir(parents=True)
            for name in ("map", "confidence", "novelty"):
                shutil.copyfile(written.source(), out / f"{name}.tif")
            assert self.train(OUTPUT=str(out)).succeeded
            names = [f"{name} (run){ending}" for name in ("Map", "Confidence", "Novelty")]
            assert legend()[:3] == [(name, name == names[0]) for name in names], legend()
            (shown,) = PROJECT.mapLayersByName(names[0])
            middle = written.extent().center()
            assert shown.dataProvider().sample(middle, 1) == written.dataProvider().sample(
                middle, 1
            )

    def test_a_refusal_is_the_error(self):
        run = self.train(MORE="act=refuse")
        assert not run.succeeded
        assert run.errors == [
            "Several fields fit.\nChoose one with label_column. "
            "(In this dialog, label_column is 'Class field'.)"
        ]

    def test_a_crash_shows_its_last_line(self):
        errors = self.train(MORE="act=crash").errors
        assert errors == ["hsi-train stopped with exit code 1. MemoryError: no room"]

    def test_a_command_that_will_not_stop_is_killed(self):
        before, started = legend(), time.monotonic()
        with mock.patch(f"{PLUGIN}.child._GRACE_SECONDS", 0.2):
            run = self.train(MORE="act=hang", cancel_at="Hanging")
        assert time.monotonic() - started < 30
        assert (run.succeeded, run.errors, legend()) == (False, [], before)
        with self.assertRaises(ProcessLookupError):  # noqa: PT027
            os.kill(self.call()["pid"], 0)


class Setup(StandIn):
    def test_the_variables_of_qgis_stay_out(self):
        variables = dict.fromkeys(("PYTHONHOME", "PYTHONPATH", "GDAL_DRIVER_PATH"), "/of/qgis")
        with mock.patch.dict(os.environ, variables):
            assert self.train().succeeded
        assert not {*variables, "QT_QPA_PLATFORM"} & set(self.call()["environment"])

    def test_a_wrong_or_missing_setting_is_explained(self):
        for place, fault in (("/no/env", "no hsi-train in /no/env"), ("", "cannot find hsi-train")):
            point_at(place)
            with mock.patch.dict(os.environ, PATH="/no/bin"):
                fine, said = tool("train").checkParameterValues(self.given, QgsProcessingContext())
                assert self.train().errors == [said]
            assert not fine
            assert fault in said
            assert WAY in said

    def test_path_serves_without_a_setting(self):
        point_at("")
        with mock.patch.dict(os.environ, PATH=str(self.program.parent)):
            assert self.train().succeeded

    def test_a_moved_environment_is_explained(self):
        self.program.write_text("#!/no/python\n")
        (error,) = self.train().errors
        assert "cannot be started" in error
        assert WAY in error

    def test_the_plugin_can_be_switched_off_and_on(self):
        registry = QgsApplication.processingRegistry()
        assert qgis.utils.unloadPlugin(PLUGIN)
        assert registry.providerById("hsi_torch") is None
        assert qgis.utils.loadPlugin(PLUGIN)
        assert qgis.utils.startPlugin(PLUGIN)
        provider = registry.providerById("hsi_torch")
        assert not provider.icon().pixmap(16).isNull()
        assert [bool(each.shortHelpString()) for each in provider.algorithms()] == [True] * 5
        assert self.train().succeeded

    def test_each_classifier_on_offer_exists(self):
        configs = Path(__file__).parents[3] / "conf" / "model"
        train = tool("train")
        offered = train.parameterDefinition("CLASSIFIER").options()
        assert set(offered) <= {path.stem for path in configs.glob("*.yaml")}


if __name__ == "__main__":
    main()
