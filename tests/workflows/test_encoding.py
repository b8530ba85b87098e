"""`hsi.encode`: one encoder for every reader, and the preview."""

import pickle

import numpy as np
import pytest
import torch
from affine import Affine

import hsi_torch as hsi
from hsi_torch.features.encoder import SceneComponents, SceneEncoder
from hsi_torch.features.spatial.surroundings import Surroundings
from hsi_torch.io.cubes.gdal import GdalCube
from tests.rasters import write_tiff
from tests.simulated_gpu import GPU, SimulatedGpu
from tests.synthetic import scene

CUBE, TRUTH = scene(45, 54, bands=30, noise=3)
CUBE[..., 4], CUBE[20, 20] = np.nan, np.nan
LABELS = np.zeros_like(TRUTH)
LABELS[::4, ::4] = TRUTH[::4, ::4]
PLACE = Affine(10, 0, 500_000, 0, -10, 4_000_000)


@pytest.fixture(scope="module")
def encoded():
    return hsi.encode(CUBE)


def calls_of(monkeypatch, owner, name):
    usual, calls = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or usual(*given))
    return calls


def test_every_workflow_reads_the_one_encoder_and_its_one_tile(monkeypatch):
    fits = calls_of(monkeypatch, SceneEncoder, "__init__")
    means = calls_of(monkeypatch, Surroundings, "_transform")
    encoded = hsi.encode(CUBE)
    assert encoded.preview(LABELS).novelty.shape == TRUTH.shape
    run = hsi.train(encoded, LABELS, "model=gaussian", "split.folds=2")
    model = hsi.fit_scene("auto", encoded, LABELS)
    points = hsi.suggest(run, encoded, LABELS, count=3)
    assert (len(fits), len(means)) == (1, 1)

    plain = hsi.fit_scene("auto", CUBE, LABELS)
    assert len(fits) == 2  # for both the members and novelty
    np.testing.assert_array_equal(hsi.classify(model, encoded), hsi.classify(plain, CUBE))
    assert points.rows.tolist() == hsi.suggest(run, CUBE, LABELS, count=3).rows.tolist()


def test_no_label_reaches_the_encoder(encoded):
    other = np.zeros_like(LABELS)
    other[:3, :3], other[-3:, -3:] = 1, 2
    expected = encoded.features()
    for labels in (LABELS, other):
        model = hsi.fit_scene(hsi.Auto(hidden=0, folds=2), CUBE, labels)
        torch.testing.assert_close(model.transform(CUBE), expected, equal_nan=True)
    components = hsi.fit_scene(hsi.Pipeline("gaussian", [SceneComponents(5)]), CUBE, other)
    torch.testing.assert_close(
        components.transform(CUBE), expected[..., :5], equal_nan=True, atol=1e-4, rtol=1e-4
    )


def test_novelty_averages_by_the_encoders_edges(encoded):
    model = encoded.preview(LABELS).layers.mapper.model
    novelty, edges = model.novelty, model.smoothing[0].edges
    ours = novelty.edges(novelty._project(torch.as_tensor(CUBE)))
    torch.testing.assert_close(ours, edges(encoded.features()), atol=1e-3, rtol=0)


def test_a_run_reads_a_small_file_once(tmp_path, monkeypatch):
    write_tiff(tmp_path / "scene.tif", CUBE)
    reads = calls_of(monkeypatch, GdalCube, "_window")
    hsi.train(tmp_path / "scene.tif", LABELS, "model=gaussian", out=tmp_path / "run")
    own = [TRUTH[rows, cols].size for cube, rows, cols in reads if cube.name.endswith("scene.tif")]
    assert sum(own) == TRUTH.size


def test_the_preview_is_right_and_is_what_its_members_say(encoded):
    found = encoded.preview(LABELS)
    assert (found.codes == TRUTH).mean() > 0.97
    assert found.codes[20, 20] == found.unclassified == 0
    model, x = found.layers.mapper.model, encoded.features()[0]
    pool = model.classifier
    opinions = sum(
        weight * member(x) for weight, member in zip(pool.weights, pool.members, strict=True)
    )
    torch.testing.assert_close(pool(x), opinions.log_softmax(-1), atol=1e-3, rtol=1e-3)
    np.testing.assert_allclose(found.probabilities, model(CUBE).exp(), atol=1e-3)


