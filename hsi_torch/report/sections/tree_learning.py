"""How gradient descent found the splits of a tree."""

import math
from collections.abc import Sequence

from torch import Tensor

from hsi_torch.evaluation.results import Results
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.learned import LearnedBuilder
from hsi_torch.nn.associations import COLD
from hsi_torch.report.plot import RULE, Plot
from hsi_torch.report.sections import Section, section
from hsi_torch.report.sections.tree_annealing import line_key

_MOST_NODES, _COLUMNS, _MOST_NAMED = 6, 3, 24

Panels = dict[str, tuple[list[int], Tensor]]


def learned_associations(model: TreeClassifier, builder: LearnedBuilder) -> Panels:
    """Return, for the largest nodes by title, their classes and associations `(epochs + 1, n)`."""
    numbers = {tuple(sorted(a + b)): n for n, (a, b) in enumerate(model.tree.splits, 1)}
    found = []
    for history, nodes in zip(builder.history.cpu(), builder.nodes.cpu(), strict=True):
        for node in range(int(nodes.max()) + 1):
            classes = (nodes == node).nonzero()[:, 0].tolist()
            curves = history[:, classes]
            # The drawing of the tree puts the side of the lowest class first.
            curves = curves if curves[-1, 0] >= 0.5 else 1 - curves
            if tuple(classes) in numbers:  # else its classes were moved after the fit
                found.append((numbers[tuple(classes)], classes, curves))
    largest = sorted(found, key=lambda node: -len(node[1]))[:_MOST_NODES]
    return {f"Node #{n}": (classes, curves) for n, classes, curves in sorted(largest)}


def learning_plot(panels: Panels, names: Sequence[str], colours: Sequence[str]) -> Plot:
    """Plot what `learned_associations` returns."""
    rows, columns = math.ceil(len(panels) / _COLUMNS), min(len(panels), _COLUMNS)
    lines = {}
    with Plot("Each class's association with a node's upper side", height=1.4 + 2 * rows) as plot:
        for place, (title, (classes, curves)) in enumerate(panels.items()):
            axes = plot.figure.add_subplot(rows, columns, place + 1)
            axes.axhline(0.5, color=RULE, linewidth=0.8)
            for k, curve in zip(classes, curves.T, strict=True):
                (lines[k],) = axes.plot(curve, color=colours[k], label=names[k])
            axes.set(title=title, xlabel="Epoch", ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])
            axes.locator_params("x", integer=True)
        if len(lines) <= _MOST_NAMED:
            shown = [lines[k] for k in sorted(lines)], [names[k] for k in sorted(lines)]
            plot.figure.legend(*shown, loc="outside lower center", ncols=4, fontsize=8)
    return plot


@section(TreeClassifier)
def learning(model: TreeClassifier, results: Results) -> Section | None:
    if not isinstance(model.builder, LearnedBuilder):
        return None
    if not (panels := learned_associations(model, model.builder)):
        return None
    names, colours = line_key(model, results)
    text = (
        "At each node the classes start halfway between its two sides. Gradient descent moves "
        f"them, while the temperature falls from 1 to {COLD}. A class that hesitates, or turns "
        "back, resembles both sides. These are the nodes with most classes, each from the surest "
        "start that found its split."
    )
    return Section("How the tree was learned", [text, learning_plot(panels, names, colours)])
