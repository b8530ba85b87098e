import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal, norm

from hsi_torch.errors import InputError
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.head import ClassifierHead, as_head
from hsi_torch.samples.sample import Sample
from tests.synthetic import CODES, spectra

SIDES = torch.tensor([[1, -1, 1, -1], [0, 1, 0, -1], [-1, 0, 1, 1]], dtype=torch.int8)
X, Y = spectra([20, 30, 40, 50], noise=3)
X = X.astype(float)


def literal_group(x, y, codes):
    """Return the size, mean and covariance of a mixture of classes."""
    parts = [x[y == code] for code in codes]
    mean, size = np.concatenate(parts).mean(0), sum(map(len, parts))
    spreads = [np.cov(p.T) + np.outer(p.mean(0) - mean, p.mean(0) - mean) for p in parts]
    return size, mean, np.average(spreads, 0, [len(p) for p in parts])


def literal_odds(x, y, row, invert):
    (n1, m1, s1), (n2, m2, s2) = (literal_group(x, y, CODES[row == side]) for side in (1, -1))
    w = invert(n1 * s1 + n2 * s2) @ (m1 - m2)
    first, second = (norm(m @ w, np.sqrt(w @ s @ w)).logpdf(X @ w) for m, s in ((m1, s1), (m2, s2)))
    return first - second + np.log(n1 / n2)


def test_fisher_odds_follow_the_formula():
    odds = FisherHead("sample").fit_sides(Sample.of(X, Y), SIDES)(torch.tensor(X))
    expected = [literal_odds(X, Y, row, np.linalg.inv) for row in SIDES.numpy()]
    np.testing.assert_allclose(odds.T, expected, atol=1e-8)


@pytest.mark.parametrize("directions", [8, 11])
def test_with_every_direction_it_is_two_full_gaussians(directions):
    head = FisherHead("sample", directions).fit_sides(Sample.of(X, Y), SIDES)
    for row, odds in zip(SIDES.numpy(), head(torch.tensor(X)).T, strict=True):
        groups = (literal_group(X, Y, CODES[row == side]) for side in (1, -1))
        first, second = (multivariate_normal(m, s).logpdf(X) + np.log(n) for n, m, s in groups)
        np.testing.assert_allclose(odds, first - second, atol=1e-7)


def test_a_second_direction_separates_a_class_from_those_around_it():
    y = np.repeat([0, 1, 2], 100)
    x = np.random.default_rng(0).normal(size=(300, 6))
    for k in range(3):
        x[y == k] -= x[y == k].mean(0)
    x[:, 4] += 10 * y
    x[y == 1, 0] += 0.5
    sample, middle = Sample.of(x, y), torch.tensor([[-1, 1, -1]])
    odds = [FisherHead(directions=r).fit_sides(sample, middle)(sample.x)[:, 0] for r in (1, 2)]
    straight, curved = (((o > 0).numpy() == (y == 1)).mean() for o in odds)
    assert straight < 0.8 < 0.97 < curved


def test_a_singular_covariance_is_refused_or_pseudo_inverted():
    x, y = spectra(3, noise=3)
    x, pair = x.astype(float), SIDES[1:2]
    with pytest.raises(InputError, match=r"class 0 \(3 pixels\).*singular.*pseudo_inverse"):
        FisherHead("sample").fit_sides(Sample.of(x, y), pair)
    head = FisherHead("sample", singular="pseudo_inverse").fit_sides(Sample.of(x, y), pair)
    expected = literal_odds(x, y, pair[0].numpy(), lambda w: np.linalg.pinv(w, 1e-10))
    np.testing.assert_allclose(head(torch.tensor(X))[:, 0], expected, atol=1e-6)


def test_identical_groups_are_told_apart_by_their_priors():
    sample = Sample.of(np.tile(X[:20], (3, 1)), np.repeat([1, 2, 3], 20))
    odds = FisherHead().fit_sides(sample, torch.tensor([[1, 1, -1]]))(sample.x)
    np.testing.assert_allclose(odds, np.log(2), atol=1e-9)


def test_any_classifier_and_transform_see_just_their_problem():
    gaussian = {"kind": "gaussian", "covariance": "sample"}
    head = ClassifierHead(gaussian, {"kind": "select", "bands": [1, 5]})
    found = head.fit_sides(Sample.of(X, Y), SIDES)(torch.tensor(X))
    for row, odds in zip(SIDES.numpy(), found.T, strict=True):
        side = row[CODES.searchsorted(Y)]
        groups = (X[side == s][:, [1, 5]] for s in (1, -1))
        first, second = (
            multivariate_normal(g.mean(0), np.cov(g.T)).logpdf(X[:, [1, 5]]) + np.log(len(g))
            for g in groups
        )
        np.testing.assert_allclose(odds, first - second, atol=1e-8)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("pca", "cannot be used as a Head"),
        ({"kind": "fisher_head", "directions": 0}, "directions must be"),
        ({"kind": "fisher_head", "singular": "pinv"}, "Unknown singular"),
        ({"kind": "fisher_head", "merging": "pca"}, "cannot be used"),
        ({"kind": "classifier_head", "features": "texture"}, "single pixels"),
    ],
)
def test_bad_settings(spec, message):
    with pytest.raises(InputError, match=message):
        as_head(spec)
