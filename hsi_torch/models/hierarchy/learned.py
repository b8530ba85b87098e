"""The tree builder that learns by gradient."""

from collections.abc import Sequence
from itertools import compress

import torch
from torch import Tensor

from hsi_torch.core.part import Spec, build
from hsi_torch.errors import check_number
from hsi_torch.models.discriminant import Discriminants
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.gradient_training import train_by_gradient
from hsi_torch.models.hierarchy.builder import TreeBuilder
from hsi_torch.models.hierarchy.splitting import SplitLearner
from hsi_torch.models.hierarchy.tree import ClassTree, Group, Split
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.moments import Moments

Lineage = tuple[Group, ...]  # a node's classes, then those of its parent, and so on to the root


class LearnedBuilder(TreeBuilder):
    """Splits the classes in two by gradient descent, and then each half likewise.

    At a node, each class starts with an association σ(θ / T) of one half with either side. θ and a
    gate are trained together while T falls; see `SplitLearner`. A level's nodes share one fit.

    Args:
        criterion: The Fisher head whose covariances and band merging describe the classes.
        starts: Learn each split from this many random gates, and keep the one that explains most
            variance.
        epochs: The temperatures that a fit passes through, with five steps at each.

    Attributes:
        history: Each class's association at its node of each level, before each epoch and after
            the last, `(levels, epochs + 1, C)`.
        nodes: Which of the level's nodes that was, `(levels, C)`; −1 if nothing was left to learn.
    """

    history: Tensor
    nodes: Tensor

    def __init__(
        self,
        criterion: FisherHead | Spec = "fisher_head",
        starts: int = 32,
        epochs: int = 16,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_number("starts", starts, least=1, most=1024, whole=True)
        check_number("epochs", epochs, least=1, most=1000, whole=True)
        check_number("seed", seed, least=0, whole=True)
        self.criterion = build(criterion, FisherHead)
        self.starts, self.epochs, self.seed = starts, epochs, seed
        self.declare("history", "nodes")

    @property
    def needs_pixels(self) -> bool:
        return self.criterion.needs_pixels

    def forward(self, sample: Sample) -> ClassTree:
        discriminants, count = self.criterion.discriminants(sample), len(sample.classes)
        self.history = sample.mean.new_zeros(0, self.epochs + 1, count, dtype=torch.float32)
        self.nodes = sample.classes.new_zeros(0, count)
        splits: list[Split] = []
        level: list[Lineage] = [(tuple(range(count)),)]
        while level:
            splits += [(node[:1], node[1:]) for node, *_ in level if len(node) == 2]
            level = [lineage for lineage in level if len(lineage[0]) > 2]
            found = self._split(discriminants, level) if level else []
            splits += found
            level = [(h, *above) for split, above in zip(found, level, strict=True) for h in split]
        return ClassTree(splits)

    def _split(self, discriminants: Discriminants, level: Sequence[Lineage]) -> list[Split]:
        groups = [lineage[0] for lineage in level]
        with torch.inference_mode(False):
            nodes = [_canonical(discriminants, node, above) for node, *above in level]
            learner = SplitLearner(nodes, self.starts, self.epochs, self.seed)
            train_by_gradient(learner, learner.schedule())
        first, history = learner.outcome()
        self._record([k for group in groups for k in group], learner.node, history)
        halves = first.split([len(group) for group in groups])
        return [
            (tuple(compress(group, half.tolist())), tuple(compress(group, (~half).tolist())))
            for group, half in zip(groups, halves, strict=True)
        ]

    def _record(self, classes: list[int], nodes: Tensor, history: Tensor) -> None:
        all_nodes = self.nodes.new_full((1, self.nodes.shape[1]), -1)
        all_history = self.history.new_full((1, *self.history.shape[1:]), 0.5)
        all_nodes[0, classes], all_history[0][:, classes] = nodes, history.float()
        self.nodes = torch.cat([self.nodes, all_nodes])
        self.history = torch.cat([self.history, all_history])


def _canonical(discriminants: Discriminants, node: Group, ancestors: Sequence[Group]) -> Moments:
    """Return a node's moments along its discriminant axes, which hold every Fisher direction."""
    moments, _ = discriminants.at(node, ancestors)
    whole = moments.grouped(torch.ones_like(moments.counts)[None])
    white = discriminants.whitening(whole.scatter[0] / whole.counts, node)
    centred = Moments(moments.counts, moments.means - whole.means, moments.scatter)
    weighted = (moments.counts.sqrt()[:, None] * centred.means) @ white.T
    left, _, axes = torch.linalg.svd(weighted, full_matrices=False)
    # The sign of an axis is arbitrary, and the random gates must not depend on it.
    signs = torch.where(left.gather(0, left.abs().argmax(0, keepdim=True)) < 0, -1, 1)
    return centred.projected((white.T @ axes.T * signs)[:, : len(node) - 1])
