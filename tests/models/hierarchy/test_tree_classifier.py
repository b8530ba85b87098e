import numpy as np
import pytest
import torch

from hsi_torch.errors import InputError
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.pipeline import make_model
from tests.contract import ClassifierContract
from tests.synthetic import spectra

X, Y = spectra([40, 60, 80, 100, 50], codes=range(5), noise=8)
TREE = [[0, [2, 4]], [1, 3]]


class TestAnyPartsCompose(ClassifierContract):
    @pytest.fixture(scope="class")
    @classmethod
    def unfitted(cls):
        features = [{"kind": "band_merging", "least": 6}, "fisher"]
        head = {"kind": "classifier_head", "features": features}
        return TreeClassifier("bottom_up", head, "hard")


def node_posteriors(model):
    return model.head(torch.tensor(X).double()).sigmoid().numpy().T


def test_soft_combining_multiplies_along_each_path():
    model = TreeClassifier(TREE).fit(X, Y)
    root, left, inner, right = node_posteriors(model)
    expected = [
        root * left,
        (1 - root) * right,
        root * (1 - left) * inner,
        (1 - root) * (1 - right),
        root * (1 - left) * (1 - inner),
    ]
    np.testing.assert_allclose(model(X.astype(float)).exp().T, expected, atol=1e-12)
    assert model.predict(X).tolist() == np.argmax(expected, 0).tolist()
    costs = np.array([1, 9, 1, 1, 3])
    costly = model.clone(costs=costs.tolist()).fit(X, Y)
    assert costly.predict(X).tolist() == np.argmax(expected * costs[:, None], 0).tolist()


@pytest.mark.parametrize(
    ("costs", "thresholds"),
    [(None, [0.5] * 4), ([1, 9, 1, 1, 1], [0.8, 0.5, 0.5, 0.1])],  # (60·9 + 100) / 160 = 4
)
def test_hard_combining_descends(costs, thresholds):
    model = TreeClassifier(TREE, combine="hard", costs=costs).fit(X, Y)
    root, left, inner, right = node_posteriors(model) >= np.array(thresholds)[:, None]
    expected = np.where(root, np.where(left, 0, np.where(inner, 2, 4)), np.where(right, 1, 3))
    assert model.predict(X).tolist() == expected.tolist()
    assert (expected != model(X).argmax(1).numpy()).any()


def test_the_units_of_the_bands_do_not_matter():
    scaled = X.astype(float) * np.logspace(-6, 6, 8) + 1e3
    plain, other = TreeClassifier().fit(X, Y), TreeClassifier().fit(scaled, Y)
    assert other.tree == plain.tree
    torch.testing.assert_close(other(scaled), plain(X.astype(float)), atol=1e-4, rtol=1e-4)


def test_a_tree_on_the_command_line():
    model = make_model("bhc", "model.builder=[[0,[2,4]],[1,3]]").fit(X, Y)
    assert model.tree.nested() == TREE


@pytest.mark.parametrize(
    ("name", "overlay"),
    [
        ("bhc", "kumar2002"),
        ("gaussian", "kumar2002_mlc"),
        ("pairwise", "kumar2002_pairwise"),
        ("bhc", "morgan"),
        ("bhc", "morgan_bottom_up"),
        ("ecoc", "morgan_ecoc"),
    ],
)
def test_the_papers_systems_learn(name, overlay):
    model = make_model(name, f"experiment={overlay}").fit(*spectra())
    x, y = spectra(seed=1)
    assert (model.predict(x).numpy() == y).mean() > 0.9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"combine": "sofft"}, "Did you mean 'soft'"),
        ({"costs": 2}, "one number a class"),
        ({"costs": [1, 0, 1, 1, 1]}, "Each cost"),
        ({"costs": [1, 2]}, "2 costs for 5 classes"),
        ({"builder": {"kind": "annealed", "cooling": 2}}, "cooling must be"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        TreeClassifier(**settings).fit(X, Y)


@pytest.mark.slow
def test_two_hundred_classes():
    # A node has one direction, along which so many scattered classes leave no clean gap.
    model = TreeClassifier().fit(*spectra(12, bands=20, codes=range(200)))
    x, y = spectra(3, bands=20, codes=range(200), seed=1)
    assert model.predict(x).tolist() == model(x).argmax(1).tolist()
    assert (model.predict(x).numpy() == y).mean() > 0.85
