import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import hsi_torch as hsi
from hsi_torch.evaluation.dependence import band_dependence
from hsi_torch.io.cubes import open_cube

pytestmark = pytest.mark.filterwarnings("ignore::hsi_torch.InputWarning")
TRUTH = 1 + np.indices((64, 64)).sum(0) // 16 % 2


def planted(bands, at):
    """Smooth spectra that vary far more than the classes differ, which is only at some bands."""
    rng = np.random.default_rng(0)
    cube = gaussian_filter1d(rng.normal(0, 300, (64, 64, bands)), bands / 8, mode="wrap")
    cube += rng.normal(1000, 1, cube.shape)
    cube[..., at] += 6 * TRUTH[..., None]
    return cube.astype(np.float32)


def assert_found(found, at):
    changed = np.array(found.changed)
    covers = np.array([set(at) <= set(run) for run in found.bands])
    misses = np.array([not set(at) & set(run) for run in found.bands])
    assert changed[covers].min() > 0.25  # a half, if the class were then a toss
    assert changed[misses].max() < 0.03


@pytest.mark.parametrize("at", [range(60, 65), range(98, 103)], ids=["inside", "across an edge"])
@pytest.mark.parametrize("rows", [150, 4096])
def test_planted_bands_among_two_hundred_correlated_ones(at, rows):
    x = planted(200, at).reshape(-1, 200)
    model = hsi.GaussianClassifier().fit(x, TRUTH.ravel())
    found = band_dependence(model, [], x[:rows], None)
    assert_found(found, at)
    # Bands that are taken from another pixel would blame a run that holds nothing.
    swapped = np.where(np.arange(200) >= 175, x[::-1], x)
    assert (model.predict(swapped) != model.predict(x)).float().mean() > 0.1


@pytest.mark.parametrize("settings", [["gaussian", "smoothing=[edge_aware]"], ["svm"]])
def test_a_scene_with_holes_a_dead_band_and_bands_out_of_order(settings):
    order = np.random.default_rng(0).permutation(48)
    cube = planted(48, [20, 21])[..., order]
    cube[:20, :40], cube[..., order == 5] = np.nan, np.nan
    kept = cube.copy()
    labels = np.where(np.arange(64) % 8, 0, TRUTH)
    model = hsi.fit_scene(hsi.make_model(*settings, "features=[mnf]"), cube, labels)
    found, again = (band_dependence(model, [open_cube(cube)], cube[0], 1.0 * order) for _ in "12")
    assert_found(found, np.flatnonzero(np.isin(order, [20, 21])))
    assert order[found.bands[1]].tolist() == [2, 3, 4, 6, 7, 8]
    assert found == again
    np.testing.assert_array_equal(cube, kept)


def test_a_band_that_another_repeats_is_not_needed():
    x = np.random.default_rng(0).normal(size=(600, 4))
    x[:, 1] = x[:, 0] + 0.01 * x[:, 1]
    model = hsi.GaussianClassifier().fit(x, 1 + (x[:, 0] + x[:, 3] > 0))
    found = band_dependence(model, [], x, None)
    # Without one of two equal and independent terms, a sum changes its sign a quarter of the time.
    assert found.changed == pytest.approx([0, 0, 0, 0.25], abs=0.05)
    assert band_dependence(model, [], np.nan * x, None) is None


def test_a_huge_cube_is_only_sampled():
    x = planted(8, [3])
    model = hsi.GaussianClassifier().fit(x.reshape(-1, 8), TRUTH.ravel())
    huge = open_cube(np.broadcast_to(x[0, 0], (10**6, 10**6, 8)))
    assert band_dependence(model, [huge], x[0], None).pixels == 4096


def test_a_lone_band_gives_way_to_its_mean():
    x = np.repeat([0.0, 10.0], [30, 10])[:, None] + np.linspace(0, 1, 40)[:, None]
    model = hsi.GaussianClassifier().fit(x, np.repeat([1, 2], [30, 10]))
    assert band_dependence(model, [], x, None).changed == [0.25]
