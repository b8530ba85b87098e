import numpy as np
import pytest

from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.pipeline import make_model
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.ancestor import Ancestor
from hsi_torch.stats.shrinkage import Shrunk
from hsi_torch.stats.steadied import Steadied
from tests.synthetic import spectra

SIZES = np.array([5, 10, 30, 50])
X, Y = spectra(SIZES, codes=range(4))
SAMPLE = Sample.of(X, Y)
OWN = np.array([np.cov(X[k == Y].T) for k in range(4)])


@pytest.mark.parametrize(
    ("alpha", "family"), [(1, [0, 1]), (5, [0, 1, 2]), (6, [0, 1, 2, 3]), (99, [0, 1, 2, 3])]
)
def test_leans_on_the_nearest_ancestor_with_enough_pixels(alpha, family):
    found = Ancestor(alpha).at(SAMPLE.moments, [0, 1], [[0, 1, 2, 3], [0, 1, 2]])
    trust = np.minimum(SIZES[:2] / (8 * alpha), 1)[:, None, None]
    expected = trust * OWN[:2] + (1 - trust) * np.average(OWN[family], 0, SIZES[family])
    np.testing.assert_allclose(found, expected)


def test_the_ridge_shrinks_as_pixels_are_added():
    within = np.diag(np.average(OWN, 0, SIZES - 1))
    added = Steadied(1, ridge=19)(SAMPLE) - Shrunk(1)(SAMPLE)
    np.testing.assert_allclose(added, [np.diag(within / 5)] * 4, atol=1e-12)


@pytest.mark.parametrize(("ancestors", "run"), [(True, 0), (False, 1)])
def test_a_head_merges_by_its_ancestors_unless_told_otherwise(ancestors, run):
    """Classes 0 and 1 are too small. Their uncle ties bands 0 and 1; class 3 ties 1 and 2."""
    rng, y = np.random.default_rng(0), np.repeat(range(4), [5, 5, 40, 400])
    x = rng.normal(size=(len(y), 3)) * np.where(y < 2, 0.01, 1)[:, None]
    x[y == 2, 1] += 3 * x[y == 2, 0]
    x[y == 3, 1] += 3 * x[y == 3, 2]
    x[y == 1] += [1, 2, 4]
    head = FisherHead(merging={"kind": "band_merging", "alpha": 5}, ancestors=ancestors)
    model = TreeClassifier([[[0, 1], 2], 3], head).fit(x, y)
    merged = model.head.weight[0, -1].diff().abs() < 1e-12
    assert merged.tolist() == [run == 0, run == 1]


def test_only_the_bottom_up_overlay_leans_on_all_classes():
    assert make_model("bhc", "experiment=morgan").head.ancestors
    assert not make_model("bhc", "experiment=morgan_bottom_up").head.ancestors
