import numpy as np
import pytest
import torch
from scipy.cluster.hierarchy import linkage, to_tree
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from hsi_torch.errors import InputError
from hsi_torch.models.hierarchy.top_down import AnnealedBuilder
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.models.svm.builders import BottomUpHybrid, MarginBuilder, TopDownHybrid
from hsi_torch.models.svm.linear import margins
from hsi_torch.samples.sample import Sample
from tests.synthetic import spectra


def classes(per_class, bands, count=7):
    return Sample.of(*spectra(per_class, bands, codes=range(count), noise=2))


def hard_margin(sample, first, second):
    x, index = scale(sample.x), sample.index.numpy()
    kept = np.isin(index, [*first, *second])
    peer = SVC(kernel="linear", C=1e6, tol=1e-6).fit(x[kept], np.isin(index[kept], first))
    return 2 / np.linalg.norm(peer.coef_)


def test_margin_is_the_gap_between_the_classes():
    x = torch.tensor([[0, 0], [0, 1], [-2, 0], [3, 0], [3, 1], [7, 4.0]]).double()
    found = margins(x, torch.tensor([0, 0, 0, 1, 1, 1]), torch.tensor([[1, -1]]), 1000)
    assert found.item() == pytest.approx(3, rel=1e-3)


def test_linkages_cluster_scikit_learns_margins_as_scipy_does():
    sample = classes(5, 20)
    widths = [hard_margin(sample, [a], [b]) for a in range(7) for b in range(a + 1, 7)]

    def nested(node):
        return node.id if node.is_leaf() else [nested(node.left), nested(node.right)]

    trees = {name: MarginBuilder(name)(sample) for name in ("complete", "single")}
    assert trees["complete"] != trees["single"]
    for name, tree in trees.items():
        assert tree == ClassTree.from_nested(nested(to_tree(linkage(widths, name))))


def test_greedy_splits_have_the_widest_margins():
    sample = classes(4, 30, count=5)
    for first, second in MarginBuilder("greedy")(sample).splits:
        group = first + second
        widths = [
            hard_margin(sample, side, [k for k in group if k not in side])
            for bits in range(1, 2 ** len(group) - 1)
            if (side := [k for place, k in enumerate(group) if bits >> place & 1])
        ]
        assert hard_margin(sample, first, second) == pytest.approx(max(widths), rel=1e-4)


def test_top_down_hybrid_turns_to_margins_where_pixels_run_short():
    sample = classes(8, 27)  # 0.5 × 56 pixels is just 27 + 1 bands
    annealed, by_margins = AnnealedBuilder()(sample), MarginBuilder()(sample)
    assert annealed.splits[0] != by_margins.splits[0]
    assert TopDownHybrid(0.5)(sample) == by_margins
    root = annealed.splits[0]
    below = [split for side in root for split in MarginBuilder().splits(sample, side)]
    assert TopDownHybrid(0.51)(sample) == ClassTree([root, *below])


def test_hybrids_anneal_throughout_with_ample_pixels():
    sample = classes(20, 20)  # two classes hold just 2 × 20 pixels
    annealed = AnnealedBuilder()(sample)
    assert annealed != MarginBuilder()(sample)
    assert TopDownHybrid()(sample) == BottomUpHybrid()(sample) == annealed


def test_bottom_up_hybrid_joins_until_any_two_groups_are_large_enough():
    assert BottomUpHybrid()(classes(4, 20)) == MarginBuilder()(classes(4, 20))
    sample = classes(15, 20)  # two lone classes are too few, so at most one may stay alone
    groups, joins = [(k,) for k in range(7)], []
    for first, second in MarginBuilder().splits(sample, tuple(range(7))):
        if sum(len(group) == 1 for group in groups) > 1:
            groups = [group for group in groups if group not in (first, second)] + [first + second]
            joins.append((first, second))
    assert len(groups) > 2
    above = AnnealedBuilder().splits(sample, sorted(groups, key=min))
    assert BottomUpHybrid()(sample) == ClassTree(joins + above)


def test_refuses_what_it_cannot_build():
    with pytest.raises(InputError, match=r"at most 10 classes.*linkage=complete"):
        MarginBuilder("greedy")(classes(2, 3, count=11))
    with pytest.raises(InputError, match="complete or single"):
        BottomUpHybrid(margins=MarginBuilder("greedy"))
    with pytest.raises(InputError, match="transition"):
        TopDownHybrid(2)
