"""How well a class tree keeps apart the groups of classes that the user has named."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean

from hsi_torch.core.lists import listed
from hsi_torch.errors import suggest
from hsi_torch.evaluation.results import Results
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.report.sections import Rows, Section, section

_TITLE = "Your groups of classes in the tree"


def leaf_distances(tree: ClassTree, groups: Mapping[str, Sequence[int]]) -> dict[str, float]:
    """Return the mean number of edges between leaves, within each group and between each two.

    >>> leaf_distances(ClassTree.from_nested([[0, 1], 2]), {"dry": [0, 1], "wet": [2]})
    {'Within dry': 2.0, 'Between dry and wet': 3.0}
    """
    edges = tree.distances().tolist()
    pairs = {f"Within {name}": list(combinations(group, 2)) for name, group in groups.items()}
    for (name, first), (other, second) in combinations(groups.items(), 2):
        pairs[f"Between {name} and {other}"] = [(a, b) for a in first for b in second if a != b]
    return {label: fmean(edges[a][b] for a, b in both) for label, both in pairs.items() if both}


@section(TreeClassifier)
def named_groups(model: TreeClassifier, results: Results) -> Section | None:
    named = results.config.get("class_groups")
    if not named or len(model.classes) < 3:
        return None
    # The model is trained by now, so a mistake in the groups is told here and costs nothing.
    if not isinstance(named, Mapping):
        return Section(_TITLE, ["class_groups must name each group, as in {upland: [1, 2]}."])
    codes = model.classes.tolist()
    indices = {str(code): k for k, code in enumerate(codes)}
    indices |= {results.key.names.get(code, str(code)): k for k, code in enumerate(codes)}
    members = {name: list(map(str, listed(classes))) for name, classes in named.items()}
    groups = {name: {indices[c] for c in group if c in indices} for name, group in members.items()}
    distances = leaf_distances(model.tree, {name: sorted(group) for name, group in groups.items()})
    cells = [[label, f"{mean:.2f}"] for label, mean in distances.items()]
    unknown = [
        f"{member!r} is left out of {name}: it is no class of this tree. {suggest(member, indices)}"
        for name, group in members.items()
        for member in group
        if member not in indices
    ]
    explanation = (
        "The number of edges between two leaves; siblings are 2 apart. A tree that agrees with "
        "your groups has distances between them well above those within them."
    )
    return Section(_TITLE, [explanation, Rows(["Classes", "Mean distance"], cells), *unknown])
