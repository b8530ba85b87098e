"""Jun and Ghosh (2009): four tree builders under support vector machines.

python -m scripts.papers.jun2009 [--runs 10] [accuracy] [distances] [transition] [figures]
"""

from collections.abc import Iterator
from functools import cache
from statistics import fmean
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.models.pipeline import make_model
from hsi_torch.models.svm.head import SupportVectorHead
from hsi_torch.models.svm.linear import hyperplanes
from hsi_torch.report.sections.leaf_distances import leaf_distances
from hsi_torch.report.tree_drawing import draw_tree
from hsi_torch.samples.sample import Sample
from scripts.benchmarks.common import (
    DEVICE,
    accuracy,
    load_table,
    paper_table,
    print_table,
    random_split,
    run_parts,
    save_figure,
)

PERCENTS = (10, 20, 30, 50, 75)
OVERLAYS = {
    "bhc": "jun2009_bhc",
    "margin_tree": "jun2009_margin_tree",
    "hybrid_top_down": "jun2009_top_down",
    "hybrid_bottom_up": "jun2009_bottom_up",
}
UPLAND, WETLAND = range(1, 8), range(8, 13)  # codes of Kennedy Space Center

table = cache(load_table)


@cache
def system(builder: str) -> Any:
    return make_model(builder, f"experiment={OVERLAYS[builder]}")


def draw(data: str, percent: int, seed: int) -> tuple[Sample, np.ndarray, np.ndarray]:
    """Return a share of three quarters of each class, and the last quarter with its codes."""
    x, y = table(data)
    pool, test = random_split(y, 0.75, seed)
    train = pool[random_split(y[pool], percent / 100, seed)[0]]
    return Sample.of(torch.as_tensor(x[train], device=DEVICE), y[train]), x[test], y[test]


@cache
def tree(data: str, builder: str, percent: int, seed: int) -> ClassTree:
    return system(builder).builder(draw(data, percent, seed)[0])


@cache
def score(nodes: str, classes: ClassTree, percent: int, seed: int) -> float:
    """Return the accuracy on Botswana of a tree. Builders often agree, hence the cache."""
    sample, x, y = draw("botswana", percent, seed)
    head = system("bhc").head.clone(seed=seed)
    if nodes == "linear":
        head = SupportVectorHead("linear", cost=1, folds=0)
    elif nodes == "linear on [0, 1]":
        # The head scales all bands by their mean variance, and this cost undoes that.
        cost = float(sample.x.var(0).mean())
        head = SupportVectorHead("linear", cost=cost, folds=0, standardise=False)
    model = system("bhc").clone(builder=classes.nested(sample.classes.tolist()), head=head)
    return accuracy(model.fit_sample(sample), x, y)


def print_accuracy(nodes: str, runs: int) -> None:
    """Print our mean accuracies on Botswana, each with its difference from the paper's."""
    published = paper_table("jun2009-accuracy")["mean_sd"]["botswana"][nodes.split()[0]]

    def rows() -> Iterator[list[str]]:
        for builder in OVERLAYS:
            cells = []
            for percent, (theirs, _) in zip(PERCENTS, published[builder], strict=True):
                trees = [tree("botswana", builder, percent, seed) for seed in range(runs)]
                ours = fmean(score(nodes, t, percent, seed) for seed, t in enumerate(trees))
                cells.append(f"{ours:.1f} / {theirs:.1f} ({ours - theirs:+.1f})")
            yield [builder, *cells]

    print(f"Botswana, {nodes} nodes: ours / published, in percent\n")
    print_table(["Builder", *(f"{percent}%" for percent in PERCENTS)], rows())


def print_accuracies(runs: int) -> None:
    for nodes in ("rbf", "linear", "linear on [0, 1]"):
        print_accuracy(nodes, runs)


