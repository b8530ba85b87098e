"""A network: its size, how it maps, and the tree that it may end in."""

from textwrap import shorten

import torch
from torch import Tensor

from hsi_torch.core.colours import hex_colour
from hsi_torch.evaluation.results import Results
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.models.networks.network import Network
from hsi_torch.nn.associations import COLD
from hsi_torch.report.plot import Plot
from hsi_torch.report.sections import Rows, Section, section
from hsi_torch.report.tree_drawing import INCHES_A_CLASS, draw_tree

_LEAST_SHARE = 0.1  # of a class's pixels, for a leaf to be drawn
_MOST_DRAWN = 300  # classes


def used_tree(sides: Tensor, counts: Tensor) -> tuple[ClassTree, list[tuple[int, float]]]:
    """Return the part of a `SoftBHC` that pixels use, with each leaf's class and share of it.

    Leaves of one class that no other class comes between are joined. Classes that share a leaf
    hang side by side from it.

    Args:
        sides: As in the layer, `(L − 1, L)`.
        counts: The pixels of each class that reach each leaf, `(L, C)`.
    """
    shares = counts / counts.sum(0)
    drawn = shares >= shares.amax(0).clamp(max=_LEAST_SHARE)
    nodes = {tuple(row.nonzero()[:, 0].tolist()): row for row in sides}
    ends: list[tuple[int, float]] = []

    def below(leaves: list[int]) -> object:
        classes = drawn[leaves].any(0).nonzero()[:, 0].tolist()
        if len(classes) > 1 and len(leaves) > 1:
            halves = ((nodes[tuple(leaves)] == side).nonzero()[:, 0].tolist() for side in (1, -1))
            found = [below(half) for half in halves if drawn[half].any()]
        else:
            found = list(range(len(ends), len(ends) + len(classes)))
            ends.extend((k, float(shares[leaves, k].sum())) for k in classes)
        nested = found[0]
        for other in found[1:]:
            nested = [nested, other]
        return nested

    return ClassTree.from_nested(below(list(range(len(counts))))), ends


@section(Network)
def network(model: Network, results: Results) -> Section:
    side = model.patch or 1
    mapped = "a tile in one pass" if model.one_pass else "patch by patch"
    facts = {
        "Module": type(model.network).__name__,
        "Parameters": f"{sum(p.numel() for p in model.network.parameters()):,}",
        "Input": f"{int(model.channels)} features of {side} × {side} pixel{'s' * (side > 1)}",
        "Maps": mapped if model.spatial else "pixel by pixel",
    }
    return Section("The network", [Rows(list(facts), [list(facts.values())])])


@section(Network)
def network_tree(model: Network, results: Results) -> Section | None:
    if model.leaf_counts is None or len(model.classes) > _MOST_DRAWN:
        return None
    tree, ends = used_tree(model.trees[0].sides.cpu(), model.leaf_counts.cpu())
    codes = model.classes[torch.tensor([k for k, _ in ends])].tolist()
    names = [
        f"{shorten(results.key.names[code], 32, placeholder='…')} ({share:.0%})"
        for code, (_, share) in zip(codes, ends, strict=True)
    ]
    colours = [hex_colour(results.key.colours[code]) for code in codes]
    with Plot("The tree of classes", height=0.3 + INCHES_A_CLASS * len(codes)) as plot:
        draw_tree(plot.figure.subplots(), tree, names, colours)
    text = (
        "All the nodes were learned together with the network, while the temperature fell from 1 "
        f"to {COLD}. The tree has {len(model.leaf_counts)} leaves, of which only those in use are "
        "drawn. Beside a class is the share of its training pixels that ends there, so a class "
        "that is reached by two ways appears twice. The network can suit any tree, so "
        "neighbours in this one need not have alike spectra."
    )
    return Section("The class tree", [text, plot])
