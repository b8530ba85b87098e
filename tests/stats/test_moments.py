import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hsi_torch.errors import InputError
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.moments import Moments
from tests.synthetic import CODES, spectra

X, Y = spectra([5, 9, 20, 40])
X = X.astype(np.float64)
SAMPLE = Sample.of(X, Y)


@given(st.lists(st.integers(0, len(X)), max_size=6), st.sampled_from([0, 1e8]))
def test_batches_merge_to_numpys_covariances_at_any_offset(cuts, offset):
    cuts = sorted(cuts)
    batches = zip(
        (SAMPLE.x + offset).tensor_split(cuts), SAMPLE.index.tensor_split(cuts), strict=True
    )
    first, *rest = (Moments.of(x, index, 4) for x, index in batches)
    total = sum(rest, first)
    for k, code in enumerate(CODES):
        assert total.counts[k] == (code == Y).sum()
        np.testing.assert_allclose(total.means[k] - offset, X[code == Y].mean(0), atol=1e-6)
        np.testing.assert_allclose(total.covariances()[k], np.cov(X[code == Y].T), atol=1e-6)


def test_groups_and_projections_match_the_pixels():
    matrix = torch.linspace(-1, 2, 24, dtype=torch.float64).reshape(8, 3)
    grouped = SAMPLE.moments.grouped(torch.tensor([[1, 0, 1, 0]])).projected(matrix)
    pixels = X[np.isin(Y, CODES[[0, 2]])] @ matrix.numpy()
    np.testing.assert_allclose(grouped.means[0], pixels.mean(0))
    np.testing.assert_allclose(grouped.covariances()[0], np.cov(pixels.T))
    np.testing.assert_allclose(SAMPLE.moments.overall(), np.cov(X.T))


def test_covariances_too_large_for_memory_are_refused_at_once():
    with pytest.raises(InputError, match=r"10,000 classes of 10,000 bands would take .* GB.*PCA"):
        Moments.of(torch.zeros(1, 10_000), torch.zeros(1, dtype=torch.long), 10_000)
