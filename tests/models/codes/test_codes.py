from itertools import combinations

import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from scipy.special import expit, log_expit, softmax

from hsi_torch.errors import InputError
from hsi_torch.models.codes.classifier import CodeClassifier
from hsi_torch.models.codes.pairwise import PairwiseClassifier, couple
from hsi_torch.nn.bch import bch_codewords
from tests.contract import ClassifierContract
from tests.synthetic import spectra

X, Y = spectra(30, codes=range(9), noise=8)
X = X.astype(float)


@pytest.mark.slow
class TestCoupling(ClassifierContract):
    @pytest.fixture(scope="class")
    @classmethod
    def unfitted(cls):
        return PairwiseClassifier(combine="coupling")


def test_codewords_are_the_papers(paper_table):
    assert bch_codewords(16).tolist() == paper_table("morgan-bch-code")["matrix"]


@pytest.mark.parametrize(
    ("count", "length", "distance"), [(32, 15, 7), (64, 31, 15), (2048, 31, 11), (10_000, 63, 23)]
)
def test_least_distance(count, length, distance):
    words = bch_codewords(count)
    assert words.shape == (count, length)
    # The code is linear, so the distances from the zero word are all the distances.
    assert torch.equal(words[5] ^ words[count // 2 + 3], words[5 ^ (count // 2 + 3)])
    assert words[1:].sum(1).min() >= distance


def test_decoding():
    likeliest, nearest = (CodeClassifier(decoding=d).fit(X, Y) for d in ("likelihood", "hamming"))
    sides, odds = nearest.sides.numpy(), nearest.head(torch.tensor(X)).numpy()
    assert sides.shape == (14, 9)
    margins = odds[:, :, None] * sides
    scores, wrong = log_expit(margins).sum(1), (margins < 0).sum(1)
    assert likeliest.predict(X).tolist() == scores.argmax(1).tolist()
    assert nearest.predict(X).tolist() == np.lexsort([-scores, wrong])[:, 0].tolist()
    assert not torch.equal(likeliest.predict(X), nearest.predict(X))


def test_one_vs_rest_takes_the_greatest_odds():
    model = CodeClassifier("one_vs_rest").fit(X, Y)
    assert torch.equal(model.predict(X), model.head(torch.tensor(X)).argmax(1))


def test_voting_and_the_dag():
    voting, dag = (PairwiseClassifier(combine=c).fit(X, Y) for c in ("vote", "dag"))
    table = np.zeros((len(X), 9, 9))
    for (i, j), odds in zip(combinations(range(9), 2), dag.head(torch.tensor(X)).T, strict=True):
        table[:, i, j], table[:, j, i] = odds, -odds
    votes = (table > 0).sum(2)
    assert ((votes == votes.max(1, keepdims=True)).sum(1) > 1).any(), "the case should have ties"
    assert voting.predict(X).tolist() == np.lexsort([np.exp(-table).sum(2), -votes])[:, 0].tolist()
    for odds, found in zip(table, dag.predict(X), strict=True):
        left = list(range(9))
        while len(left) > 1:
            left.pop(-1 if odds[left[0], left[-1]] >= 0 else 0)
        assert left == [found]


@pytest.mark.parametrize("count", [2, 3, 6])
def test_coupling_minimises_the_divergence(count):
    table = np.triu(np.random.default_rng(0).normal(0, 2, (count, count)), 1)
    table -= table.T
    best = minimize(lambda s: -(expit(table) * log_expit(s[:, None] - s)).sum(), np.zeros(count))
    found = couple(torch.tensor(table)[None]).softmax(1)[0]
    np.testing.assert_allclose(found, softmax(best.x), atol=1e-3)


def test_too_many_classes_for_pairs():
    with pytest.raises(InputError, match=r"at most 256 classes.*model=bhc"):
        PairwiseClassifier().fit(*spectra(2, codes=range(257)))
