"""What a model that is fitted to a scene knows of pixels that are unlike its training pixels."""

import copy

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.stats import kstest

import hsi_torch as hsi
from hsi_torch.models.novelty import novelty
from hsi_torch.models.novelty.confidence import confidence_of
from hsi_torch.models.novelty.landmarks import place_landmarks, squared_distance
from hsi_torch.native import images
from hsi_torch.native.dispatch import instruction_sets, lanes_of
from tests.contract import assert_identical
from tests.low_precision import all_lowered
from tests.simulated_gpu import GPU, SimulatedGpu
from tests.synthetic import scene

CUBE, TRUTH = scene(45, 50, bands=31, codes=range(1, 6), noise=0.6)
CUBE[..., 4] = 7  # a band that models leave out
NEW = TRUTH == 5
LABELS = np.where(NEW | (np.arange(45)[:, None] >= 27), 0, TRUTH)
SMOOTHING = [{"kind": "edge_aware", "folds": 0, "levels": 1}]


@pytest.fixture(scope="module", params=[[], SMOOTHING], ids=["pixels", "neighbours"])
def model(request):
    return hsi.fit_scene(hsi.Pipeline("gaussian", smoothing=request.param), CUBE, LABELS)


def gappy(height, width):
    rng = np.random.default_rng(height)
    x = CUBE[np.arange(height) % 45][:, np.arange(width) % 50]
    for band, value in ((0, np.nan), (30, -np.inf), (4, np.nan)):
        x[..., band][rng.random((height, width)) < 0.02] = value
    return x


def test_a_class_without_labels_is_novel_and_other_fields_are_not(model):
    found = model.novelty(CUBE).numpy()
    assert np.median(found[NEW]) > 0.99
    assert found[~NEW].max() < 0.99
    assert 0.3 < np.median(found[~NEW & (LABELS == 0)]) < 0.7


def test_new_fields_are_about_uniform_though_each_has_its_own_look():
    """Pixels that were held out one by one would make nearly every new field look novel."""
    rng = np.random.default_rng(0)
    fields = np.kron(np.arange(256).reshape(16, 16), np.ones((6, 6), int))
    truth = 1 + (fields // 16 + fields) % 2
    looks = rng.normal(size=(256, 3)) * rng.lognormal(0, 0.7, (256, 1))
    cube = 200 + 30 * truth[..., None] + 2 * looks[fields] + rng.normal(0, 0.2, (96, 96, 3))
    taught = (fields // 16 % 2 == 0) & (fields % 16 % 3 == 0)
    found = hsi.fit_scene("gaussian", cube, truth * taught).novelty(cube).numpy()
    assert kstest(found[~taught], "uniform").statistic < 0.2
    assert np.median(found[taught]) < 0.2


def test_it_looks_no_further_than_its_model(model):
    changed = CUBE.copy()
    changed[20, 20] += 0.5
    moved = np.argwhere((model.novelty(changed) != model.novelty(CUBE)).numpy())
    assert abs(moved - 20).max() == model.novelty.halo == model.halo


def test_units_do_not_matter():
    gains = np.geomspace(1e-3, 1e3, 31)
    plain, scaled = (hsi.fit_scene("gaussian", x, LABELS).novelty(x) for x in (CUBE, CUBE * gains))
    torch.testing.assert_close(scaled, plain, atol=2e-3, rtol=0)


def test_landmarks_are_means_of_one_class_and_distances_are_to_the_nearest():
    x = torch.randn(900, 3, generator=torch.Generator().manual_seed(0)).double()
    index = torch.arange(900) % 3
    x[:, 0] = 1e-3 * index  # no distance would keep the classes apart
    landmarks = place_landmarks(x, index)
    assert len(landmarks) == 64
    np.testing.assert_allclose(landmarks[:, 0], landmarks[:, 0].round(decimals=3), atol=1e-12)
    found = squared_distance(x, landmarks)
    np.testing.assert_allclose(found, cdist(x, landmarks).min(1) ** 2, atol=1e-12)
    assert found.mean() < 0.7 * squared_distance(x, x[:64]).mean()


@pytest.mark.parametrize("build", instruction_sets())
@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (90, 1), (40, 70), (9, 1300)])
def test_the_kernel_gives_what_torch_does(model, monkeypatch, build, shape):
    monkeypatch.setattr(images, "lanes_of", lambda _: lanes_of(build))
    x = gappy(*shape)
    found = model.novelty(x)
    np.testing.assert_array_equal(found.isnan(), ~np.isfinite(x[..., [0, 30]]).all(-1))
    monkeypatch.setattr(novelty, "has_kernel", lambda: False)
    for twin in (model.novelty(x), model.novelty(x.astype(float))):
        torch.testing.assert_close(found, twin, atol=1e-3, rtol=0, equal_nan=True)


