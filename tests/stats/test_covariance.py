import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.covariance import ledoit_wolf, oas

from hsi_torch.core.part import build
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import CovarianceEstimator
from tests.synthetic import CODES, spectra

X, Y = spectra([5, 9, 20, 200])
X = X.astype(np.float64)
CLASSES = [X[code == Y] for code in CODES]
OWN = np.stack([np.cov(pixels.T) for pixels in CLASSES])
DEGREES = np.array([4, 8, 19, 199])[:, None, None]
POOLED = (DEGREES * OWN).sum(0) / DEGREES.sum()


def estimate(kind, x=X, y=Y, **settings):
    return build({"kind": kind, **settings}, CovarianceEstimator)(Sample.of(x, y)).numpy()


def spherical(covariances):
    return np.trace(covariances, axis1=1, axis2=2)[:, None, None] / 8 * np.eye(8)


def test_sample_pooled_and_ridge_are_their_formulas():
    np.testing.assert_allclose(estimate("sample"), OWN)
    np.testing.assert_allclose(estimate("pooled"), [POOLED] * 4)
    ridged = OWN + 0.1 * spherical(OWN)
    np.testing.assert_allclose(estimate("ridge", strength=0.1), ridged)
    np.testing.assert_allclose(estimate("ridge", strength=0.1, above=1e10), [ridged[0], *OWN[1:]])


@pytest.mark.parametrize(
    ("target", "shared", "degrees"), [("pooled", POOLED, 230), ("overall", np.cov(X.T), 233)]
)
def test_rda_is_friedmans_formula(target, shared, degrees):
    blend = (0.7 * DEGREES * OWN + 0.3 * degrees * shared) / (0.7 * DEGREES + 0.3 * degrees)
    found = estimate("rda", pooling=0.3, shrinkage=0.2, target=target)
    np.testing.assert_allclose(found, 0.8 * blend + 0.2 * spherical(blend))


@pytest.mark.parametrize(("kind", "oracle"), [("oas", oas), ("ledoit_wolf", ledoit_wolf)])
def test_shrinkage_matches_scikit_learn(kind, oracle):
    np.testing.assert_allclose(estimate(kind), [oracle(pixels)[0] for pixels in CLASSES])


def test_leave_one_out_matches_really_leaving_each_pixel_out():
    def mixture(alpha, own, common, diagonals):
        corners = [np.diag(np.diag(diagonals[0])), own, common, np.diag(np.diag(diagonals[1]))]
        return sum(max(1 - abs(alpha - n), 0) * corner for n, corner in enumerate(corners))

    def likelihood(alpha, k):
        total = 0
        for i, pixel in enumerate(CLASSES[k]):
            rest = np.delete(CLASSES[k], i, 0)
            common = (OWN.sum(0) - OWN[k] + np.cov(rest.T)) / 4
            covariance = mixture(alpha, np.cov(rest.T), common, (OWN[k], OWN.mean(0)))
            if np.linalg.cond(covariance) > 1e9:
                return -np.inf
            total += multivariate_normal.logpdf(pixel, rest.mean(0), covariance)
        return total

    found = estimate("leave_one_out")
    for k in range(3):
        alpha = max(np.arange(13) / 4, key=lambda alpha: likelihood(alpha, k))
        np.testing.assert_allclose(
            found[k], mixture(alpha, OWN[k], OWN.mean(0), (OWN[k], OWN.mean(0)))
        )


def test_the_default_follows_the_units_of_the_bands():
    units = np.logspace(-6, 6, 8)
    expected = estimate("shrunk") * units * units[:, None]
    np.testing.assert_allclose(estimate("shrunk", X * units + 5 * units), expected)


@pytest.mark.parametrize("sizes", [[1, 1, 1, 1], [1, 2, 3, 500]])
def test_the_default_is_positive_definite_on_degenerate_data(sizes):
    x, y = spectra(sizes)
    x[:, 1], x[:, 2], x[:, 3] = x[:, 0], 0.1, y
    assert np.linalg.eigvalsh(estimate("shrunk", x, y)).min() > 0


def test_the_default_nears_the_truth_with_many_pixels():
    assert np.abs(estimate("shrunk")[3] - OWN[3]).max() < 0.02 * OWN[3].max()
