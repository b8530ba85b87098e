"""Thousands of bands. Most tests lower the limit, and compare with the plain way."""

import numpy as np
import pytest
import torch
from sklearn import decomposition

import hsi_torch as hsi
from hsi_torch.core import limits
from hsi_torch.features import components, encoder, fisher
from hsi_torch.models import narrowing
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.models.svm import scaling
from hsi_torch.stats.moments import Moments
from tests.processes import exit_code, forked, needs_fork


def table(bands, pixels=90, seed=100):
    y = np.arange(pixels) % 3 + 1
    means = np.sin(np.linspace(0, 9, bands) * y[:, None])
    noise = np.random.default_rng(seed).normal(size=(pixels, bands))
    return torch.tensor((5 + means + noise) * np.linspace(1, 3, bands)), torch.tensor(y)


def image(bands):
    x, y = table(bands, 144)
    order = y.argsort(stable=True)
    return x[order].reshape(12, 12, -1).numpy(), y[order].reshape(12, 12).numpy()


@pytest.fixture
def no_large_covariance(monkeypatch):
    measure = Moments.of.__func__

    def of(cls, x, *more):
        assert x.shape[1] <= 512
        return measure(cls, x, *more)

    monkeypatch.setattr(Moments, "of", classmethod(of))


def test_components_are_scikit_learns(no_large_covariance):
    x = table(3000)[0]
    ours, theirs = hsi.PCA(200).fit(x), decomposition.PCA(89, svd_solver="full").fit(x)
    np.testing.assert_allclose(ours.eigenvalues, theirs.explained_variance_)
    np.testing.assert_allclose(ours(x).abs(), np.abs(theirs.transform(x)), atol=1e-6)


def test_the_components_of_an_svm_keep_their_distances(monkeypatch):
    x, factors = table(120)[0], torch.linspace(1, 2, 120).double()
    plain = x @ scaling.leading_components(x, factors, 7)
    monkeypatch.setattr(scaling, "MANY_BANDS", 100)
    found = x @ scaling.leading_components(x, factors, 7)
    torch.testing.assert_close(torch.pdist(found), torch.pdist(plain))


@pytest.mark.parametrize("standardise", [False, True, "within"])
@pytest.mark.parametrize("shrinkage", [None, 0.2])
def test_fishers_directions_are_the_same_in_the_span_of_the_pixels(
    monkeypatch, standardise, shrinkage
):
    step, (x, y) = hsi.Fisher(None, shrinkage, 0.3, standardise), table(150)
    plain = step.clone().fit(x, y).weight
    monkeypatch.setattr(fisher, "MANY_BANDS", 100)
    torch.testing.assert_close(step.fit(x, y).weight, plain, atol=1e-7, rtol=1e-5)


def test_mnf_is_that_of_the_binned_bands(monkeypatch):
    monkeypatch.setattr(components, "MANY_BANDS", 100)
    cube, labels = image(108)
    labels[:, :5] = 0
    found, plain = (
        hsi.fit_scene(Pipeline("gaussian", [hsi.MNF(3)]), x, labels).transform(x)
        for x in (cube, cube.reshape(12, 12, 18, 6).mean(-1))
    )
    torch.testing.assert_close(found, plain, atol=1e-4, rtol=1e-4)


def test_the_encoder_gives_the_same_in_strips(monkeypatch):
    cube, labels = image(30)
    plain = hsi.fit_scene(hsi.Auto(hidden=0, folds=2), cube, labels).log_posteriors(cube)
    monkeypatch.setattr(encoder, "MANY_BANDS", 10)
    monkeypatch.setattr(encoder, "_STRIP_VALUES", 5 * 12 * 30)
    found = hsi.fit_scene(hsi.Auto(hidden=0, folds=2), cube, labels).log_posteriors(cube)
    torch.testing.assert_close(found, plain, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "seen"),
    [("gaussian", "64 principal"), ("bhc", "64 principal"), ("best_basis_bhc", "256 means")],
)
def test_covariances_are_of_fewer_features(no_large_covariance, tmp_path, name, seen):
    model, (x, y) = Pipeline(hsi.make_model(name)), table(3000, seed=101)
    unfitted = model.clone()
    with pytest.warns(hsi.InputWarning, match=f"3,000 bands .* sees {seen}"):
        model.fit(*table(3000))
    assert torch.equal(model.predict(x), y)
    hsi.save(model, tmp_path / "model.safetensors")
    unfitted.load_state_dict(model.state_dict())
    for twin in hsi.load(tmp_path / "model.safetensors"), unfitted:
        torch.testing.assert_close(twin(x), model(x))
    assert not model.fit(*table(8)).features


def test_a_committee_of_networks_gets_fewer_features_too():
    model = Pipeline(hsi.make_model("committee", "model.members.0.epochs=1", "model.combiner=mean"))
    with pytest.warns(hsi.InputWarning, match="64 principal"):
        assert model.fit(*table(3000)).classifier.bands == 64


@pytest.mark.parametrize(
    "model",
    [
        Pipeline("gaussian", [hsi.PCA(5)]),
        Pipeline(Pipeline("gaussian", [hsi.PCA(5)])),
        Pipeline(hsi.MLP(epochs=1)),
        Pipeline(
            {"kind": "cascade", "stages": {"kind": "threshold", "feature": 99}, "rest": "gaussian"}
        ),
    ],
)
def test_nothing_is_added_where_it_is_needless_or_would_move_a_band(monkeypatch, model):
    monkeypatch.setattr(narrowing, "MANY_BANDS", 80)
    steps = len(model.features)
    assert len(model.fit(*table(100)).features) == steps


@needs_fork
def test_what_exceeds_a_cap_on_memory_is_refused_and_the_remedy_works():
    import psutil

    if not hasattr(psutil, "RLIMIT_AS"):
        pytest.skip("needs a cap on memory")

    def capped():
        process, (x, y) = psutil.Process(), table(limits.MANY_BANDS * 2)
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 2**30,) * 2)
        with pytest.raises(hsi.InputError, match=r"would take 2.2 GB.*features=\[pca\]"):
            hsi.GaussianClassifier().fit(x, y)
        assert torch.equal(Pipeline("gaussian", ["pca"]).fit(x, y).predict(x), y)

    assert exit_code(forked(capped)) == 0
