from itertools import combinations

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation.results import Results, Trial
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.report.plot import Plot
from hsi_torch.report.sections import model_sections
from hsi_torch.report.sections.class_tree import node_accuracies
from hsi_torch.report.sections.tree_learning import learned_associations
from hsi_torch.report.tree_drawing import INCHES_A_CLASS, draw_tree

# Band 2 sets class 30 apart, band 4 tells 10 from 20, and band 0 has no data.
Y = np.repeat([10, 20, 30], 40)
X = np.random.default_rng(0).normal(size=(120, 6))
X[:, 2] += 40 * (Y == 30)
X[:, 4] += 12 * (Y == 20)
X[:, 0] = np.nan


def sections(classifier, features=()):
    model = hsi.Pipeline(classifier, features).fit(X, Y)
    trials = [Trial(None, Sites.from_codes(Y), np.r_[[20] * 10, Y[10:]])]
    context = {"spectra": (X, Y), "wavelengths": np.arange(400, 1000, 100)}
    results = Results("t", trials, Legend({20: "$oak$"}), model, **context)
    return {section.title: section.body for section in model_sections(results)}


def test_a_node_is_judged_by_its_own_pixels_that_reached_it():
    model = TreeClassifier([[10, 20], 30]).fit(X[:, 1:], Y)
    truth, predicted = np.array([[10, 10], [10, 20], [20, 20], [20, 30], [30, 30], [30, 0]]).T
    np.testing.assert_allclose(node_accuracies(model, truth, predicted), [4 / 5, 2 / 3])
    assert np.isnan(node_accuracies(model, truth[4:], predicted[4:])[1])


@pytest.mark.parametrize(
    ("classifier", "features", "annealed"),
    [
        ("tree", [], True),
        ({"kind": "soft_tree", "epochs": 1}, ["scale"], False),
        ({"kind": "tree", "builder": "bottom_up", "head": "gaussian"}, ["pca"], False),
    ],
)
def test_the_report_explains_any_tree(classifier, features, annealed):
    found = sections(classifier, features)
    _, drawing, _, _, table = found["The class tree"]
    for text in ("$oak$", "100.0% / 100.0%", "100.0% / 87.5%"):
        assert text in drawing.svg.decode()
    assert [bands.split(",")[0] for _, bands in table.cells] == ["600", "800"]
    assert ("How the first split was found" in found) == annealed


def test_the_report_plots_the_associations_that_were_learned():
    model = TreeClassifier("learned").fit(X[:, 1:], Y)
    ((title, (classes, curves)),) = learned_associations(model, model.builder).items()
    assert (title, classes) == ("Node #1", [0, 1, 2])
    assert curves[[0, -1]].round(decimals=2).tolist() == [[0.5] * 3, [1, 1, 0]]
    assert "$oak$" in sections(model.clone())["How the tree was learned"][1].svg.decode()


@pytest.mark.parametrize("count", [12, pytest.param(200, marks=pytest.mark.slow)])
def test_no_labels_overlap_even_in_a_chain(count):
    tree = ClassTree(((k,), range(k + 1, count)) for k in range(count - 1))
    names, notes = ["Broadleaf and oak hammock"] * count, ["#199   100.0% / 100.0%"] * (count - 1)
    with Plot("", height=0.3 + INCHES_A_CLASS * count) as plot:
        axes = plot.figure.subplots()
        draw_tree(axes, tree, names, notes=notes)
        plot.figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 2 * count - 1
    assert not any(a.padded(-0.5).overlaps(b) for a, b in combinations(boxes, 2))
    assert all(plot.figure.bbox.contains(*box.max) for box in boxes)
