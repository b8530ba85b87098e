"""Drawing a class tree."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hsi_torch.models.hierarchy.tree import ClassTree, Group
from hsi_torch.report.plot import ACCENT, INK, MUTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

INCHES_A_CLASS = 0.3  # two lines of small text: a leaf and a node


def draw_tree(
    axes: "Axes",
    tree: ClassTree,
    names: Sequence[str],
    colours: Sequence[str] | None = None,
    notes: Sequence[str] = (),
) -> list["Text"]:
    """Draw a tree from left to right, and return the labels of its classes.

    Every node lies in the gap between its two subtrees, which no other node or leaf shares, so
    nothing overlaps however deep the tree is.

    Args:
        notes: What to write at each node, in the order of `tree.splits`.
    """
    from matplotlib.collections import LineCollection

    # The depth and the top row of each group of classes.
    corners: dict[Group, tuple[int, int]] = {tuple(range(len(names))): (0, 0)}
    points: dict[Group, tuple[float, float]] = {}
    nodes = [tuple(sorted(first + second)) for first, second in tree.splits]
    for node, (first, second) in zip(nodes, tree.splits, strict=True):
        depth, top = corners[node]
        corners[first], corners[second] = (depth + 1, top), (depth + 1, top + len(first))
        points[node] = depth, top + len(first) - 0.5
    points = corners | points
    elbows = [
        [points[node], (points[node][0], points[child][1]), points[child]]
        for node, split in zip(nodes, tree.splits, strict=True)
        for child in split
    ]
    axes.add_collection(LineCollection(elbows, colors=MUTED, linewidths=0.8, zorder=1))

    def label(text: str, point: tuple[float, float], size: float, colour: str) -> "Text":
        style = {"textcoords": "offset points", "va": "center", "size": size, "color": colour}
        return axes.annotate(text, point, (6, 0), **style)  # type: ignore[arg-type]

    for node, note in zip(nodes, notes, strict=False):
        label(note, points[node], 8, ACCENT)
    leaves = [points[k,] for k in range(len(names))]
    across, down = zip(*leaves, strict=True)
    axes.scatter(across, down, 36, colours or MUTED, marker="s", edgecolors=MUTED, linewidths=0.4)
    axes.set(xlim=(-0.02 * max(across), 1.35 * max(across)), ylim=(len(names) - 0.5, -0.5))
    axes.set_axis_off()
    return [label(name, leaf, 9.5, INK) for name, leaf in zip(names, leaves, strict=True)]
