"""Every method gives the labels of the literal rule, for the work that the paper says."""

from dataclasses import asdict

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from torch.overrides import TorchFunctionMode

import hsi_torch as hsi
from hsi_torch.models.gaussian.staged.classes import Classes
from hsi_torch.models.gaussian.staged.classifier import ThreeStageClassifier
from hsi_torch.models.gaussian.staged.methods import METHODS
from hsi_torch.models.gaussian.staged.search import Search
from hsi_torch.models.gaussian.staged.sums import with_pair_sums
from hsi_torch.models.gaussian.staged.thresholds import pair_thresholds
from hsi_torch.models.gaussian.staged.work import Work
from hsi_torch.models.pipeline import make_model
from tests.synthetic import spectra


def world(seed=0, classes=5, bands=6, gap=3.0, skew=0.05, unit=1.0, offset=100.0, pixels=300):
    """Return means, covariances and runs of pixels of classes with unequal variances."""
    rng = np.random.default_rng(seed)
    means = offset + unit * gap * rng.normal(size=(classes, bands))
    roots = np.eye(bands) + skew * rng.normal(size=(classes, bands, bands))
    roots *= unit * rng.uniform(0.4, 2.5, (classes, 1, 1))
    index = rng.integers(classes, size=pixels // 5).repeat(5)
    x = means[index] + np.einsum("nij,nj->ni", roots[index], rng.normal(size=(pixels, bands)))
    return means, roots @ roots.mT, x


def literal(means, covariances, x, rule="ml", priors=None):
    """Return g, `(N, C)`."""
    if rule == "mahalanobis":
        covariances = covariances.mean(0)
    gaps = x - means[:, None]
    scores = (gaps * np.linalg.solve(covariances, gaps.mT).mT).sum(-1).T
    scores -= 2 * np.log(np.ones(len(means)) / len(means) if priors is None else priors)
    return scores + np.linalg.slogdet(covariances)[1] if rule == "ml" else scores


def fitted(means, covariances, method, **settings):
    return ThreeStageClassifier.from_parameters(means, covariances, method=method, **settings)


worlds = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "classes": st.sampled_from([4, 2, 7]),
        "bands": st.sampled_from([3, 1, 2, 6, 15]),
        "gap": st.sampled_from([1, 0.1, 4, 1000]),
        "skew": st.sampled_from([0.02, 0, 0.6]),
        "unit": st.sampled_from([1, 1e-3, 3e4]),
        "offset": st.sampled_from([100, 0, 1e6]),
    }
)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    @settings(max_examples=5)
    @given(worlds, st.booleans(), st.booleans())
    def test_gives_the_literal_labels(self, method, device, shape, whole, cache):
        means, covariances, x = world(**shape)
        x = x.round() if whole else x
        priors = np.random.default_rng(shape["seed"]).dirichlet(np.ones(len(means)))
        model = fitted(means, covariances, method, priors=priors, cache=cache).to(device)
        scores = literal(means, covariances, x, METHODS[method].rule, priors)
        chosen = scores[np.arange(len(x)), model.predict(x).cpu()]
        np.testing.assert_allclose(chosen, scores.min(1), rtol=1e-9)

    @pytest.mark.parametrize("gap", [0.7, 3])
    def test_is_exact_on_overlapping_round_classes_by_its_own_search(self, method, gap):
        means, covariances, x = world(bands=3, gap=gap, skew=0.02, pixels=3000)
        model, x = fitted(means, covariances, method), x.round()
        expected = literal(means, covariances, x, METHODS[method].rule).argmin(1)
        assert (model.predict(x).numpy() == expected).all()
        work = model.count_work(x)
        assert (work.close, sum(work.settled)) == (0, 3000)
        if METHODS[method].bounds not in (None, "expanded") and gap == 3:
            assert min(work.settled) > 0

    def test_ties_go_to_the_lowest_class_and_nodata_to_none(self, method):
        means, covariances, x = world(classes=3, pixels=40)
        means[2], covariances[2] = means[1], covariances[1]
        x[9], x[10] = 0, 1e120
        expected = literal(means, covariances, x, METHODS[method].rule).argmin(1)
        x[0, 1], x[8], x[17, 0], expected[[0, 8, 17]] = np.nan, np.inf, 1e300, -1
        model = fitted(means, covariances, method, cache=True)
        assert model.predict(x).tolist() == expected.tolist()
        assert model.predict(x[:1]).tolist() == [-1]
        assert model.predict(x[:0]).tolist() == []


@pytest.mark.parametrize("method", [1, 3, 4, 6, 11, 15])
@pytest.mark.parametrize("shape", [{"gap": 1e4}, {"offset": 1e5}, {"bands": 41, "unit": 1e4}])
def test_rounding_stays_well_inside_the_margin(method, shape):
    means, covariances, x = world(skew=0.3, pixels=50, **shape)
    search = Search(fitted(means, covariances, method).decision_rule(), METHODS[method])
    pixels = (torch.tensor(x) - search.origin).T
    padded, who = with_pair_sums(pixels, Work()), torch.arange(50)
    ours = torch.stack([search.discriminant(k, padded, who, Work()) for k in range(5)])
    errors = ours - (search.rule.distances(torch.tensor(x)) + search.rule.biases).T
    assert (errors.abs() < search.classes.ranges.margin(pixels.T) / 10).all()


@pytest.mark.parametrize("d", [4, 6, 12])
def test_counts_the_multiplications_of_the_formulas(d):
    means, covariances, x = world(bands=d)
    per_class = {
        1: d * (d + 1),
        3: d * (d + 1) + d,
        4: d * (d + 3) / 2,
        5: d * (d + 3) / 2 + d,
        6: d * (d + 8) / 4,
    }
    for method, count in per_class.items():
        per_pixel = 5 * count + (d / 2 if METHODS[method].winograd else 0)
        assert fitted(means, covariances, method).count_work(x).multiplications == 300 * per_pixel


