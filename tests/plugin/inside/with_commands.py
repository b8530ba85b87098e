"""The whole path with the real commands, under names that a shell or Hydra would misread."""

import json
import os
from pathlib import Path

from qgis.core import QgsProcessingOutputLayerDefinition, QgsRasterLayer, QgsVectorLayerUtils
from session import CLASSES, ODD, PROJECT, WEST, Case, Run, legend, main, point_at, tool

FIELD = "cover, ${x}"


def opened(path="TEMPORARY_OUTPUT"):
    return QgsProcessingOutputLayerDefinition(str(path), PROJECT)


def layer_named(name):
    (layer,) = PROJECT.mapLayersByName(name)
    return layer


def check_classes(layer):
    assert [entry.label for entry in layer.renderer().classes()] == list(CLASSES)


def check_ramp(layer):
    renderer = layer.renderer()
    stops = renderer.shader().rasterShaderFunction().colorRampItemList()
    assert (renderer.classificationMin(), renderer.classificationMax()) == (0, 1)
    assert (stops[0].value, stops[-1].value) == (0, 1)


def fill_in(points, field):
    """Give each point its true class, and leave the edits unsaved."""
    index = points.fields().indexOf(field)
    assert points.editorWidgetSetup(index).type() == "UniqueValues"
    points.startEditing()
    for feature in points.getFeatures():
        for value, known in (("new", False), (CLASSES[1], True)):
            feature[index] = value
            assert QgsVectorLayerUtils.validateAttribute(points, feature, index)[0] == known
        stripe = int(feature.geometry().asPoint().x() - WEST) // 160
        points.changeAttributeValue(feature.id(), index, CLASSES[stripe])


class Commands(Case):
    def setUp(self):
        super().setUp()
        point_at(os.environ["COMMANDS"])
        self.scene = {"IMAGE": [band.id() for band in self.bands()]}
        self.labels = {"LABELS": self.fields(f"{ODD} fields").id(), "LABEL_COLUMN": FIELD}

    def succeed(self, name, **parameters):
        run = Run(name, **parameters)
        assert run.succeeded, (run.errors, run.log)
        return run

    def train(self, out, **more):
        given = {**self.scene, **self.labels, **more}
        return self.succeed("train", **given, CLASSIFIER="gaussian", OUTPUT=str(out))

    def test_from_polygons_to_areas(self):
        first = self.train("TEMPORARY_OUTPUT")
        assert legend()[:3] == [("Map", True), ("Confidence", False), ("Novelty", False)]
        assert "Mapping" in first.stages
        assert 100 in first.steps
        assert Path(first.outputs["REPORT"]).is_file()
        check_classes(layer_named("Map"))
        check_ramp(layer_named("Confidence"))
        check_ramp(layer_named("Novelty"))
        check_classes(QgsRasterLayer(first.outputs["MAP"]))  # as if without the plugin

        dialog = tool("improve")
        offered = {p.name(): p.guiDefaultValueOverride() for p in dialog.parameterDefinitions()}
        given = {**self.scene, **self.labels, "MODEL": first.outputs["MODEL"]}
        assert {name: offered[name] for name in given} == given
        self.succeed("improve", **given, COUNT=5, OUTPUT=opened(self.folder / f"{ODD}.gpkg"))
        points = layer_named(f"Points to label ({ODD})")
        assert legend()[0] == (points.name(), True)
        assert points.featureCount() == 5
        fill_in(points, FIELD)

        second = self.train(self.folder / ODD, MORE_LABELS=[points.id()])
        assert legend()[0] == (f"Map ({ODD})", True)
        assert trained_and_tested(second) == (225 + 5, 75)

        self.succeed(
            "map",
            **self.scene,
            MODEL=second.outputs["MODEL"],
            SIEVE=3,
            OUTPUT=opened(self.folder / "envi.img"),
            CONFIDENCE=opened(),
            POLYGONS=opened(),
        )
        assert [name for name, _ in legend()[:3]] == ["Map (envi) 2", "Polygons 2", "Confidence 2"]
        check_classes(layer_named("Map (envi) 2"))
        check_ramp(layer_named("Confidence 2"))
        assert layer_named("Polygons 2").renderer().type() == "categorizedSymbol"

        found = layer_named("Map (envi) 2").id()
        self.succeed("validate", MAP=found, COUNT=30, OUTPUT=opened())
        check = layer_named("Points to validate")
        fill_in(check, "class")
        run = self.succeed(
            "evaluate", MAP=found, LABELS=check.id(), AREAS=True, OUTPUT="TEMPORARY_OUTPUT"
        )
        assert " ha" in Path(run.outputs["REPORT"]).read_text()

        unfair = Run("evaluate", MAP=found, LABELS=points.id(), OUTPUT="TEMPORARY_OUTPUT")
        (error,) = unfair.errors
        assert "no fair test" in error

    def test_a_cancelled_run_leaves_no_result(self):
        out, before = self.folder / "run", legend()
        given = {**self.scene, **self.labels, "CLASSIFIER": "gaussian", "OUTPUT": str(out)}
        run = Run("train", cancel_at="Mapping", **given)
        assert (run.succeeded, run.errors, legend()) == (False, [], before)
        assert [path.name for path in out.iterdir()] in ([], ["logs"])


def trained_and_tested(run):
    metrics = json.loads(Path(run.outputs["OUTPUT"], "metrics.json").read_text())
    return metrics["train_pixels"], metrics["test_pixels"]


if __name__ == "__main__":
    main()
