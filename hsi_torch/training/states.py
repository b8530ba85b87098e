"""Running totals that torchmetrics merges across ranks.

They cannot be buffers, which DDP overwrites with those of the first rank.
"""

from functools import reduce
from operator import add

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from hsi_torch.stats.moments import Moments


class RunningMoments(Metric):
    """The class moments of all the pixels that any rank has seen."""

    full_state_update = False
    counts: Tensor
    means: Tensor
    scatter: Tensor

    def __init__(self, classes: int, bands: int) -> None:
        super().__init__(compute_with_cache=False)
        empty = Moments.of(torch.empty(0, bands), torch.empty(0, dtype=torch.long), classes)
        for name in ("counts", "means", "scatter"):
            # The ranks are joined along a new first dimension, and merged by `compute`.
            self.add_state(name, getattr(empty, name)[None], dist_reduce_fx="cat")

    def update(self, x: Tensor, index: Tensor) -> None:
        total = self._merged() + Moments.of(x, index, self.counts.shape[-1])
        self.counts, self.means = total.counts[None], total.means[None]
        self.scatter = total.scatter[None]

    def compute(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the fields of the `Moments`: torchmetrics cannot return a frozen dataclass."""
        total = self._merged()
        return total.counts, total.means, total.scatter

    def _merged(self) -> Moments:
        counts = self.counts.flatten(0, -2)
        means, scatter = self.means.flatten(0, -3), self.scatter.flatten(0, -4)
        return reduce(add, map(Moments, counts, means, scatter))


class Predictions(Metric):
    """The predicted code of each test pixel, and its confidence, in the order of the pixels."""

    full_state_update = False
    members: list[Tensor]
    codes: list[Tensor]
    confidence: list[Tensor]

    def __init__(self) -> None:
        super().__init__(compute_with_cache=False)
        for name in ("members", "codes", "confidence"):
            self.add_state(name, [], dist_reduce_fx="cat")

    def update(self, members: Tensor, codes: Tensor, confidence: Tensor) -> None:
        self.members.append(members)
        self.codes.append(codes)
        self.confidence.append(confidence.float())

    def compute(self) -> Tensor:
        """Return codes and confidences as the rows of `(2, N)`, in float64."""
        order = dim_zero_cat(self.members).argsort()
        return torch.stack([dim_zero_cat(s)[order].double() for s in (self.codes, self.confidence)])