def test_one_more_stroke_changes_the_map(encoded):
    without = encoded.preview(np.where(LABELS == 300, 0, LABELS))
    assert 300 not in without.codes
    assert np.nanmean(without.novelty[TRUTH == 300]) > 0.9 > np.nanmean(without.novelty[TRUTH == 3])
    assert (encoded.preview(LABELS).codes[TRUTH == 300] == 300).mean() > 0.9


def test_a_window_of_a_large_cube_is_that_part_of_the_map_and_lies_there(tmp_path):
    cube = np.tile(CUBE[..., :4], (10, 9, 1))
    labels = np.pad(LABELS, ((0, 405), (0, 432)))
    write_tiff(tmp_path / "large.tif", cube, transform=PLACE, crs="EPSG:32633")
    encoded, window = hsi.encode(tmp_path / "large.tif"), np.s_[250:300, -100:]
    part = encoded.preview(labels, window)
    assert encoded.imagery.cache.bytes < 4 * 32 * labels.size / 2  # mostly the scene sample
    assert (part.codes != encoded.preview(labels).codes[window]).sum() <= 1
    np.testing.assert_array_equal(part.image[:, :], cube[window])
    np.testing.assert_array_equal(
        part.image.read_float([1, -1], [2, 3]), cube[window][[1, -1], [2, 3]]
    )
    assert sum(part.areas().values()) == pytest.approx((part.codes > 0).sum() / 100, rel=0.01)
    part.save(tmp_path / "part.tif", confidence=True)
    saved = hsi.open_cube(tmp_path / "part.tif")
    assert saved.grid.transform @ (0, 0) == (503_860, 3_997_500)
    np.testing.assert_array_equal(saved[:, :, 0], part.codes)
    tight = hsi.encode(tmp_path / "large.tif", memory_mb=1)
    assert (tight.preview(labels, window).codes != part.codes).sum() <= 1
    assert tight.imagery.cache.bytes <= 2**20


def test_an_encoded_scene_travels_without_its_cache(encoded):
    expected = encoded.preview(LABELS).codes
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(encoded)).preview(LABELS), expected)


def test_it_mixes_no_devices(encoded, monkeypatch):
    monkeypatch.setattr("hsi_torch.workflows.encoding.choose_device", lambda name: GPU)
    monkeypatch.setattr("hsi_torch.workflows.layers.Layers.is_small", False)
    with SimulatedGpu():
        placed = hsi.encode(CUBE)
        model = placed.preview(LABELS).layers.mapper.model
        index, _ = model.classify_features(placed.features())
        assert index.device == model.novelty(CUBE).device == GPU
        codes = model.classes[index].cpu().numpy()
    assert (codes != encoded.preview(LABELS).codes).sum() <= 2


@pytest.mark.parametrize(
    ("labels", "window", "message"),
    [
        (np.where(LABELS == 3, 3, 0), None, "needs two classes"),
        (np.zeros_like(LABELS), None, "labels no pixel"),
        (LABELS[:10], None, "have shape"),
        (np.pad([[1]], ((20, 24), (20, 33))), None, "Every labelled pixel is nodata"),
        (LABELS, (0, 10, 0, 10), "Give rows and columns"),
        (LABELS, np.s_[::2, :], "Give rows and columns"),
        (LABELS, np.s_[3, :], "Give rows and columns"),
        (LABELS, np.s_[100:200, :], "holds no pixel"),
    ],
)
def test_bad_labels_and_windows_are_refused(encoded, labels, window, message):
    with pytest.raises(hsi.InputError, match=message):
        encoded.preview(labels, window)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "no data"), (5, "constant")])
def test_an_image_with_nothing_to_encode_is_refused(value, message):
    with pytest.raises(hsi.InputError, match=message):
        hsi.encode(np.full((9, 9, 3), value))


def test_the_preview_smooths_noisy_fields_but_not_labelled_specks():
    random = np.random.default_rng(0)
    fields, specks = np.indices((40, 40))[1] // 20, random.integers(0, 2, (40, 40))
    reaches = []
    for truth in (fields, specks):
        cube = random.normal(100, 1, (40, 40, 3)) + 1.5 * truth[..., None]
        labels = np.where(random.random(truth.shape) < 0.3, truth + 1, 0)
        reaches.append(hsi.encode(cube).preview(labels).layers.mapper.model.smoothing[0].halo)
    assert reaches[0] >= 3 > 0 == reaches[1]