def print_distances(runs: int) -> None:
    codes = np.unique(table("ksc")[1]).tolist()
    groups = {
        name: [k for k, code in enumerate(codes) if code in members]
        for name, members in (("upland", UPLAND), ("wetland", WETLAND))
    }
    published = paper_table("jun2009-tree-distances")["mean_sd"]

    def rows() -> Iterator[list[str]]:
        for builder in OVERLAYS:
            ours = []
            for percent in PERCENTS:
                found = [
                    leaf_distances(tree("ksc", builder, percent, s), groups) for s in range(runs)
                ]
                ours.append(np.mean([list(each.values()) for each in found], 0))
            theirs = np.array(list(published[builder].values()))[..., 0].T
            for source, means in (("ours", ours), ("published", theirs)):
                yield [builder, source, *(", ".join(f"{d:.1f}" for d in cell) for cell in means)]

    print(f"KSC ({len(codes)} classes; 13 published): distances in upland, in wetland, between\n")
    print_table(["Builder", "", *(f"{percent}%" for percent in PERCENTS)], rows())


def print_transition(runs: int) -> None:
    def mean(transition: float, percent: int) -> float:
        builder = system("hybrid_top_down").builder.clone(transition=transition)
        trees = [builder(draw("botswana", percent, seed)[0]) for seed in range(runs)]
        return fmean(score("linear", t, percent, seed) for seed, t in enumerate(trees))

    steps = (0.1, 0.3, 0.5, 0.7, 1.0)
    print("Botswana, top-down hybrid with linear nodes: accuracy against b\n")
    print_table(
        ["b", *map(str, steps)], ([f"{p}%", *(mean(b, p) for b in steps)] for p in (10, 30))
    )


def draw_margins(axes: Axes, spread: float, title: str) -> None:
    """Draw a class between two others, and its margin to each."""
    index = torch.arange(3).repeat_interleave(25)
    noise = torch.randn(75, 2, generator=torch.Generator().manual_seed(0)).double()
    x = torch.tensor([[0, 0], [-2.2, 0], [2.6, 0]])[index] + noise * torch.tensor([0.3, 0.6])
    x[50:, 0] = 2.6 + (x[50:, 0] - 2.6) * spread
    for k in range(3):
        axes.scatter(*x[index == k].T, s=12, label=f"class {k + 1}")
    weights, biases = hyperplanes(x, index, torch.tensor([[1, -1, 0], [1, 0, -1]]), 1000)
    heights, widths = torch.tensor([-2.0, 2.0]), 2 / weights.norm(dim=1)
    for k, ((across, up), bias) in enumerate(zip(weights, biases, strict=True)):
        left, right = ((side - bias - up * heights) / across for side in (-1, 1))
        label = f"margin 1–{k + 2}: {widths[k]:.1f}"
        axes.fill_betweenx(heights, left, right, color=f"C{k + 1}", alpha=0.15, label=label)
    axes.set(title=title, xticks=[], yticks=[], xlim=(-3.5, 6.5))
    axes.legend(loc="upper right", fontsize=8)


def draw_figures(_: int) -> None:
    figure = Figure((10, 3.4), layout="constrained")
    separable, overlapping = figure.subplots(1, 2)
    draw_margins(separable, 1, "Separable: a margin measures the gap")
    draw_margins(overlapping, 5, "Overlapping: mistakes widen the margin")
    save_figure(figure, "jun2009/margins")
    names = {row["id"]: row["name"] for row in paper_table("jun2009-classes")["ksc"]["classes"]}
    codes = np.unique(table("ksc")[1]).tolist()
    figure = Figure((10, 6.5), layout="constrained")
    for axes, builder in zip(figure.subplots(2, 2).flat, OVERLAYS, strict=True):
        labels = draw_tree(axes, tree("ksc", builder, 20, 0), [names[code] for code in codes])
        for code, label in zip(codes, labels, strict=True):
            if code in WETLAND:
                label.set(weight="bold", style="italic")
        axes.set_title(builder, loc="left")
    save_figure(figure, "jun2009/trees")


if __name__ == "__main__":
    parts = {
        "accuracy": print_accuracies,
        "distances": print_distances,
        "transition": print_transition,
        "figures": draw_figures,
    }
    run_parts(__doc__, parts, runs=10)
