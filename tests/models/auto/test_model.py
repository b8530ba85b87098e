import copy

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import hsi_torch as hsi
from hsi_torch.core.progress import listening
from hsi_torch.data.example import indian_pines
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation import Results, Trial
from hsi_torch.models.auto.model import Auto, AutoSpectral
from hsi_torch.models.pipeline import as_pipeline
from hsi_torch.report.sections import model_sections
from tests.stored.make import FOLDER
from tests.synthetic import scene, spectra


def sparse(truth, share=0.08):
    return np.where(np.random.default_rng(0).random(truth.shape) < share, truth, 0)


@pytest.fixture(scope="module")
def fields():
    cube, truth = scene(54, 60, noise=6, field=12)
    cube[20:23, 30:50], cube[..., 5] = np.nan, np.nan
    return cube, truth


@pytest.fixture(scope="module")
def model(fields, device):
    return hsi.fit_scene(Auto(), fields[0], sparse(fields[1]), device=device)


def test_context_pays_on_fields(model, fields):
    cube, truth = fields
    alone = hsi.fit_scene(AutoSpectral(), cube, sparse(truth))
    spectral, spatial = ((hsi.predict_cube(m, cube) == truth).mean() for m in (alone, model))
    assert spatial > spectral + 0.08
    assert alone.predict(cube[0]).shape == (60,)
    with pytest.raises(hsi.InputError, match="needs an image"):
        model.predict(cube[0])


def test_loses_little_where_context_is_no_help():
    ordered = scene(noise=4)
    order = np.random.default_rng(0).permutation(36 * 40)
    cube, truth = (a.reshape(36 * 40, -1)[order].reshape(a.shape) for a in ordered)
    alone, auto = (hsi.fit_scene(kind(), cube, sparse(truth)) for kind in (AutoSpectral, Auto))
    assert auto.smoothing[0].halo == 0
    spectral, spatial = ((m.predict(cube).numpy() == truth).mean() for m in (alone, auto))
    assert spatial > spectral - 0.03


def test_the_network_maps_as_its_pool_does(model, fields, device):
    cube, truth = fields
    pool = hsi.fit_scene(Auto(hidden=0), cube, sparse(truth), device=device)
    assert pool.kernel is None
    assert len(pool.classifier.members) > 1
    assert (pool.predict(cube) == model.predict(cube)).float().mean() > 0.98


def test_is_unsure_of_cover_that_the_scene_did_not_have(model, fields):
    cube = fields[0]
    assert model.log_posteriors(cube).amax(-1).exp().nanmean() > 0.7
    for strange in (4 * cube, cube * np.resize([0.2, 3], 8), -cube):
        assert model.log_posteriors(strange).amax(-1).exp().nan_to_num(0).max() < 0.3


def test_reports_its_stages_and_folds(fields):
    told = []
    with listening(lambda *step: told.append(step)):
        hsi.fit_scene(Auto(folds=2), fields[0], sparse(fields[1]))
    folds = [(f"Cross-validating, fold {n + 1} of 4", n, 4) for n in range(4)]
    assert told[:5] == [("Encoding the scene", 0, None), *folds]
    epochs = [done for stage, done, _ in told if stage == "Training a network"]
    assert epochs == list(range(told[-1][2]))


def test_tiles_give_the_whole_images_map(model, fields):
    cube = np.tile(fields[0], (2, 2, 1))
    whole = model.predict(cube).cpu().numpy()
    assert model.halo >= 3
    assert (hsi.predict_cube(model, cube, memory_mb=2) == whole).all()
    assert ((whole == model.unclassified) == np.isnan(cube[..., 0])).all()


def test_position_is_not_a_feature(model, fields):
    moved = np.pad(fields[0], ((17, 0), (5, 0), (0, 0)), constant_values=np.nan)
    assert torch.equal(model.predict(moved)[17:, 5:], model.predict(fields[0]))


