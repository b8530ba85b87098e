"""Class trees from the margins between classes, alone or together with annealing.

Jun and Ghosh (2009), "Hybrid hierarchical classifiers for hyperspectral data analysis".
"""

from collections.abc import Iterator
from itertools import product

import torch

from hsi_torch.core.part import Spec, build
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.features.scale import Scale
from hsi_torch.models.hierarchy.bottom_up import agglomerate
from hsi_torch.models.hierarchy.builder import TreeBuilder
from hsi_torch.models.hierarchy.top_down import AnnealedBuilder
from hsi_torch.models.hierarchy.tree import ClassTree, Group, Split
from hsi_torch.models.svm.linear import margins
from hsi_torch.samples.sample import Sample

MOST_CLASSES = {"complete": 256, "single": 256, "greedy": 10}  # 32,640 pairs; 511 splits


class MarginBuilder(TreeBuilder):
    """Clusters the classes by the margins 2/‖w‖ of linear machines on standardised bands.

    A margin means most when the classes are separable, as they are with fewer pixels than bands.

    Args:
        linkage: `complete` joins the two groups whose widest margin, between a class of one and a
            class of the other, is least; `single` goes by the narrowest. `greedy` works from the
            root, and tries every split for the one of widest margin.
        cost: Of the machines. A high one makes the margin nearly hard.
    """

    def __init__(self, linkage: str = "complete", cost: float = 1000.0) -> None:
        super().__init__()
        check_choice("linkage", linkage, MOST_CLASSES)
        check_number("cost", cost, least=1e-6, most=1e6)
        self.linkage, self.cost = linkage, cost

    def forward(self, sample: Sample) -> ClassTree:
        return ClassTree(self.splits(sample, tuple(range(len(sample.classes)))))

    def splits(self, sample: Sample, classes: Group) -> Iterator[Split]:
        """Yield the splits of a tree over some classes. A linkage yields the lowest first."""
        if len(classes) > MOST_CLASSES[self.linkage]:
            raise InputError(
                f"A margin tree with linkage={self.linkage} takes at most "
                f"{MOST_CLASSES[self.linkage]} classes, but there are {len(classes):,}. "
                f"Use {'linkage=complete' if self.linkage == 'greedy' else 'model=bhc'}."
            )
        if len(classes) == 2:
            yield classes[:1], classes[1:]
        elif len(classes) > 2:
            yield from (self._divide if self.linkage == "greedy" else self._join)(sample, classes)

    def _join(self, sample: Sample, classes: Group) -> Iterator[Split]:
        pairs: list[Split] = [((a,), (b,)) for a, b in product(classes, classes) if a < b]
        widths = dict(zip(pairs, self._margins(sample, pairs), strict=True))
        link = max if self.linkage == "complete" else min

        def distance(first: Group, second: Group) -> float:
            return link(widths[(min(pair),), (max(pair),)] for pair in product(first, second))

        return agglomerate([(k,) for k in classes], distance)

    def _divide(self, sample: Sample, classes: Group) -> Iterator[Split]:
        splits = []
        for bits in range(1, 2 ** (len(classes) - 1)):
            first = tuple(k for place, k in enumerate(classes) if bits >> place & 1)
            splits.append((first, tuple(k for k in classes if k not in first)))
        _, widest = max(zip(self._margins(sample, splits), splits, strict=True))
        yield widest
        for side in widest:
            yield from self.splits(sample, side)

    def _margins(self, sample: Sample, splits: list[Split]) -> list[float]:
        sides = torch.zeros(len(splits), len(sample.classes), dtype=torch.int8)
        for row, (first, second) in zip(sides, splits, strict=True):
            row[list(first)], row[list(second)] = 1, -1
        x = Scale().fit_sample(sample)(sample.x)
        return margins(x, sample.index, sides.to(x.device), self.cost).tolist()


class TopDownHybrid(TreeBuilder):
    """Splits by annealing while b·n > d + 1, for a group's n pixels of d bands; then by margins.

    Args:
        transition: b. Near 0 the tree is a margin tree; at 1 it anneals wherever it can.
    """

    def __init__(
        self,
        transition: float = 0.5,
        annealing: AnnealedBuilder | Spec = "annealed",
        margins: MarginBuilder | Spec = "margin_linkage",
    ) -> None:
        super().__init__()
        check_number("transition", transition, least=0, most=1)
        self.transition = transition
        self.annealing = build(annealing, AnnealedBuilder)
        self.margins = build(margins, MarginBuilder)

    def forward(self, sample: Sample) -> ClassTree:
        counts, splits = sample.counts.tolist(), list[Split]()
        pending = [tuple(range(len(counts)))]
        while pending:
            group = pending.pop()
            if (
                len(group) < 3
                or self.transition * sum(counts[k] for k in group) <= sample.bands + 1
            ):
                splits += self.margins.splits(sample, group)
            else:
                splits.append(self.annealing.split(sample, group))
                pending += splits[-1]
        return ClassTree(splits)


class BottomUpHybrid(TreeBuilder):
    """Joins groups by margins until any two hold 2d pixels of d bands; then anneals over them."""

    def __init__(
        self,
        annealing: AnnealedBuilder | Spec = "annealed",
        margins: MarginBuilder | Spec = "margin_linkage",
    ) -> None:
        super().__init__()
        self.annealing = build(annealing, AnnealedBuilder)
        self.margins = build(margins, MarginBuilder)
        if self.margins.linkage == "greedy":
            raise InputError("A bottom-up hybrid joins classes: use linkage=complete or single.")

    def forward(self, sample: Sample) -> ClassTree:
        sizes: dict[Group, int] = {(k,): n for k, n in enumerate(sample.counts.tolist())}
        joins, splits = self.margins.splits(sample, tuple(range(len(sizes)))), []
        while len(sizes) > 1 and sum(sorted(sizes.values())[:2]) < 2 * sample.bands:
            first, second = next(joins)
            splits.append((first, second))
            sizes[first + second] = sizes.pop(first) + sizes.pop(second)
        return ClassTree(splits + self.annealing.splits(sample, sorted(sizes, key=min)))