def test_stages_match_a_search_of_one_pixel_at_a_time():
    means, covariances, x = world(gap=2, skew=0.15)
    g, spectrum = literal(means, covariances, x), 1 / np.linalg.eigvalsh(covariances)
    biases = literal(means, covariances, means).diagonal()
    settled, evaluations = [0, 0, 0], 0
    for pixel, scores in zip(x, g, strict=True):
        lower, upper = biases + spectrum[:, [-1, 0]].T * ((pixel - means) ** 2).sum(1)
        first = upper.argmin()
        rivals = np.delete(lower, first)
        stage = int((rivals <= upper[first]).any()) + int((rivals <= scores[first]).any())
        settled[stage] += 1
        evaluations += stage and 1 + (rivals <= scores[first]).sum()
    assert min(settled) > 0
    expected = Work(300 * 5 * (6 + 2) + evaluations * 27, settled)
    assert fitted(means, covariances, 2).count_work(x) == expected


class MatmulCounter(TorchFunctionMode):
    count = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if "matmul" in function.__name__:
            self.count += args[0].numel() * args[1].shape[-1]
        return function(*args, **kwargs or {})


def test_masked_classes_are_never_multiplied():
    def products(method, gap):
        means, covariances, x = world(gap=gap, skew=0.2)
        model = fitted(means, covariances, method)
        model.predict(x[:1])
        with MatmulCounter() as counter:
            model.predict(x)
        return counter.count

    assert products(1, 100) == 300 * 5 * 6 * 6
    assert products(2, 100) == 0
    assert 0 < products(11, 2) < products(2, 2) < 0.7 * products(1, 2)


@pytest.mark.parametrize(("plain", "saving"), [(8, 10), (20, 13), (2, 16), (2, 17), (17, 19)])
def test_each_option_saves_multiplications_on_long_runs(plain, saving):
    means, covariances, x = world(bands=12, gap=3, skew=0.12, offset=0, classes=9)
    x = x[literal(means, covariances, x).argmin(1).argsort()].round()
    before, after = (fitted(means, covariances, m).count_work(x) for m in (plain, saving))
    assert after.multiplications < before.multiplications


def test_cache_classifies_each_vector_once():
    means, covariances, x = world()
    x[:2] = [[1e20, 1, 0, 0, 0, 0], [1e20, 2, 0, 0, 0, 0]]  # unequal, with one key
    once = fitted(means, covariances, 11).count_work(x)
    cached = fitted(means, covariances, 11, cache=True).count_work(np.tile(x[2:], (3, 1)))
    assert (cached.repeated, sum(cached.settled), once.repeated) == (596, 298, 0)
    assert fitted(means, covariances, 11, cache=True).count_work(x) == once


def test_thresholds_are_the_least_of_the_greater_discriminant():
    means, covariances, _ = world(classes=3, bands=3, gap=1.5, skew=0.4, offset=0)
    means[2] = means[0]  # so that one class lies inside another
    rule = fitted(means, covariances, 13).decision_rule()
    thresholds = pair_thresholds(Classes.of(rule, torch.zeros(3)))
    for pair in [(0, 1), (2, 1), (0, 2)]:

        def slack(v, pair=pair):
            return v[0] - literal(means, covariances, v[None, 1:])[0, list(pair)]

        least = minimize(lambda v: v[0], [50, 0, 0, 0], constraints={"type": "ineq", "fun": slack})
        assert thresholds[pair].item() == pytest.approx(least.fun, abs=1e-4)


def test_follows_a_change_of_its_tensors():
    means, covariances, x = world()
    model = fitted(means, covariances, 13)
    model.predict(x)
    model.load_state_dict(fitted(means[::-1], covariances, 13).state_dict())
    assert (model.predict(x).numpy() == literal(means[::-1], covariances, x).argmin(1)).all()


def test_the_overlay_is_the_textbook_rule():
    x, y = spectra([15, 30, 45, 60], noise=4)
    model = make_model("tsml", "experiment=venkateswarlu1994", "model.method=16").fit(x, y)
    textbook = hsi.GaussianClassifier(covariance="sample", priors="equal").fit(x, y)
    assert torch.equal(model.predict(x), textbook.predict(x))


@pytest.mark.parametrize("method", [0, 29, 2.5, "two"])
def test_refuses_an_unknown_method(method):
    with pytest.raises(hsi.InputError, match="from 1 to 28"):
        ThreeStageClassifier(method)


def test_methods_are_the_papers(paper_table):
    words = {"ltcf": "cholesky", "ucf": "eigen", "min_upper": "upper", "min_lower": "lower"}
    words |= {"none": None}
    rows = paper_table("tsml-methods")["methods"]
    assert [row["method"] for row in rows] == list(METHODS)
    for row in rows:
        ours = asdict(METHODS[row["method"]])
        assert ours == {option: words.get(row[option], row[option]) for option in ours}


def test_thresholds_of_the_papers_classes(paper_table):
    table = paper_table("tsml-class-statistics")
    rule = fitted(table["means"], table["covariances"], 13).decision_rule()
    ours = pair_thresholds(Classes.of(rule, torch.zeros(6))).fill_diagonal_(torch.nan)
    expected = np.array(paper_table("tsml-thresholds")["safe_computed"], dtype=float)
    np.testing.assert_allclose(ours - 2 * np.log(7), expected, atol=2e-6)
