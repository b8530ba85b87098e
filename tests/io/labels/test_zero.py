import json
from pathlib import Path

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.cli.evaluate import main as evaluate
from hsi_torch.core.legend import Legend
from hsi_torch.data.sources import load_data
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.describe import describe
from hsi_torch.io.labels import read_labels
from tests.rasters import save_map, write_envi, write_map, write_tiff

strict = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
THIRDS = np.repeat(np.array([0, 1, 4], "u1"), 10) * np.ones((20, 1), "u1")
CUBE = np.random.default_rng(0).normal(size=(20, 30, 3)) / 50 + THIRDS[..., None]


def counts(labels):
    return dict(zip(*np.unique(labels.codes, return_counts=True), strict=True))


def half(nodata, dtype="u1"):
    """Three classes in the lower half, and `nodata` in the upper."""
    codes = THIRDS.astype(dtype)
    codes[:10] = nodata
    return codes


@pytest.mark.parametrize(("nodata", "dtype"), [(255, "u1"), (-9999, "i2"), (np.nan, "f4")])
@strict
def test_zero_beside_another_nodata_is_a_class(geotiff, grid, nodata, dtype):
    path = geotiff(half(nodata, dtype), nodata=nodata)
    with pytest.warns(InputWarning, match="100 pixels of 0 are taken as a class"):
        assert counts(read_labels(path, grid)) == {0: 100, 1: 100, 4: 100}
    assert counts(read_labels(path, grid, zero="unlabelled")) == {1: 100, 4: 100}


@pytest.mark.parametrize("nodata", [None, 0, 255])
@strict
def test_a_plain_background_is_unlabelled_without_a_word(geotiff, grid, truth, nodata):
    path = geotiff(truth.astype("u2"), nodata=nodata)
    assert counts(read_labels(path, grid)) == {43: 24, 65: 40, 300: 9}
    assert counts(read_labels(path, grid, zero="class"))[0] == 527


def test_a_rim_of_nodata_does_not_make_the_background_a_class(geotiff, grid, truth):
    truth[0] = 255
    with pytest.warns(InputWarning, match="497 pixels of 0 .* unlabelled.*label_zero=class"):
        assert 0 not in read_labels(geotiff(truth.astype("u2"), nodata=255), grid).codes


@pytest.mark.parametrize(
    ("codes", "nodata"), [(THIRDS, 255), (THIRDS, None), (half(np.nan, "f4"), None)]
)
def test_a_doubtful_zero_is_unlabelled_and_said(geotiff, grid, codes, nodata):
    with pytest.warns(InputWarning, match="label_zero=class"):
        assert set(read_labels(geotiff(codes, nodata=nodata), grid).codes) == {1, 4}


@pytest.mark.parametrize("name", ["Unclassified", "_background_", "No Data", "not labeled", "n/a"])
@strict
def test_the_legend_tells_a_cover_from_the_background(tmp_path, grid, name):
    def read(first):
        names = f"{{{first}, Trees, b, c, Crops}}"
        return read_labels(
            write_envi(tmp_path / "a.img", THIRDS[..., None], class_names=names), grid
        )

    assert set(read(name).codes) == {1, 4}
    with pytest.warns(InputWarning, match="names 0 'Water', so 0 is taken as a class"):
        assert read("Water").legend.names == {0: "Water", 1: "Trees", 4: "Crops"}


def test_what_lies_off_the_raster_is_not_its_nodata(geotiff, grid, truth):
    moved = grid.transform @ grid.transform.translation(1, 0)
    with pytest.warns(InputWarning, match="aligned") as caught:
        labels = read_labels(geotiff(truth.astype("u2"), nodata=255, transform=moved), grid)
    assert (len(labels), len(caught)) == (73, 1)


@strict
def test_masked_arrays_follow_the_same_rule():
    masked = np.ma.masked_equal(half(9), 9)
    with pytest.warns(InputWarning, match="by a mask"):
        assert hsi.fit_scene("gaussian", CUBE, masked).classes.tolist() == [0, 1, 4]
    for labels, zero, classes in [(masked, "unlabelled", [1, 4]), (THIRDS, "class", [0, 1, 4])]:
        assert hsi.fit_scene("gaussian", CUBE, labels, label_zero=zero).classes.tolist() == classes
    assert hsi.fit_scene("gaussian", CUBE, THIRDS).classes.tolist() == [1, 4]


@strict
def test_the_key_of_training_and_of_inspecting(tmp_path, geotiff, grid):
    image = write_tiff(tmp_path / "a.tif", CUBE, transform=grid.transform, crs=grid.crs)
    config = {"kind": "scene", "image": str(image), "labels": str(geotiff(THIRDS))}
    assert set(load_data(config | {"label_zero": "class"}).sites.codes) == {0, 1, 4}
    assert ("Classes", "3, in 600 pixels") in describe(config["labels"], zero="class").facts
    with pytest.raises(InputError, match="Did you mean 'unlabelled'"):
        load_data(config | {"label_zero": "unlabeled"})


def score(*arguments):
    evaluate([*arguments, "out=check", "overwrite=true"])
    return json.loads(Path("check/metrics.json").read_text())


@pytest.mark.parametrize("first", ["Class 0", "background"])
@pytest.mark.parametrize("name", ["map.tif", "map.img", "map.png", "map.npy"])
def test_our_own_maps_keep_their_zero(tmp_path, monkeypatch, geotiff, grid, name, first):
    monkeypatch.chdir(tmp_path)
    model = hsi.fit_scene("gaussian", CUBE, THIRDS, label_zero="class")
    model.legend = Legend({0: first})
    write_map(model, CUBE, name, mask=half(9) != 9 if name == "map.npy" else None)
    pixels = 100 if name == "map.npy" else 200
    assert counts(read_labels(name, grid)) == dict.fromkeys([0, 1, 4], pixels)
    geotiff(np.maximum(THIRDS, 1))
    metrics = score("map=labels.tif", f"labels={name}", f"compare={name}")
    assert metrics["overall_accuracy"] == pytest.approx(2 / 3)
    assert metrics["comparison"]["overall_accuracy"] == 1
    metrics = score(f"map={name}", f"labels={name}")
    assert (metrics["overall_accuracy"], metrics["classes"]) == (1, [0, 1, 4])


def test_a_maps_unclassified_is_not_the_labels_class_zero(tmp_path, monkeypatch, geotiff):
    monkeypatch.chdir(tmp_path)
    geotiff(half(255), nodata=255)
    write_envi(Path("map.img"), THIRDS[..., None], class_names="{Unclassified, a, b, c, d}")
    metrics = score("map=map.img", "labels=labels.tif", "compare=map.img")
    assert metrics["overall_accuracy"] == pytest.approx(2 / 3)
    assert metrics["comparison"]["overall_accuracy"] == pytest.approx(2 / 3)
    assert (
        score("map=map.img", "labels=labels.tif", "label_zero=unlabelled")["overall_accuracy"] == 1
    )


def test_a_class_zero_that_goes_unscored_is_said(tmp_path, monkeypatch, geotiff, grid, capsys):
    monkeypatch.chdir(tmp_path)
    save_map("map.tif", THIRDS, grid, Legend().complete([0, 1, 4]), 5)
    geotiff(half(0))
    score("map=map.tif", "labels=labels.tif")
    assert "0 is a class of map.tif, but the labels' pixels of 0" in capsys.readouterr().err
