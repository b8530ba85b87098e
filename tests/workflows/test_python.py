"""`train`, `classify` and `evaluate`, against the commands and against plain numpy."""

import json
import signal
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import rioxarray
from affine import Affine
from matplotlib import pyplot
from torch.optim.optimizer import register_optimizer_step_pre_hook

import hsi_torch as hsi
from hsi_torch.cli.evaluate import main as evaluate
from hsi_torch.cli.predict import main as predict
from hsi_torch.cli.train import main as train
from hsi_torch.io.maps import computed
from tests.cli.runs import Steps
from tests.rasters import UTM, read_raster, snapshot, write_envi, write_tiff
from tests.synthetic import scene, spectra

PIXELS, TRUTH = scene(noise=4)
PIXELS[:2, :3] = np.nan
LABELS = np.where(np.indices(TRUTH.shape)[0] % 9 < 7, TRUTH, 0).astype("u2")
SETTINGS = "model=bhc", "split.folds=3", "data.class_names={3: _a $b$, 43: Water, 65: <c>, 300: d}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    image, labels = write_tiff(folder / "x.tif", PIXELS), write_tiff(folder / "y.tif", LABELS)
    data = "data=scene", f"data.image={image}", f"data.labels={labels}"
    train([*data, *SETTINGS, f"out={folder / 'run'}"])
    return folder


@pytest.fixture(scope="module")
def run(folder):
    return hsi.train(folder / "x.tif", folder / "y.tif", *SETTINGS)


def figures(metrics):
    return {key: value for key, value in metrics.items() if key != "run"}


def test_a_saved_run_has_the_commands_bytes(folder, run, tmp_path):
    run.save(tmp_path)
    ours, theirs = snapshot(tmp_path), snapshot(folder / "run")
    assert ours.keys() == theirs.keys()
    # Only these tell where the run was written and how long it took.
    differing = {path.name for path in ours if ours[path] != theirs[path]}
    assert differing <= {"config.yaml", "metrics.json", "report.html"}
    stored = json.loads((folder / "run/metrics.json").read_text())
    assert figures(run.metrics) == figures(stored)
    with pytest.raises(hsi.InputError, match="holds a finished run"):
        run.save(tmp_path)
    run.save(tmp_path, overwrite=True)


def test_nothing_is_written_or_printed_unless_it_is_asked_for(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    trained = hsi.train(PIXELS, LABELS, "model=mlp", "model.epochs=2")
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")
    assert repr(trained).startswith("Overall accuracy")
    hsi.train(PIXELS, LABELS, "model=gaussian", "out=my run, 2")
    assert (tmp_path / "my run, 2" / "report.html").exists()


def test_warnings_reach_the_user_once_and_the_report_even_if_they_are_hidden():
    with pytest.warns(hsi.InputWarning) as caught:
        shown = hsi.train(PIXELS, LABELS, "model=gaussian", "split.folds=2")
    assert [str(warning.message) for warning in caught] == shown.metrics["warnings"] != []
    with warnings.catch_warnings(action="ignore"):
        hidden = hsi.train(PIXELS, LABELS, "model=gaussian", "split.folds=2")
    assert hidden.metrics["warnings"] == shown.metrics["warnings"]
    with warnings.catch_warnings(action="error"), pytest.raises(hsi.InputWarning):
        hsi.train(PIXELS, LABELS, "model=gaussian")


def test_an_interrupt_ends_the_fit_and_not_the_notebook():
    before, steps = signal.getsignal(signal.SIGINT), Steps()
    steps.interrupt_at = 2
    with register_optimizer_step_pre_hook(steps), pytest.raises(KeyboardInterrupt):
        hsi.train(PIXELS, LABELS, "model=mlp")
    assert signal.getsignal(signal.SIGINT) is before


def test_a_table_of_any_form_trains_alike(tmp_path):
    x, y = spectra(codes=[1, 2, 3], noise=4)
    names = np.array(["", "corn", "soy", "wheat"])[y]
    frame = pd.DataFrame(x, columns=[f"{400 + 50 * band} nm" for band in range(8)])
    whole = frame.assign(crop=names)
    whole.to_csv(tmp_path / "t.csv", index=False)
    forms = [(whole,), (whole, "crop"), (frame, names), (x, list(names)), (tmp_path / "t.csv",)]
    runs = [hsi.train(*form, "model=gaussian", "split.train=0.5") for form in forms]
    assert len({str(each.metrics["confusion"]) for each in runs}) == 1
    assert runs[0].model.legend.names == {1: "corn", 2: "soy", 3: "wheat"}
    assert runs[0].map is None
    scored = hsi.evaluate(runs[0], whole[whole.columns[::-1]])
    assert scored.metrics["overall_accuracy"] == (runs[0].model.predict(x).numpy() == y).mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PIXELS,), "Give labels too"),
        ((PIXELS, "model=bhc"), "Give labels too"),
        ((PIXELS, LABELS, {"model": "bhc"}), "Settings are text"),
        ((PIXELS, LABELS, "model=bch"), "Did you mean"),
        ((PIXELS, LABELS, "resume=true"), "out=run"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(hsi.InputError, match=message):
        hsi.train(*arguments)


@pytest.mark.parametrize("name", ["map.tif", "map.img", "map.npy", "map.png"])
def test_a_map_has_the_commands_bytes_whether_it_is_held_or_streamed(folder, run, tmp_path, name):
    image = folder / "x.tif"
    predict(
        [f"model={folder}/run", f"image={image}", f"out={tmp_path}/a/{name}", "confidence=true"]
    )
    found = hsi.classify(run, rioxarray.open_rasterio(image))
    assert np.nanmax(found.confidence) <= 1
    found.save(tmp_path / "b" / name, confidence=True)
    hsi.classify(folder / "run", image, lazy=True).save(tmp_path / "c" / name, confidence=True)
    assert snapshot(tmp_path / "a") == snapshot(tmp_path / "b") == snapshot(tmp_path / "c")
    with pytest.raises(hsi.InputError, match="would replace the input"):
        found.save(image, overwrite=True)


def test_a_maps_layers_are_the_models_answers_and_outlast_a_new_fit():
    model = hsi.fit_scene("gaussian", PIXELS, LABELS)
    codes, scores = model.predict(PIXELS), model.log_posteriors(PIXELS).exp()
    found = hsi.classify(model, PIXELS)
    hsi.fit_scene(model, PIXELS, LABELS[::-1])
    np.testing.assert_array_equal(found.codes, codes)
    np.testing.assert_allclose(found.probabilities, scores, atol=1e-6)
    assert np.array_equal(np.isnan(found.confidence), found.codes == found.unclassified)


def test_a_large_map_is_not_kept_in_memory_and_is_the_same(run, tmp_path, monkeypatch):
    image = write_envi(tmp_path / "x.img", np.tile(PIXELS, (25, 25, 1)))
    hsi.classify(run, image).save(tmp_path / "held.npy")
    monkeypatch.setattr(computed, "_IN_MEMORY", 10_000)
    tracemalloc.start()
    found = hsi.classify(run, image, memory_mb=1)
    found.save(tmp_path / "streamed.npy")
    corner, kept = found.raster()[:36, :40][..., 0], tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < (tmp_path / "held.npy").stat().st_size / 2
    assert (tmp_path / "held.npy").read_bytes() == (tmp_path / "streamed.npy").read_bytes()
    np.testing.assert_array_equal(corner, run.map.codes)


@pytest.mark.parametrize("turn", [Affine.identity(), Affine.rotation(30), Affine.scale(1, -1)])
def test_the_dataset_and_the_plot_lie_where_the_image_does(run, tmp_path, turn):
    place = UTM["transform"] @ turn
    found = hsi.classify(run, write_tiff(tmp_path / "x.tif", PIXELS, transform=place))
    dataset = found.to_xarray()
    assert (dataset.rio.crs, dataset["class"].rio.nodata) == (UTM["crs"], 0)
    assert dataset.rio.transform().almost_equals(place)
    dataset.to_netcdf(tmp_path / "map.nc")
    np.testing.assert_array_equal(
        hsi.open_cube(tmp_path / "map.nc", variable="class")[:, :][..., 0], found.codes
    )
    axes = found.plot()
    axes.figure.canvas.draw()
    drawn = np.asarray(axes.figure.canvas.buffer_rgba())[::-1]
    for row, col in (4, 13), (31, 4), (22, 31):
        x, y = axes.transData.transform(place @ (col + 0.5, row + 0.5)).astype(int)
        assert tuple(drawn[y, x, :3]) == found.legend.colours[found.codes[row, col]]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        "_a $b$",
        "Water",
        "<c>",
        "d",
    ]
    assert found.plot("confidence").images[0].get_clim() == (0, 1)
    pyplot.close("all")


