"""Novelty, confidence and `unknown` through maps, runs and the commands."""

import json
from pathlib import Path

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.cli import predict
from hsi_torch.models.novelty.novelty import Novelty
from tests.cli.runs import train
from tests.rasters import read_raster
from tests.synthetic import scene

CUBE, TRUTH = scene(bands=20, codes=range(1, 6))
NEW = TRUTH == 5
LABELS = np.where(NEW, 0, TRUTH)
SMOOTHING = [{"kind": "edge_aware", "folds": 0, "levels": 2}]


@pytest.fixture(scope="module", params=[[], SMOOTHING], ids=["pixels", "neighbours"])
def model(request):
    return hsi.fit_scene(hsi.Pipeline("gaussian", smoothing=request.param), CUBE, LABELS)


@pytest.fixture(scope="module")
def plain():
    return hsi.Pipeline("gaussian").fit(CUBE[~NEW], TRUTH[~NEW])


def test_confidence_is_the_probability_less_what_novelty_takes(model):
    found = hsi.classify(model, CUBE)
    np.testing.assert_array_equal(found.codes, model.predict(CUBE))
    novelty, top = found.novelty.astype(float), found.probabilities.max(-1)
    known = (249 * (1 - novelty)) ** 2
    np.testing.assert_allclose(found.confidence, top * known / (known + novelty**2), atol=1e-5)
    assert np.median(found.confidence[NEW]) < 0.5 < 0.9 < np.median(top[NEW])


def test_unknown_takes_the_class_of_novel_pixels_and_of_no_others(model):
    whole, found = hsi.classify(model, CUBE), hsi.classify(model, CUBE, unknown=0.99)
    novel = whole.novelty > 0.99
    assert (novel == NEW).mean() > 0.98
    np.testing.assert_array_equal(found.codes, np.where(novel, 0, whole.codes))
    np.testing.assert_array_equal(found.confidence, np.where(novel, np.nan, whole.confidence))
    np.testing.assert_array_equal(found.novelty, whole.novelty)
    np.testing.assert_array_equal(found.probabilities, whole.probabilities)


def test_tiles_masks_and_chunks_give_what_the_whole_image_does(model):
    cube, mask = CUBE.copy(), np.indices(TRUTH.shape).sum(0) % 3 == 0
    cube[10:13, 5:30, 2] = np.nan
    whole = hsi.classify(model, cube, unknown=0.9).to_xarray()
    assert list(whole) == ["class", "confidence", "novelty"]
    np.testing.assert_array_equal(whole.novelty, model.novelty(cube))
    tiled = hsi.classify(model, cube, mask, unknown=0.9, memory_mb=0.25)
    np.testing.assert_array_equal(tiled.novelty, whole.novelty.where(mask))
    np.testing.assert_array_equal(tiled.codes, whole["class"] * mask)
    chunked = pytest.importorskip("dask.array").from_array(cube, (11, 13, 20))
    lazy = hsi.classify(model, chunked, unknown=0.9).to_xarray()
    for layer in ("class", "novelty"):
        np.testing.assert_array_equal(lazy[layer], whole[layer])


def test_a_layer_costs_only_what_it_needs(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Novelty, "forward", None)
        found = hsi.classify(model, CUBE)
        assert found.probabilities.shape == (*TRUTH.shape, 4)
    for method in ("predict_index", "predict_with_scores"):
        monkeypatch.setattr(hsi.Pipeline, method, None)
    assert found.plot("novelty").figure.axes[-1].get_ylabel() == "Novelty"


def test_a_model_of_a_table_has_none_and_says_so(plain, tmp_path):
    found = hsi.classify(plain, CUBE)
    np.testing.assert_array_equal(found.confidence, found.probabilities.max(-1))
    assert list(found.to_xarray()) == ["class", "confidence"]
    for ask in (
        lambda: found.novelty,
        lambda: found.plot("novelty"),
        lambda: found.save(tmp_path / "map.tif", novelty=True),
        lambda: hsi.classify(plain, CUBE, unknown=0.99, lazy=True),
    ):
        with pytest.raises(hsi.InputError, match="cannot tell novelty"):
            ask()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("unknown", [99, 0, 1, True, "high", float("nan")])
def test_unknown_is_a_novelty(model, unknown):
    with pytest.raises(hsi.InputError, match=r"such as 0\.99"):
        hsi.classify(model, CUBE, unknown=unknown)


def test_predict_writes_it_and_a_batch_knows_its_own_files(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hsi.save(model, "model")
    Path("cubes").mkdir()
    np.save("cubes/a.npy", CUBE)
    novelty = model.novelty(CUBE).numpy()
    predict.main(["model=model", "image=cubes/a.npy", "novelty=n.npy", "unknown=0.99"])
    np.testing.assert_array_equal(np.load("n.npy"), novelty)
    np.testing.assert_array_equal(read_raster(Path("map.tif")) == 0, novelty > 0.99)
    batch = ["model=model", "image=cubes", "out=cubes", "novelty=true"]
    for _ in range(2):
        predict.main(batch)
    assert "1 of 1 cubes have their map in cubes (1 from an earlier" in capsys.readouterr().out
    np.testing.assert_array_equal(read_raster(Path("cubes/a_map_novelty.tif")), novelty)
    for other in (batch[:3], [*batch, "unknown=0.99"]):
        with pytest.raises(SystemExit):
            predict.main(other)
        assert "another model, cube or settings" in capsys.readouterr().err


def test_a_run_names_the_missing_class_and_scores_the_confidence_of_its_map(tmp_path, capsys):
    cube, test = CUBE.copy(), np.zeros_like(TRUTH)
    test[27:] = LABELS[27:]
    cube[30:, 12:15, 0] += 60  # test pixels that are novel, so that confidence is not probability
    files = {"image": cube, "labels": LABELS - test, "test_labels": test}
    for name, values in files.items():
        np.save(tmp_path / f"{name}.npy", values)
    settings = [f"data.{name}={tmp_path / name}.npy" for name in files]
    metrics = train(tmp_path / "run", "data=scene", *settings, "model=gaussian")
    novelty, confidence = (
        read_raster(tmp_path / f"run/{n}.tif") for n in ("novelty", "confidence")
    )
    assert metrics["unknown"]["share"] == (novelty > 0.99).mean() > 0.15
    patch = metrics["unknown"]["patches"][0]
    assert NEW[patch["row"], patch["col"]]
    np.testing.assert_allclose(patch["spectrum"], CUBE[NEW].mean(0), atol=1)
    note = f"The largest patch has {patch['pixels']} pixels"
    assert note in capsys.readouterr().out
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert note in page
    assert "The spectra of the unknown patches" in page
    claimed = confidence[test > 0]
    assert (claimed < 0.5).any()
    assert metrics["calibration"]["pixels"] == np.histogram(claimed, 10, (0, 1))[0].tolist()


def test_several_scenes_each_have_their_novelty(tmp_path):
    run = hsi.train([CUBE, CUBE[:18]], [LABELS, LABELS[:18]], "model=gaussian")
    before = run.metrics["unknown"]
    run.save(tmp_path)
    assert len(list(tmp_path.glob("novelty/*.tif"))) == 2
    assert json.loads((tmp_path / "metrics.json").read_text())["unknown"] == before
    assert before["share"] == np.mean(np.vstack([found.novelty for found in run.maps]) > 0.99)
