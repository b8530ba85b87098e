import numpy as np
import pytest
import torch
from scipy.special import entr, expit

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.hierarchy.bottom_up import BottomUpBuilder
from hsi_torch.models.hierarchy.builder import GivenTree
from hsi_torch.models.hierarchy.top_down import AnnealedBuilder
from hsi_torch.samples.sample import Sample
from tests.synthetic import spectra

FAMILIES = [[0, 3], [[1, 4], 2]]


def families(places=(0, 60, 75, 5, 64)):
    y = np.repeat(range(len(places)), 40)
    x = np.random.default_rng(0).normal(size=(len(y), 6))
    x[:, 2] += np.take(places, y)
    return Sample.of(x, y)


def literal_annealing(x, y):
    """The paper's steps, in all the bands."""
    parts = [x[y == code] for code in np.unique(y)]
    p = np.array([len(part) / len(x) for part in parts])
    means, covariances = np.array([c.mean(0) for c in parts]), [np.cov(c.T) for c in parts]
    a, temperature, previous, rows = np.r_[1, [0.5] * (len(p) - 1)], 1.0, 0, []
    while True:
        sides = []
        for share in (p * a, p * (1 - a)):
            mean = np.average(means, 0, share)
            about = covariances + np.einsum("ki,kj->kij", means - mean, means - mean)
            sides.append((share.sum(), mean, about, np.average(about, 0, share)))
        within, gap = sum(size * own for size, _, _, own in sides), sides[0][1] - sides[1][1]
        w = np.linalg.solve(within, gap)
        first, second = (-(np.log(w @ s @ w) + k @ w @ w / (w @ s @ w)) / 2 for *_, k, s in sides)
        a = np.r_[1, expit((first - second) / temperature)[1:]]
        rows.append([temperature, w @ gap, *a])
        if w @ gap <= 1.05 * previous:
            if (entr(a) + entr(1 - a)).mean() / np.log(2) < 0.05:
                return rows
            temperature *= 0.9
        previous = w @ gap


def test_annealing_takes_the_papers_steps():
    x, y = spectra([30, 40, 50, 60, 35, 45], codes=range(6), noise=5)
    builder = AnnealedBuilder(FisherHead("sample"), starts=1)
    tree = builder(Sample.of(x, y))
    expected = np.array(literal_annealing(x.astype(float), y))
    assert expected[-1, 0] < 0.9, "the case should need cooling"
    np.testing.assert_allclose(builder.history[1:], expected, atol=1e-8)
    assert tree.splits[0][0] == tuple(np.flatnonzero(expected[-1, 2:] >= 0.5))


@pytest.mark.parametrize("builder", [AnnealedBuilder, BottomUpBuilder])
@pytest.mark.parametrize("merging", [None, {"kind": "band_merging", "alpha": 20}])
def test_finds_planted_families(builder, merging):
    assert builder(FisherHead(merging=merging))(families()).nested() == FAMILIES


def test_splits_a_subset_or_whole_groups():
    builder = AnnealedBuilder()
    assert sorted(builder.split(families(), [1, 2, 4])) == [(1, 4), (2,)]
    root, below = builder.splits(families(), [(3, 0), (1,), (2, 4)])
    assert sorted(map(sorted, root)) == [[0, 3], [1, 2, 4]]
    assert sorted(below) == [(1,), (2, 4)]
    assert torch.equal(builder.history[:, 2 + 2], builder.history[:, 2 + 4])


def test_identical_classes_still_make_a_tree():
    sample = Sample.of(np.tile(spectra(5)[0], (3, 1)), np.repeat([1, 2, 3], 20))
    builder = AnnealedBuilder()
    assert len(builder(sample).splits) == 2
    assert builder.history.isfinite().all()


def test_a_given_tree_mixes_codes_and_names():
    sample = Sample.of(*spectra(), legend=Legend({43: "oak"}))
    assert GivenTree([[300, -7], ["oak", 0]])(sample).nested() == [[0, 3], [1, 2]]


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ([[300, -7], ["oka", 0]], "Did you mean 'oak'"),
        ([[300, -7], 0], r"lacks or repeats oak \(40 pixels\)"),
        ([[300, -7], [[43, "oak"], 0]], "lacks or repeats oak"),
        ([300, -7, [43, 0]], "nested pairs"),
        ([[300, -7], [43, None]], "nested pairs"),
        (3, "nested pairs"),
    ],
)
def test_mistakes_in_a_given_tree(tree, message):
    with pytest.raises(InputError, match=message):
        GivenTree(tree)(Sample.of(*spectra(), legend=Legend({43: "oak"})))
