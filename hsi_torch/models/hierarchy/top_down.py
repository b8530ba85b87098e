"""The annealed top-down tree builder."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.core.part import Spec, build
from hsi_torch.errors import check_number
from hsi_torch.models.discriminant import Discriminants
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.hierarchy.annealing import anneal
from hsi_torch.models.hierarchy.builder import TreeBuilder
from hsi_torch.models.hierarchy.tree import ClassTree, Group, Split
from hsi_torch.samples.sample import Sample


class AnnealedBuilder(TreeBuilder):
    """Splits the classes in two by annealing their associations, and then each half likewise.

    Kumar, Ghosh and Crawford (2002), "Hierarchical fusion of multiple classifiers for
    hyperspectral data analysis".

    Args:
        criterion: The Fisher head whose covariances and band merging judge a split.
        starts: Anneal with up to this many different classes pinned to one side, and keep the split
            that explains most variance. The paper has one start, from the first class.
        temperature: T at the start of each split.
        cooling: What T is multiplied by once Fisher's ratio has settled.
        gain: The ratio has settled when it grows by less than this share.
        entropy: Stop when the associations' mean entropy is below this many bits.

    Attributes:
        history: The root's annealing, a row a step: T, Fisher's ratio and the C associations.
    """

    history: Tensor

    def __init__(
        self,
        criterion: FisherHead | Spec = "fisher_head",
        starts: int = 16,
        temperature: float = 1.0,
        cooling: float = 0.9,
        gain: float = 0.05,
        entropy: float = 0.05,
    ) -> None:
        super().__init__()
        check_number("starts", starts, least=1, whole=True)
        check_number("temperature", temperature, least=1e-6, most=1e6)
        check_number("cooling", cooling, least=0.1, most=1)
        check_number("gain", gain, least=0)
        check_number("entropy", entropy, least=0, most=1)
        self.criterion, self.starts = build(criterion, FisherHead), starts
        self.temperature, self.cooling = temperature, cooling
        self.gain, self.entropy = gain, entropy
        self.declare("history")

    @property
    def needs_pixels(self) -> bool:
        return self.criterion.needs_pixels

    def forward(self, sample: Sample) -> ClassTree:
        return ClassTree(self.splits(sample, [(k,) for k in range(len(sample.classes))]))

    def split(self, sample: Sample, classes: Sequence[int]) -> Split:
        """Split some of the sample's classes in two, once."""
        first, second = self._halve(self.criterion.discriminants(sample), [(k,) for k in classes])
        return _union(first), _union(second)

    def splits(self, sample: Sample, groups: Sequence[Sequence[int]]) -> list[Split]:
        """Return the splits of a tree whose leaves are groups, each treated as one class."""
        discriminants, splits = self.criterion.discriminants(sample), []
        self.declare("history")
        pending = [([tuple(group) for group in groups], list[Group]())]
        while pending:
            node, ancestors = pending.pop()
            if len(node) > 1:
                halves = self._halve(discriminants, node, ancestors)
                splits.append((_union(halves[0]), _union(halves[1])))
                pending += [(half, [_union(node), *ancestors]) for half in halves]
        return splits

    def _halve(
        self, discriminants: Discriminants, groups: list[Group], ancestors: Sequence[Group] = ()
    ) -> tuple[list[Group], list[Group]]:
        if len(groups) == 2:
            return groups[:1], groups[1:]
        node = _union(groups)
        moments, _ = discriminants.at(node, ancestors)
        membership = torch.tensor([[k in group for k in node] for group in groups])
        if len(groups) < len(node):
            moments = moments.grouped(membership)
        whole = moments.grouped(torch.ones_like(moments.counts)[None])
        white = discriminants.whitening(whole.scatter[0], node)
        basis = white.T @ (white @ (moments.means - whole.means).T)
        schedule = self.starts, self.temperature, self.cooling, self.gain, self.entropy
        in_first, history = anneal(moments.projected(basis), *schedule)
        if len(node) == len(discriminants.sample.classes):
            by_class = membership[:, torch.tensor(node).argsort()].to(history)
            self.history = torch.cat([history[:, :2], history[:, 2:] @ by_class], 1)
        first = [group for group, joins in zip(groups, in_first.tolist(), strict=True) if joins]
        return first, [group for group in groups if group not in first]


def _union(groups: Sequence[Group]) -> Group:
    return tuple(k for group in groups for k in group)
