"""A class tree: its shape, how well each node does, and the bands that it leans on."""

from collections.abc import Callable
from textwrap import shorten

import numpy as np
import torch
from torch import Tensor

from hsi_torch.core.colours import hex_colour
from hsi_torch.evaluation.results import Results
from hsi_torch.features.spatial.step import SpatialTransform
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.report.plot import Plot
from hsi_torch.report.sections import Rows, Section, section
from hsi_torch.report.tree_drawing import INCHES_A_CLASS, draw_tree

_MOST_DRAWN = 1000  # classes
_MOST_EXPLAINED = 24  # nodes
_PIXELS_A_NODE = 64

Entrance = Callable[[Tensor], Tensor]


def node_accuracies(model: TreeClassifier, codes: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return the share sent the right way, of each node's own pixels that reached it; or NaN."""
    classes, sides = model.classes.cpu().numpy(), model.tree.sides().numpy().astype(float)
    known = np.isin(codes, classes) & np.isin(predicted, classes)
    confusion = np.zeros((len(classes), len(classes)))
    np.add.at(confusion, tuple(classes.searchsorted([codes[known], predicted[known]])), 1)
    reached, lead = ((s @ confusion * s).sum(1) for s in (abs(sides), sides))
    return (1 + lead / np.where(reached > 0, reached, np.nan)) / 2


@section(TreeClassifier)
def class_tree(model: TreeClassifier, results: Results) -> Section | None:
    if len(model.classes) > _MOST_DRAWN:
        return Section("The class tree", [f"Trees of over {_MOST_DRAWN:,} classes are not drawn."])
    whole = results.model
    inner = whole.classifier if isinstance(whole, Pipeline) else whole
    # The figures of a committee or a cascade say nothing of one tree inside it.
    entrance = _entrance(results) if inner is model else None
    measured, leaning = {}, []
    if entrance and results.spectra is not None:
        x = torch.as_tensor(results.spectra[0]).to(model.centre)
        predicted = model.predict(entrance(x)).cpu().numpy()
        measured["training"] = node_accuracies(model, results.spectra[1], predicted)
        usable = predicted != model.unclassified
        leaning = _leaning(model, entrance, x[usable], results.spectra[1][usable], results)
    if inner is model and len((trial := results.trials[0]).predicted):
        measured["test"] = node_accuracies(model, trial.test.codes, trial.predicted)

    codes, tree = model.classes.tolist(), model.tree
    notes = [
        f"(#{node + 1}) " + " / ".join(_percent(shares[node]) for shares in measured.values())
        for node in range(len(tree.splits))
    ]
    names = [shorten(results.key.names[code], 40, placeholder="…") for code in codes]
    colours = [hex_colour(results.key.colours[code]) for code in codes]
    with Plot("The tree of classes", height=0.3 + INCHES_A_CLASS * len(codes)) as plot:
        draw_tree(plot.figure.subplots(), tree, names, colours, notes)
    text = "Each numbered node tells two groups of classes apart. Alike classes part last."
    if measured:
        text += (
            f" Beside it is its {' / '.join(measured)} accuracy: of the pixels that belong to it "
            "and reached it, the share that went on to the right side."
        )
    return Section("The class tree", [text, plot, *leaning])


def band_leaning(model: TreeClassifier, entrance: Entrance, x: Tensor, problem: int) -> Tensor:
    """Return how far one deviation in each band moves a node's log-odds at pixels x, at most 1."""
    with torch.inference_mode(False), torch.enable_grad():
        pixels = x.clone().requires_grad_()
        odds = model.head(entrance(pixels))[:, problem].sum()
        (slopes,) = torch.autograd.grad(odds, pixels)
    leaning = (slopes.mean(0).abs() * x.std(0)).nan_to_num(0)
    return leaning / leaning.max().clamp(min=1e-300)


def _leaning(
    model: TreeClassifier, entrance: Entrance, x: Tensor, codes: np.ndarray, results: Results
) -> list[str | Rows | Plot]:
    members = model.tree.sides() != 0
    nodes = sorted(members.sum(1).argsort(descending=True, stable=True)[:_MOST_EXPLAINED].tolist())
    rows = []
    for node in nodes:
        own = np.flatnonzero(np.isin(codes, model.classes.cpu()[members[node]].numpy()))
        problem = int(((model.sides.cpu() != 0) == members[node]).all(1).nonzero())
        chosen = x[own[:: len(own) // _PIXELS_A_NODE + 1]]
        rows.append(band_leaning(model, entrance, chosen, problem).cpu().numpy())
    wavelengths = results.wavelengths
    places = np.arange(1, x.shape[1] + 1) if wavelengths is None else wavelengths
    unit = "Band" if wavelengths is None else "Wavelength (nm)"
    with Plot("The bands that each node leans on", height=0.9 + 0.22 * len(nodes)) as plot:
        axes = plot.figure.subplots()
        axes.imshow(rows, cmap="BuGn", vmin=0, vmax=1, aspect="auto", interpolation="none")
        ticks = np.unique(np.linspace(0, len(places) - 1, 12).round().astype(int))
        axes.set_xticks(ticks, [f"{places[band]:.0f}" for band in ticks])
        axes.set_yticks(range(len(nodes)), [f"#{node + 1}" for node in nodes])
        axes.set_xlabel(unit)
    cells = [
        [f"#{node + 1}", ", ".join(f"{places[b]:.0f}" for b in np.argsort(-row)[:3] if row[b] > 0)]
        for node, row in zip(nodes, rows, strict=True)
    ]
    text = (
        "The darker a band, the more a typical change in it sways the node. Bands that are "
        "correlated with it could often stand in for it."
    )
    if len(nodes) < len(members):
        text += f" These are the {len(nodes)} nodes with most classes."
    return [text, plot, Rows(["Node", f"Leans most on: {unit.lower()}"], cells)]


def _entrance(results: Results) -> Entrance | None:
    """Return the map from stored pixels to what the classifier sees, unless it needs an image."""
    pipeline = results.model
    if not isinstance(pipeline, Pipeline):
        return lambda x: x
    if any(isinstance(step, SpatialTransform) for step in pipeline.features):
        return None
    return lambda x: torch.nn.Sequential(*pipeline.features)(x[:, pipeline.kept])


def _percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{share:.1%}"
