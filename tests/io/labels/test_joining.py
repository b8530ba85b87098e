"""A file or a layer for each class."""

import json

import numpy as np
import pytest
from PIL import Image

import hsi_torch as hsi
from hsi_torch.cli.evaluate import main as evaluate
from hsi_torch.core.legend import Legend
from hsi_torch.data.sources import load_data
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.describe import describe
from hsi_torch.io.labels import read_labels
from tests.io.labels.shapes import BOXES, NAMES, assert_named_truth
from tests.rasters import save_map, write_tiff

CLASSES = list(NAMES.values())


@pytest.fixture
def per_class(write):
    """Writes each box twice into a file of its own, with the fields that a function gives."""

    def per_class(fields, names=CLASSES, suffix=".gpkg"):
        boxes = enumerate(zip(BOXES, names, strict=True))
        return [write([box] * 2, fields(n), name + suffix) for n, (box, name) in boxes]

    return per_class


@pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
def test_the_class_field_comes_before_the_files_name(per_class, grid, truth):
    paths = per_class(lambda n: {"Class": [CLASSES[n]] * 2, "by": ["me", "you"]}, "abc")
    assert_named_truth(read_labels(paths[::-1], grid), truth)
    paths = per_class(lambda n: {"label": [list(NAMES)[n]] * 2}, "def")
    np.testing.assert_array_equal(read_labels(paths, grid).dense(), truth)


@pytest.mark.parametrize(
    "fields",
    [{}, {"id": [1, 2]}, {"Id": [0, 0]}, {"plot": ["a", "b"], "year": [9, 9]}, {"class": [1, 1]}],
)
def test_otherwise_the_files_name_is_the_class(per_class, tmp_path, grid, truth, fields):
    per_class(lambda _: fields, suffix=".shp")
    for pattern in ("*.shp", "*"):
        with pytest.warns(InputWarning, match="named after their file"):
            labels = read_labels(tmp_path / pattern, grid)
        assert_named_truth(labels, truth)
        assert len(set(labels.regions)) == 3


def test_a_field_of_another_name_is_taken_and_said(per_class, grid, truth):
    paths = per_class(lambda n: {"cover": [CLASSES[n]] * 2}, "cba")
    with pytest.warns(InputWarning, match="from the field 'cover'.*label_column=layer"):
        assert_named_truth(read_labels(paths, grid), truth)
    assert read_labels(paths, grid, column="layer").legend.names == {1: "a", 2: "b", 3: "c"}


def test_one_shape_in_each_file_keeps_its_field(write, grid, truth):
    paths = [write([BOXES[n]], {"cover": [CLASSES[n]]}, f"part{n}.gpkg") for n in range(3)]
    assert_named_truth(read_labels(paths, grid), truth)


def test_layers(write, grid, truth):
    for box, name in zip(BOXES, CLASSES, strict=True):
        path = write([box], {"id": [1]}, layer=name)
    assert_named_truth(read_labels(path, grid), truth)
    assert read_labels(path, grid, layer=["water", "crop"]).legend.names == {1: "crop", 2: "water"}
    assert read_labels(path, grid, layer="water", column="layer").legend.names == {1: "water"}
    with pytest.raises(InputError, match="Did you mean 'water'"):
        read_labels(path, grid, layer=["crop", "waters"])


def test_a_mask_for_each_class(tmp_path, grid, truth):
    for code, name in NAMES.items():
        Image.fromarray(np.uint8(255) * (truth == code)).save(tmp_path / f"{name}.png")
    with pytest.warns(InputWarning) as caught:
        assert_named_truth(read_labels(tmp_path / "*.png", grid), truth)
    assert ["named after its file" in str(warning.message) for warning in caught] == [True]


def test_a_raster_and_polygons_join_by_code(geotiff, write, grid, truth):
    paths = [geotiff(np.uint16(truth * (truth < 300))), write(BOXES[2:], {"c": [300]})]
    np.testing.assert_array_equal(read_labels(paths, grid).dense(), truth)


def test_every_command_takes_a_list(per_class, tmp_path, monkeypatch, grid, truth):
    monkeypatch.chdir(tmp_path)
    files = [path.name for path in per_class(lambda _: {})]
    typed = f"[{','.join(files)}]"
    rng, where = np.random.default_rng(0), {"crs": grid.crs, "transform": grid.transform}
    # As many band files as label files, which are no reason to see three scenes.
    bands = [f"b{n}.tif" for n in range(3)]
    for name in bands:
        write_tiff(tmp_path / name, truth + rng.normal(size=truth.shape), **where)
    data = load_data({"kind": "scene", "image": bands, "labels": files})
    assert (data.x.shape, list(data.legend.names.values())) == ((73, 3), CLASSES)
    assert ("Classes", "3, in 73 pixels") in describe(typed, image="b0.tif").facts
    model = hsi.fit_scene("gaussian", bands, files)
    codes = np.asarray(hsi.predict_cube(model, bands, mask="*.gpkg"))
    np.testing.assert_array_equal(codes, np.searchsorted([0, *NAMES], truth))
    save_map("map.tif", truth, grid, Legend(NAMES).complete(NAMES), 0)
    evaluate(["map=map.tif", f"labels={typed}", "out=check"])
    metrics = json.loads((tmp_path / "check/metrics.json").read_text())
    assert (metrics["overall_accuracy"], metrics["classes"]) == (1, list(NAMES))


def test_files_for_each_class_serve_several_scenes(per_class, tmp_path, grid):
    files = per_class(lambda _: {})
    images = [str(tmp_path / name) for name in ("west.tif", "east.tif")]
    for number, image in enumerate(images):
        corner = grid.transform @ grid.transform.translation(15 * number, 0)
        write_tiff(image, np.ones((20, 15, 2)), crs=grid.crs, transform=corner)
    data = load_data({"kind": "scene", "image": images, "labels": files})
    assert np.bincount(data.sites.codes).tolist() == [0, 24, 40, 9]


def test_a_forgotten_scene_does_not_join_the_labels_of_others(tmp_path):
    for name in ("a", "b", "1", "2", "3"):
        np.save(tmp_path / name, np.ones((4, 4, 1 if name.isdigit() else 2)))
    images = [str(tmp_path / "a.npy"), str(tmp_path / "b.npy")]
    with pytest.raises(InputError, match="3 files of labels for 2 scenes"):
        load_data({"kind": "scene", "image": images, "labels": str(tmp_path / "[123].npy")})
