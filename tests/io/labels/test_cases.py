"""Files as other tools wrote them, each with its known result."""

import json

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.cli.evaluate import main as evaluate
from hsi_torch.data.sources import load_data
from hsi_torch.errors import InputWarning
from hsi_torch.io.describe import describe
from tests.rasters import read_raster

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore::hsi_torch.errors.InputWarning"
)
CLASSES = ["crop", "forest", "water"]


@pytest.fixture
def enter(shared_data, monkeypatch):
    if not (shared_data / "cases").is_dir():
        pytest.skip("the real data has no folder of cases")
    return lambda case: monkeypatch.chdir(shared_data / "cases" / case)


def test_class_zero(enter, tmp_path):
    enter("class_zero_raster")
    with pytest.warns(InputWarning, match="128 pixels of 0 are taken as a class"):
        model = hsi.fit_scene("gaussian", "scene.tif", "labels.tif")
    codes = np.asarray(hsi.predict_cube(model, "scene.tif"))
    assert np.bincount(codes.ravel()).tolist() == [288, 288, 0, 0, 288]
    evaluate(["map=map.tif", "labels=labels.tif", f"out={tmp_path / 'check'}"])
    metrics = json.loads((tmp_path / "check/metrics.json").read_text())
    assert metrics["overall_accuracy"] == pytest.approx(2 / 3)
    assert np.sum(metrics["confusion"]) == 384


@pytest.mark.parametrize(
    ("case", "image", "labels", "layer", "pixels"),
    [
        ("google_earth", "scene.tif", "fields.kmz", None, 384),
        ("google_earth", "scene.tif", "folders.kml", None, 384),
        ("google_earth", "scene.tif", "folders.kml", CLASSES, 384),
        ("other_vectors", "scene.tif", "points.csv", None, 24),
        ("other_vectors", "scene.tif", "samples.sqlite", None, 384),
        ("other_vectors", "scene.tif", "fields.gdb", None, 384),
        ("file_per_class", "scene.tif", [f"{name}.geojson" for name in CLASSES], None, 384),
        ("file_per_class", "scene.tif", "*.geojson", None, 384),
        ("lab_masks", "s.hdr", "labelme.json", None, 384),
        ("dirty_polygons", "s.tif", "open.geojson", None, 384),
    ],
)
def test_shapes(enter, case, image, labels, layer, pixels):
    enter(case)
    data = load_data({"kind": "scene", "image": image, "labels": labels, "label_layer": layer})
    assert (len(data.x), len(set(data.sites.regions))) == (pixels, 24)
    assert list(data.legend.names.values()) == CLASSES
    _, rows, cols = data.sites.positions.T
    np.testing.assert_array_equal(data.sites.codes, read_raster("../truth.tif")[rows, cols])


@pytest.mark.parametrize(
    ("case", "image", "labels", "pixels"),
    # One of the shapefile's squares is twisted into a bow tie, of half its area.
    [("lab_masks", "s.hdr", "colour.png", 384), ("dirty_polygons", "s.tif", "f.shp", 376)],
)
def test_inspect(enter, case, image, labels, pixels):
    enter(case)
    assert describe(labels, image=image).facts[:2] == [
        ("Regions", "24"),
        ("Classes", f"3, in {pixels} pixels"),
    ]
