import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.features.spatial.edges import spread
from hsi_torch.models.auto.pool import Pool
from hsi_torch.models.smoothing.edge_aware import EdgeAware
from tests.synthetic import scene


def sparse(truth, share=0.15):
    return np.where(np.random.default_rng(0).random(truth.shape) < share, truth, 0)


def smoothed(cube, labels, **settings):
    return hsi.fit_scene(hsi.Pipeline("gaussian", smoothing=EdgeAware(**settings)), cube, labels)


def literal_rows(values, links, step):
    result = values.copy()
    for row, col in np.ndindex(values.shape[:2]):
        total = 1.0
        for other in (col - step, col + step):
            if 0 <= other < values.shape[1]:
                weight = links[row, min(col, other) : max(col, other)].min()
                result[row, col] += weight * values[row, other]
                total += weight
        result[row, col] /= total
    return result


@pytest.mark.parametrize(("height", "width"), [(9, 11), (1, 5), (4, 1), (1, 1)])
def test_spread_follows_its_formula(height, width):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(height, width, 2))
    down, across = rng.random((height - 1, width, 1)), rng.random((height, width - 1, 1))
    levels = spread(torch.tensor(values), (torch.tensor(down), torch.tensor(across)), 3)
    for step, found in zip((1, 2, 4), levels, strict=True):
        values = literal_rows(values, across, step).swapaxes(0, 1)
        values = literal_rows(values, down.swapaxes(0, 1), step).swapaxes(0, 1)
        np.testing.assert_allclose(found, values)


def test_cleans_up_fields():
    cube, truth = scene(noise=5)
    plain = hsi.fit_scene("gaussian", cube, sparse(truth))
    model = smoothed(cube, sparse(truth))
    before, after = ((hsi.predict_cube(m, cube) == truth).mean() for m in (plain, model))
    assert 1 - after < (1 - before) / 5


def test_leaves_small_objects_alone():
    cube, truth = scene(noise=5, field=1)
    model = smoothed(cube, sparse(truth))
    plain = hsi.fit_scene("gaussian", cube, sparse(truth))
    assert model.halo == 0
    assert torch.equal(model.predict(cube), plain.predict(cube))


def test_keeps_a_road_one_pixel_wide_at_full_strength():
    cube, truth = scene(codes=(1, 2), field=18, noise=0.3)
    cube[:18, 7], truth[:18, 7] = cube[:18, 25], 2
    model = smoothed(cube, sparse(truth), folds=0)
    assert model.halo == 7
    assert (hsi.predict_cube(model, cube) == truth).all()


def test_nothing_enters_or_crosses_nodata():
    cube, truth = scene(noise=5)
    model = smoothed(cube, sparse(truth), folds=0)
    left = model(cube[:, :20])
    cube[:, 20, 3] = np.nan
    torch.testing.assert_close(model(cube)[:, :20], left)
    assert (model.predict(cube)[:, 20] == model.unclassified).all()
    assert model(cube)[:, 21:].isfinite().all()


def test_calibrates_a_model_that_is_too_sure():
    cube, truth = scene(noise=12, field=1)
    too_sure = Pool(["gaussian"], weights=[5])
    gaps = []
    for smoothing in ([], ["edge_aware"]):
        model = hsi.fit_scene(hsi.Pipeline(too_sure, [], smoothing), cube, sparse(truth, 0.4))
        right = (hsi.predict_cube(model, cube) == truth).mean()
        gaps.append(float(model(cube).amax(-1).exp().mean()) - right)
    assert gaps[0] > 0.1
    assert abs(gaps[1]) < gaps[0] / 2


@pytest.mark.parametrize("settings", [{"levels": 0}, {"folds": 1}, {"edges": "pca"}])
def test_refuses_bad_settings(settings):
    with pytest.raises(hsi.InputError):
        EdgeAware(**settings)