def test_blocks_threads_types_and_batches_change_nothing(model, monkeypatch):
    x = gappy(70, 130)
    whole, stored = model.novelty(x), CUBE.round()
    assert_identical(model.novelty(np.stack([x[::-1], x]))[1], whole)
    assert model.novelty(x[:0]).shape == (0, 130)
    for dtype in ("u1", ">u2", "i8", "f2"):
        assert_identical(model.novelty(stored.astype(dtype, order="F")), model.novelty(stored))
    monkeypatch.setattr(images, "block_size", lambda *_: (17, 23))
    monkeypatch.setattr(images, "threads_for", lambda _: 3)
    assert_identical(model.novelty(x), whole)


def test_only_a_model_of_single_pixels_takes_lists(model):
    if model.spatial:
        with pytest.raises(hsi.InputError, match="needs an image"):
            model.novelty(CUBE[0])
    else:
        assert_identical(model.novelty(CUBE[3]), model.novelty(CUBE)[3])
        assert_identical(model.novelty(CUBE[3, 5]), model.novelty(CUBE)[3, 5])
    with pytest.raises(hsi.InputError, match="31 bands"):
        model.novelty(CUBE[..., :5])


def test_it_survives_saving_and_a_state_dict(model, tmp_path):
    hsi.save(model, tmp_path / "model")
    fresh = model.clone()
    assert fresh.novelty is None
    fresh.load_state_dict(model.state_dict())
    for other in (fresh, hsi.load(tmp_path / "model"), copy.deepcopy(model).half()):
        assert_identical(other.novelty(CUBE), model.novelty(CUBE))
    fresh.load_state_dict({k: t for k, t in model.state_dict().items() if "novelty" not in k})
    assert fresh.novelty is None


def test_a_file_whose_landmarks_do_not_fit_is_refused(model, tmp_path):
    model = copy.deepcopy(model)
    model.novelty.landmarks = model.novelty.landmarks[:, 1:]
    hsi.save(model, tmp_path / "model")
    with pytest.raises(hsi.InputError, match="novelty do not fit"):
        hsi.load(tmp_path / "model")


def test_a_fit_to_a_table_forgets_it():
    model = hsi.fit_scene("gaussian", CUBE, LABELS)
    assert model.fit(CUBE[0], TRUTH[0]).novelty is None


@pytest.mark.parametrize("pixels", [1, 2])
@pytest.mark.parametrize("bands", [slice(1), slice(None)])
def test_few_labels_without_noise(pixels, bands):
    cube = np.stack([CUBE[code == TRUTH][0, bands] for code in range(1, 6)])[TRUTH - 1]
    labels = np.zeros_like(TRUTH)
    labels[:pixels, [0, 9]] = TRUTH[:pixels, [0, 9]]
    found = hsi.fit_scene("gaussian", cube, labels).novelty(cube)
    assert found[labels > 0].max() < 0.6 < found.max() <= 1


def test_lower_precision_around_it_changes_nothing(model, monkeypatch):
    monkeypatch.setattr(novelty, "has_kernel", lambda: False)
    with all_lowered("cpu"):
        found = model.novelty(CUBE)
    assert_identical(found, model.novelty(CUBE))


@pytest.mark.slow
def test_fits_and_maps_on_a_simulated_gpu(model):
    x = CUBE.round().astype("u2")
    with SimulatedGpu():
        moved = hsi.fit_scene(model.clone(), CUBE, LABELS, device=GPU)
        found = moved.novelty(x)
        assert confidence_of(*moved.predict_with_scores(x), found).device == GPU
        found = found.cpu()
    torch.testing.assert_close(found, model.novelty(x), atol=2e-3, rtol=0)
