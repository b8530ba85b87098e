"""The contract of a tree builder, and the builder that takes the user's own tree."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hsi_torch.core.part import Part, Spec, build
from hsi_torch.errors import InputError, suggest
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.samples.sample import Sample


class TreeBuilder(Part):
    """Maps a sample to a tree over its classes, numbered by their index in `sample.classes`."""

    @property
    def needs_pixels(self) -> bool:
        """False if `forward` reads nothing but `sample.moments`."""
        return True

    def forward(self, sample: Sample) -> ClassTree:
        raise NotImplementedError


class GivenTree(TreeBuilder):
    """The tree that the user wrote down.

    Args:
        tree: Nested pairs of class codes or names, such as `[[water, 7], [oak, pine]]`.
    """

    def __init__(self, tree: Sequence[Any]) -> None:
        super().__init__()
        self.tree = tree
        _leaves([tree] if isinstance(tree, str | int) else tree)

    @property
    def needs_pixels(self) -> bool:
        return False

    def forward(self, sample: Sample) -> ClassTree:
        codes, names = sample.classes.tolist(), sample.legend.names
        indices: dict[Any, int] = {code: k for k, code in enumerate(codes)}
        indices |= {names[code]: k for k, code in enumerate(codes) if code in names}

        def numbered(node: Any) -> Any:
            if not isinstance(node, str | int):
                return [numbered(child) for child in node]
            if node not in indices:
                raise InputError(
                    f"The tree has {node!r}, which is no class with training pixels. "
                    f"{suggest(node, indices)}"
                )
            return indices[node]

        nested = numbered(self.tree)
        uses = Counter(_leaves(nested))
        if odd := [k for k in range(len(codes)) if uses[k] != 1]:
            raise InputError(
                f"The tree must hold every class once, but lacks or repeats {sample.describe(odd)}."
            )
        return ClassTree.from_nested(nested)


def as_builder(spec: TreeBuilder | Spec | Sequence[Any]) -> TreeBuilder:
    """Return the builder that is described; nested lists stand for that very tree."""
    if isinstance(spec, Sequence) and not isinstance(spec, str):
        return GivenTree(spec)
    settings = {"kind": spec} if isinstance(spec, str) else spec
    if isinstance(settings, Mapping) and settings.get("kind") == "learned":
        spec = {**settings, "kind": "learned_tree"}  # in the registry, `learned` is a combiner
    return build(spec, TreeBuilder)


def _leaves(node: Any) -> list[Any]:
    if isinstance(node, str | int):
        return [node]
    if not isinstance(node, Sequence) or len(node) != 2:
        raise InputError(
            f"A tree is nested pairs of class codes or names, such as [[1, 2], 3], but it has "
            f"{node!r}."
        )
    return _leaves(node[0]) + _leaves(node[1])