def test_a_notebook_gets_the_report_in_a_frame_and_the_map_as_a_picture(run):
    frame = run._repr_html_()
    assert frame.count("<") == 2
    assert "&amp;lt;c&amp;gt;" in frame
    assert "Confidence of x.tif" in frame
    assert '<img class="plot"' in run.map._repr_html_()


def test_an_evaluation_has_the_commands_figures(folder, run, tmp_path):
    files = f"map={folder}/run/map.tif", f"labels={folder}/y.tif"
    evaluate([*files, f"out={tmp_path / 'command'}"])
    stored = json.loads((tmp_path / "command/metrics.json").read_text())
    labelled = LABELS > 0
    assert (
        stored["overall_accuracy"]
        == (read_raster(folder / "run/map.tif") == TRUTH)[labelled].mean()
    )
    for found in run.map, folder / "run/map.tif":
        assert figures(hsi.evaluate(found, folder / "y.tif").metrics) == figures(stored)
    assert (
        hsi.evaluate(run.map.to_xarray()["class"], LABELS).metrics["confusion"]
        == stored["confusion"]
    )
    by_model = hsi.evaluate(run, LABELS, image=PIXELS)
    assert by_model.metrics["confusion"] == stored["confusion"]
    by_model.save(tmp_path / "python")
    assert snapshot(tmp_path / "python").keys() == snapshot(tmp_path / "command").keys()
    with pytest.raises(hsi.InputError, match="Did you mean 'areas'"):
        hsi.evaluate(run.map, LABELS, area=True)


def test_class_0_survives_a_map_and_its_evaluation():
    truth = np.ma.masked_array((TRUTH > 50).astype(int), LABELS == 0)
    found = hsi.train(PIXELS, truth, "model=gaussian").map
    assert found.unclassified == -1
    assert hsi.evaluate(found, truth).metrics["overall_accuracy"] == (found.codes == truth).mean()


@pytest.mark.slow
def test_classifying_loads_neither_lightning_nor_an_optional_library(folder):
    script = (
        "import sys, hsi_torch as hsi; hsi.classify('run', 'x.tif').confidence;"
        "print(*{'lightning', 'xarray', 'dask', 'zarr', 'pandas', 'matplotlib'} & {*sys.modules})"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, check=True
    )
    assert not done.stdout.strip()
