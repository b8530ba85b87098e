"""Building a tree by joining the most alike groups of classes."""

from collections.abc import Callable, Iterator
from itertools import combinations

from hsi_torch.core.part import Spec, build
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.hierarchy.builder import TreeBuilder
from hsi_torch.models.hierarchy.tree import ClassTree, Group, Split
from hsi_torch.samples.sample import Sample


class BottomUpBuilder(TreeBuilder):
    """Repeatedly joins the two groups of classes between which Fisher's ratio is least.

    Args:
        criterion: The Fisher head whose covariances and band merging give the ratio.
    """

    def __init__(self, criterion: FisherHead | Spec = "fisher_head") -> None:
        super().__init__()
        self.criterion = build(criterion, FisherHead)

    @property
    def needs_pixels(self) -> bool:
        return self.criterion.needs_pixels

    def forward(self, sample: Sample) -> ClassTree:
        between = self.criterion.discriminants(sample).between
        groups: list[Group] = [(k,) for k in range(len(sample.classes))]
        return ClassTree(agglomerate(groups, lambda a, b: between(a, b).ratio.item()))


def agglomerate(groups: list[Group], distance: Callable[[Group, Group], float]) -> Iterator[Split]:
    """Yield the nearest two groups and join them, until one is left. Stop early if you wish."""
    distances = {pair: distance(*pair) for pair in combinations(groups, 2)}
    while distances:
        first, second = nearest = min(distances, key=distances.__getitem__)
        yield nearest
        joined, groups = first + second, [group for group in groups if group not in nearest]
        distances = {p: d for p, d in distances.items() if first not in p and second not in p}
        distances |= {(group, joined): distance(group, joined) for group in groups}
        groups.append(joined)
