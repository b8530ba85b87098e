"""Which pixels are suggested."""

import geopandas
import numpy as np
import pytest
import torch
from scipy import ndimage

import hsi_torch as hsi
from hsi_torch.active_learning.choosing import choose
from hsi_torch.active_learning.facility_location import facility_location
from hsi_torch.active_learning.uncertainty import Candidates, UncertaintySampler
from tests.active_learning.ground import CUBE, TRUTH, first_codes, first_polygons
from tests.simulated_gpu import GPU, SimulatedGpu
from tests.synthetic import scene

LABELS = first_codes()


def pairs(points):
    return list(zip(points.rows.tolist(), points.cols.tolist(), strict=True))


def test_only_free_pixels_are_suggested_and_each_once(model):
    cube, mask = CUBE.copy(), np.zeros(TRUTH.shape, bool)
    cube[:2], cube[7, 3, 1], mask[:8, :8] = np.nan, np.nan, True
    free = mask & (LABELS == 0) & np.isfinite(cube).all(-1)
    with pytest.warns(hsi.InputWarning, match=f"Only {free.sum()} pixels"):
        points = hsi.suggest(model, cube, LABELS, count=40, mask=mask)
    assert sorted(pairs(points)) == sorted(map(tuple, np.argwhere(free).tolist()))
    with pytest.raises(hsi.InputError, match="is left to suggest"):
        hsi.suggest(model, cube, LABELS, mask=LABELS > 0)


def test_the_seed_decides_and_the_tiles_do_not(model):
    cube, truth = scene(70, 80, noise=2)
    labels = np.where(np.indices(truth.shape).sum(0) == 40, truth, 0)
    first, tiled, other = (
        pairs(hsi.suggest(model, cube, labels, **keys))
        for keys in ({}, {"memory_mb": 0.1}, {"seed": 1})
    )
    assert first == tiled != other
    assert pairs(hsi.suggest(model, cube, labels, count=5)) == first[:5]


@pytest.mark.parametrize("name", ["gaussian", "auto", "bhc"])
def test_cover_that_has_no_label_comes_first(name):
    cube = CUBE.copy()
    cube[28:34, 28:34] -= 30
    model = hsi.fit_scene(name, cube, LABELS)
    points = hsi.suggest(model, cube, LABELS, count=3)
    assert any(28 <= row < 34 and 28 <= col < 34 for row, col in pairs(points))


@pytest.mark.parametrize("name", ["gaussian", "auto"])
def test_the_water_of_landsat_is_found(shared_data, name):
    bands = sorted((shared_data / "landsat5").glob("*_B?.TIF"))
    fields = geopandas.read_file(shared_data / "landsat5" / "training_polygons.geojson")
    land = fields[fields["class"] != "water"]
    points = hsi.suggest(hsi.fit_scene(name, bands, land), bands, land, count=3)
    infrared = hsi.open_cube(bands)[:, :][points.rows, points.cols, 3]
    assert infrared.min() < 16  # the labelled water is below that, and all labelled land above


def test_points_lie_where_the_ground_is_more_even(shared_data, monkeypatch):
    bands = sorted((shared_data / "landsat5").glob("*_B?.TIF"))
    fields = shared_data / "landsat5" / "training_polygons.geojson"
    model, infrared = hsi.fit_scene("gaussian", bands, fields), hsi.open_cube(bands)[:, :][..., 4]
    contrast = ndimage.morphological_gradient(infrared, 3)

    def usual_contrast():
        points = hsi.suggest(model, bands, fields, 48)
        return contrast[points.rows, points.cols].mean()

    ours = usual_contrast()
    monkeypatch.setattr("hsi_torch.active_learning.facility_location._IMPURE", 1e6)
    print(ours, usual_contrast(), contrast.mean())
    assert ours < 0.85 * usual_contrast()


def test_each_doubtful_cluster_gets_one_point_and_the_largest_first():
    centres = torch.tensor([[0.0, 0], [9, 0], [0, 9], [9, 9]])
    cluster = torch.arange(4).repeat_interleave(torch.tensor([20, 60, 100, 40]))
    x = centres[cluster] + torch.randn(220, 2, generator=torch.Generator().manual_seed(0)) / 10
    uncertainty, ones = torch.where(cluster == 2, 0.0, 0.9), torch.ones(220)
    assert cluster[facility_location(x, uncertainty, ones, ones, x[cluster == 2], 3)].tolist() == [
        1,
        3,
        0,
    ]
    purity = (torch.arange(220) % 7 == 0).float()
    assert purity[facility_location(x, uncertainty, ones, purity, x[:0], 3)].all()


def test_the_sample_stands_for_all_doubt_and_finds_a_small_patch():
    best = np.full((400, 500), 0.99, np.float32)
    best[:100], best[200:220, :20] = 0.9, 0.5
    layers = {"class": np.ones(best.shape, int), "confidence": best}
    layers["probabilities"] = np.stack([best, 1 - best], -1)
    sampler = UncertaintySampler(2000, 500, np.arange(0), seed=0)
    for rows in (slice(0, 150), slice(150, 400)):
        sampler.add(rows, slice(0, 500), {name: each[rows] for name, each in layers.items()})
    drawn = sampler.drawn()
    assert drawn.area.sum() == pytest.approx(best.size, rel=0.07)
    assert drawn.area @ drawn.uncertainty == pytest.approx(2 * (1 - best).sum(), rel=0.07)
    assert (drawn.uncertainty == 1).sum() > 4 * 2000 * 400 / best.size


def test_labels_may_lie_on_another_scene(model, image):
    elsewhere = first_polygons()
    elsewhere.geometry = elsewhere.translate(9000)
    with pytest.warns(hsi.InputWarning, match="No shape"):
        assert len(hsi.suggest(model, image, elsewhere)) == 16


@pytest.mark.parametrize("shape", [(1, 40), (36, 1), (2, 2)])
def test_thin_images(model, shape):
    labels = np.zeros(shape, int)
    labels[0, 0] = 3
    points = hsi.suggest(model, CUBE[: shape[0], : shape[1]], labels, count=3)
    assert len({(0, 0), *pairs(points)}) == 4


def test_the_choice_runs_on_a_simulated_gpu():
    pixels, labelled = np.flatnonzero(LABELS == 0)[::5], np.flatnonzero(LABELS)
    candidates = Candidates(pixels, pixels, np.linspace(0, 1, len(pixels)), np.ones(len(pixels)))

    def chosen(device):
        bands = torch.ones(8, dtype=torch.bool, device=device)
        return choose(
            hsi.open_cube(CUBE), bands, candidates, labelled, labelled, 4, seed=0
        ).tolist()

    with SimulatedGpu():
        there = chosen(GPU)
    assert there == chosen("cpu")
