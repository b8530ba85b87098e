"""The binary hierarchical classifier."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.part import Spec
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.decomposition import Decomposition, disagreements
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.gaussian.fast.projection import kernel_projects
from hsi_torch.models.head import Head
from hsi_torch.models.hierarchy.builder import TreeBuilder, as_builder
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.nn.sides import log_likelihoods
from hsi_torch.samples.sample import Sample


class TreeClassifier(Decomposition):
    """P(class) = the product of the nodes' posteriors along the path from the root to its leaf.

    With hard combining or with costs, `predict` is not the argmax of `forward`.

    Args:
        builder: What finds the tree, `annealed`, `learned` or `bottom_up`; or the tree itself, as
            nested pairs of class codes or names.
        head: What decides at the nodes: a head, or any classifier.
        combine: `soft` takes the likeliest leaf; `hard` descends from the root, node by node.
        costs: The cost of missing a pixel of each class, in the order of their codes. Soft
            combining weighs the posteriors by them. Hard combining takes a node's first side
            when its posterior reaches ζ = c₂ / (c₁ + c₂), with c a side's mean cost a pixel.

    Attributes:
        thresholds: Each node's ζ as log-odds, `(C − 1,)`.
    """

    thresholds: Tensor

    def __init__(
        self,
        builder: TreeBuilder | Spec | Sequence[Any] = "annealed",
        head: Head | Classifier | Spec = "fisher_head",
        combine: str = "soft",
        costs: Sequence[float] | None = None,
    ) -> None:
        super().__init__(head)
        check_choice("combine", combine, ("soft", "hard"))
        if not isinstance(costs, Sequence | None):
            raise InputError(f"costs must be a list with one number a class, not {costs!r}.")
        for cost in costs or ():
            check_number("Each cost", cost, least=1e-30, most=1e30)
        self.builder, self.combine, self.costs = as_builder(builder), combine, costs
        self.declare("thresholds")

    @property
    def needs_pixels(self) -> bool:
        return self.builder.needs_pixels or self.head.needs_pixels

    @property
    def tree(self) -> ClassTree:
        """The fitted tree; `tree.nested(model.classes.tolist())` shows it in the user's codes."""
        self.check_fitted()
        return ClassTree.from_sides(self.sides)

    def _pose(self, sample: Sample) -> Tensor:
        return self.builder(sample).sides()

    def _fit(self, sample: Sample) -> None:
        counts = sample.counts.double()
        costs = torch.ones_like(counts) if self.costs is None else counts.new_tensor(self.costs)
        if len(costs) != len(counts):
            raise InputError(
                f"Got {len(costs)} costs for {len(counts)} classes. Give one for each class, in "
                "the order of their codes."
            )
        super()._fit(sample)
        pixels = torch.stack([self.sides > 0, self.sides < 0]) * counts
        first, second = pixels @ costs / pixels.sum(-1)
        self.thresholds = (second / first).log()

    def _predict(self, x: Tensor) -> Tensor:
        if self.combine == "soft" and isinstance(self.head, FisherHead) and kernel_projects(x):
            biases = torch.tensor(self.costs or [1.0] * len(self.classes)).log()
            return self.head.likeliest(x, self.sides, biases)
        return super()._predict(x)

    def _choose(self, odds: Tensor) -> Tensor:
        if self.combine == "hard":
            # The leaf that descent reaches is the only one that no node's answer goes against.
            return disagreements(odds - self.thresholds.to(odds.dtype), self.sides).argmin(1)
        scores = log_likelihoods(odds, self.sides)
        return (scores + odds.new_tensor(self.costs).log() if self.costs else scores).argmax(1)
