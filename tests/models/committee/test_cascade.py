import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hsi_torch as hsi
from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation.results import Results, Trial
from hsi_torch.models.committee.cascade import Cascade
from hsi_torch.models.committee.parzen import parzen_densities
from hsi_torch.report.sections import model_sections
from hsi_torch.samples.sample import Sample
from tests.synthetic import spectra

NAMES = {1: "cloud", 2: "sea", 3: "shadow", 4: "land", 5: "forest"}
MEANS = np.array([[270, 50], [20, 20], [25, 90], [170, 100], [130, 30]])
Y = np.repeat(list(NAMES), 40)
X = MEANS[Y - 1] + np.random.default_rng(0).normal(0, 12, (200, 2))
CLOUD = {"kind": "threshold", "feature": 0, "side": "above", "cut": 250}
DARK = {"kind": "threshold", "feature": 0, "side": "below", "cut": 50}
LINE = {"kind": "threshold_network", "weights": [[[0, 1]]], "thresholds": [[55]]}


def fit(*stages, rest="gaussian"):
    return Cascade(stages, rest).fit_sample(Sample.of(X, Y, legend=Legend(NAMES)))


@pytest.mark.parametrize(("bright", "dark"), [("cloud", [2, "shadow"]), (None, None)])
def test_it_follows_the_papers_algorithm_with_the_boundaries_in_the_middle(bright, dark):
    model = fit(CLOUD | {"classes": bright}, DARK | {"classes": dark, "classifier": LINE})
    x = np.indices((60, 30)).reshape(2, -1).T * 5
    middle = hsi.GaussianClassifier().fit(X[Y > 3], Y[Y > 3]).predict(x).numpy()
    expected = np.select([x[:, 0] > 250, x[:, 0] < 50], [1, np.where(x[:, 1] >= 55, 3, 2)], middle)
    assert model.predict(x).tolist() == expected.tolist()
    clear = (abs(x[:, :1] - [50, 250]) > 4).all(1)
    assert (model.classes[model(x).argmax(-1)].numpy() == expected)[clear].all()
    assert model.tally[:2, 0].tolist() == [(X[:, 0] > 250).sum(), (X[:, 0] < 50).sum()]


@given(st.integers(0, 1000))
def test_a_fitted_threshold_has_the_fewest_errors_of_any(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(8, size=(30, 3)), np.arange(30) % 2
    model = Cascade([{"kind": "threshold", "classes": [1]}]).fit(x, y)
    cuts = np.arange(-7, 8)[:, None, None]
    claims = np.concatenate([x, -x], 1) > cuts
    errors = (claims != y[:, None]).sum(1)
    assert (model.predict(x).numpy() != y).sum() == errors.min()


def test_with_nothing_given_it_claims_the_longest_pure_tail_and_keeps_no_class():
    model = fit("threshold")
    assert model.stages[0].rule().startswith("feature 0 > 2")
    assert model.tally[0].tolist() == [40, 40]
    assert len(model.last.class_indices) == 5
    assert len(fit(CLOUD | {"cut": 285}).last.class_indices) == 5
    assert len(fit(CLOUD | {"exclusive": False}).last.class_indices) == 5


def test_a_classifier_claims_its_classes_when_it_is_sure():
    x = torch.tensor(np.random.default_rng(1).uniform(0, 280, (500, 2)))
    posterior, place = hsi.GaussianClassifier().fit(X, Y)(x).exp().max(1)
    for confidence, left in [(0.999, 5), (0, 3)]:
        model = fit({"kind": "confident", "classes": ["sea", "land"], "confidence": confidence})
        expected = ((place == 1) | (place == 3)) & (posterior >= confidence)
        assert torch.equal(model.route(x)[0] == 0, expected)
        assert len(model.last.class_indices) == left


def test_a_fitted_confidence_claims_fewer_pixels_the_dearer_errors_are():
    (x, y), (new, truth) = spectra(100, noise=5), spectra(300, noise=5, seed=1)
    found = []
    for cost in (1, 30):
        model = Cascade([{"kind": "confident", "error_cost": cost}], "gaussian").fit(x, y)
        claimed = (model.route(torch.tensor(new))[0] == 0).numpy()
        found.append((claimed.mean(), (model.predict(new).numpy() == truth)[claimed].mean()))
    assert found[0][0] > found[1][0] > 0.2
    assert found[1][1] > max(found[0][1], 30 / 31)


def test_a_rejected_pixel_is_passed_on_or_else_left_unclassified():
    wary, far = {"kind": "gaussian", "reject": 0.001}, np.array([150.0, 900.0])
    assert fit({"kind": "confident", "classifier": wary}).route(torch.tensor(far)[None])[0] == 1
    assert fit(CLOUD, rest=wary).predict(far) == 0


def test_parzen_densities_match_scipy():
    from scipy.stats import gaussian_kde, iqr

    points, densities = parzen_densities(torch.tensor(X[:, 1]), torch.tensor(Y - 1))
    for code, density in zip(NAMES, densities, strict=True):
        own = X[code == Y, 1]
        factor = 0.9 * min(1, iqr(own) / 1.34 / own.std(ddof=1)) * len(own) ** -0.2
        np.testing.assert_allclose(density, gaussian_kde(own, factor)(points), atol=1e-12)


def test_the_report_shows_stages_densities_and_units():
    model = fit(CLOUD, DARK | {"classifier": LINE})
    trials = [Trial(None, Sites.from_codes(Y), Y)]
    cascade, network = model_sections(Results("t", trials, Legend(NAMES), model))
    assert cascade.body[0].cells[1][:3] == ["2. feature 0 < 50", "sea, shadow", "threshold_network"]
    assert b"stage 2" in cascade.body[2].svg
    assert network.body[1].cells == [["Layer 1, unit 1", "0, 1", "55"]]


@pytest.mark.parametrize(
    ("stages", "cause"),
    [
        ([CLOUD | {"classes": ["clod"]}], "Did you mean 'cloud'"),
        ([CLOUD | {"feature": 2}], "from 0 to 1"),
        ([CLOUD | {"side": None}], "its side"),
        ([CLOUD, DARK | {"classes": [1]}], "earlier stage"),
        ([CLOUD | {"cut": -99}], "no class is left"),
        (["gaussian"], "cannot be used as a Stage"),
    ],
)
def test_bad_stages_are_explained(stages, cause):
    with pytest.raises(hsi.InputError, match=cause):
        fit(*stages)