def test_survives_saving_and_state_dict(model, fields, tmp_path, device):
    hsi.save(model, tmp_path / "model.safetensors")
    fresh = Auto()
    fresh.load_state_dict(model.state_dict())
    for other in (hsi.load(tmp_path / "model.safetensors").to(device), fresh):
        assert other.halo == model.halo
        assert other.record[0].spec() == model.record[0].spec()
        torch.testing.assert_close(other(fields[0]), model(fields[0]), equal_nan=True)


def test_stays_on_one_device(model):
    moved = copy.deepcopy(model).to("meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        assert moved(torch.empty(9, 10, 8, device="meta")).shape == (9, 10, 4)


def test_the_report_says_what_was_chosen(model):
    codes = model.classes.numpy(force=True)
    results = Results("t", [Trial(None, Sites.from_codes(codes), codes)], model=model)
    sections = {section.title: section for section in model_sections(results)}
    shares = {row[0]: row[2] for row in sections["What the model chose"].body[1].cells}
    share = shares["Linear, on binned bands and their means up to 1 pixel away"]
    assert share == f"{100 * model.record[0].shares[1]:.0f}"
    assert "32 units" in sections["What makes the map"].body[0]
    assert f"{model.smoothing[0].halo} (in use)" in dict(sections["Smoothing"].body[1].cells)


def test_the_report_describes_a_model_of_the_first_release():
    stored = hsi.load(FOLDER / "auto.safetensors")
    codes = stored.classes.numpy()
    results = Results("t", [Trial(None, Sites.from_codes(codes), codes)], model=stored)
    names = [row[0] for row in model_sections(results)[-1].body[1].cells]
    assert "Discriminant kernel, tight, on MNF, averaged up to 7 pixels away" in names


def test_probabilities_are_calibrated():
    (x, y), (test, truth) = spectra(60, noise=7), spectra(500, seed=1, noise=7)
    model = Auto().fit(x, y)
    right = (model.predict(test).numpy() == truth).mean()
    assert right < 0.9
    assert float(model(test).amax(1).exp().mean()) == pytest.approx(right, abs=0.05)


@pytest.mark.parametrize("bands", [1, 3])
def test_learns_from_one_pixel_a_class(bands):
    cube, truth = scene(12, 12, bands, codes=(1, 2), noise=0.02, field=6)
    labels = np.zeros_like(truth)
    labels[2, 2], labels[2, 9] = 1, 2
    assert (hsi.predict_cube(hsi.fit_scene(Auto(), cube, labels), cube) == truth).all()


def test_bounds_its_work_without_losing_a_rare_class():
    x, y = spectra([3000, 3000, 3000, 4])
    model = AutoSpectral(search_pixels=60, fit_pixels=100).fit(x, y)
    assert len(model.classes) == 4
    assert (model.predict(x).numpy() == y).mean() > 0.95


def test_takes_the_users_own_steps():
    cube, truth = scene(noise=4)
    steps = [{"kind": "pca", "components": 3}], [{"kind": "edge_aware", "folds": 0, "levels": 2}]
    model = hsi.fit_scene(as_pipeline("auto_spectral", *steps), cube, sparse(truth))
    assert (model.features[0].components, model.halo) == (3, 3)
    assert (hsi.predict_cube(model, cube) == truth).mean() > 0.8


def test_explains_what_it_cannot_do():
    with pytest.raises(hsi.InputError, match="at most 1,000"):
        Auto().fit(np.arange(1001.0)[:, None], np.arange(1001))
    with pytest.raises(hsi.InputError, match="spatial pipeline"):
        hsi.Pipeline("auto")


@pytest.mark.slow
def test_maps_indian_pines_from_few_labels():
    pytest.importorskip("tensorly")
    cube, truth = indian_pines()
    labels = sparse(truth, 0.02)
    mapped = hsi.predict_cube(hsi.fit_scene(Auto(), cube, labels), cube)
    assert (mapped == truth)[(truth > 0) & (labels == 0)].mean() > 0.88
