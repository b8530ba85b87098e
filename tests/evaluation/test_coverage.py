"""The 95% intervals hold the truth about that often. `pytest -s` prints the manual's figures."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from hsi_torch.data.sites import Sites
from hsi_torch.evaluation import Results, Trial
from hsi_torch.evaluation.areas import estimate_areas
from hsi_torch.evaluation.metrics import measure
from hsi_torch.evaluation.uncertainty import region_interval, wilson_interval

# The accuracies of some regions, which average `a`.
ERRORS = {
    "weak": lambda rng, a, shape: rng.beta(49 * a, 49 * (1 - a), shape),  # ρ = 0.02
    "strong": lambda rng, a, shape: rng.beta(2 * a, 2 * (1 - a), shape),  # ρ = 1/3
    "whole fields": lambda rng, a, shape: 1.0 * (rng.random(shape) < a),
    "whole fields and strays": lambda rng, a, shape: (rng.random(shape) < a**0.8) * a**0.2,
}


@pytest.mark.parametrize("errors", ERRORS)
def test_accuracy_in_regions(errors):
    rng, draws, found = np.random.default_rng(0), 200, []
    for count, unequal, truth in product((5, 20, 100), (0.3, 1.2), (0.7, 0.9, 0.99, 0.999)):
        sizes = np.ceil(rng.lognormal(3, unequal, (draws, count))).astype(int)
        hits = rng.binomial(sizes, ERRORS[errors](rng, truth, sizes.shape))
        # For speed, a region's right pixels are one weighted pixel, and so are its wrong ones.
        correct, regions = np.repeat([True, False], count), np.tile(np.arange(count), 2)
        weights = np.hstack([hits, sizes - hits])
        low, high = np.transpose([region_interval(correct, regions, w) for w in weights])
        usual = wilson_interval(hits.sum(1) / sizes.sum(1), sizes.sum(1))
        held = [(a <= truth) & (truth <= b) for a, b in ((low, high), usual)]
        found.append(np.mean([*held, low > truth], axis=1))
        if count == 100 and truth == 0.7 and errors != "weak":  # and it is not just wide
            seen = np.percentile(hits.sum(1) / sizes.sum(1), [2.5, 97.5])
            assert np.median(high - low) < 1.5 * np.ptp(seen)
    ours, usual, too_high = np.transpose(found)
    print(errors, np.round([ours.mean(), ours.min(), too_high.max(), usual.mean(), usual.min()], 3))
    assert ours.mean() > 0.945
    assert ours.min() > 0.87
    assert too_high.max() < 0.07
    assert usual.min() < 0.7


def test_the_interval_only_rises_as_errors_go_and_never_jumps():
    rng = np.random.default_rng(0)
    regions = np.repeat(np.arange(36), rng.integers(10, 240, 36))
    wrong = rng.permutation(len(regions))[:40]
    places = np.arange(len(regions))
    ends = [region_interval(~np.isin(places, wrong[n:]), regions) for n in range(41)]
    steps = np.diff(ends, axis=0)
    assert steps.min() > 0
    assert steps.max() < 2 / len(regions)


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_twenty_fields_that_are_each_all_right_or_all_wrong_are_twenty_trials(hits):
    regions = np.repeat(np.arange(20), 50)
    codes = np.ones(1000, int)
    sites = Sites(codes, regions, np.column_stack([0 * codes, regions, np.arange(1000)]))
    metrics = measure(Results("fields", [Trial(None, sites, 1 * (regions < hits))]))
    expected = pytest.approx(tuple(stats.binomtest(hits, 20).proportion_ci(method="wilson")))
    assert metrics["overall_accuracy_interval"] == expected
    assert metrics["average_accuracy_interval"] == expected
    assert metrics["producers_accuracy_interval"][0] == expected
    assert metrics["effective_test_pixels"] == pytest.approx(20)
    assert not metrics["independent_pixels"]


def test_the_users_interval_is_over_the_pixels_that_were_given_the_name():
    truth, given = np.repeat([1, 2, 2], [30, 10, 5]), np.repeat([1, 1, 2], [30, 10, 5])
    metrics = measure(Results("rows", [Trial(None, Sites.from_codes(truth), given)]))
    expected = [stats.binomtest(*n).proportion_ci(method="wilson") for n in [(30, 40), (5, 5)]]
    np.testing.assert_allclose(metrics["users_accuracy_interval"], expected, atol=1e-6)


MAPS = {
    "poor": [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.05, 0.1, 0.85]],
    "fair": [[0.9, 0.05, 0.05], [0.02, 0.95, 0.03], [0.02, 0.01, 0.97]],
    "good": [[0.99, 0.005, 0.005], [0.01, 0.98, 0.01], [0.004, 0.006, 0.99]],
}


@pytest.mark.parametrize("quality", MAPS)
def test_areas_and_their_accuracies(quality):
    rng, rates, mapped = np.random.default_rng(0), np.array(MAPS[quality]), np.array([2, 28, 70])
    cells = mapped[:, None] * rates
    truths = {
        "area": cells.sum(0),
        "users_accuracy": rates.diagonal(),
        "producers_accuracy": cells.diagonal() / cells.sum(0),
        "overall_accuracy": cells.trace() / 100,
    }
    held, usual = {name: [] for name in truths}, []
    for points in (10, 50, 200):
        draws = [estimate_areas(rng.multinomial(points, rates).T, mapped) for _ in range(300)]
        for name, truth in truths.items():
            ends = np.array([getattr(draw, name).interval for draw in draws])
            held[name].append(((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(0))
        assert min(draw.area.margin.min() for draw in draws) > 0
        near = [abs(d.area.value - truths["area"]) <= 1.96 * d.area.standard_error for d in draws]
        usual.append(np.mean(near, axis=0))
    for name, shares in (held | {"area by standard error": usual}).items():
        print(quality, name, np.round([np.mean(shares), np.min(shares)], 3))
    assert min(np.mean(shares) for shares in held.values()) > 0.9
    assert min(np.min(shares) for shares in held.values()) > 0.85
    assert np.mean(held["area"]) > 0.94 > np.mean(usual)
