"""Classifiers that break many classes into two-group problems."""

from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.part import Spec
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.head import Head, as_head
from hsi_torch.nn.sides import log_likelihoods
from hsi_torch.samples.sample import Sample


class TwoGroupClassifier(Classifier):
    """A classifier whose `head` answers the two-group problems in `sides`."""

    head: Any
    sides: Any

    @property
    def needs_pixels(self) -> bool:
        return self.head.needs_pixels

    @property
    def scratch(self) -> int:
        return super().scratch + 3 * len(self.sides) + self.head.scratch


class Decomposition(TwoGroupClassifier):
    """Poses two-group problems, has a head solve them, and turns its answers into class scores.

    A subclass writes `_pose` and `_choose`.

    Attributes:
        sides: The problems, `(K, C)`, as `Head` describes them.
    """

    sides: Tensor

    def __init__(self, head: Head | Classifier | Spec) -> None:
        super().__init__()
        self.head = as_head(head)
        self.declare("sides")

    def _pose(self, sample: Sample) -> Tensor:
        """Return the sides of the problems to solve."""
        raise NotImplementedError

    def _fit(self, sample: Sample) -> None:
        self.sides = self._pose(sample).to(sample.classes.device, torch.int8).contiguous()
        self.head.fit_sides(sample, self.sides)

    def _scores(self, x: Tensor) -> Tensor:
        return log_likelihoods(self.head(x), self.sides)

    def _choose(self, odds: Tensor) -> Tensor:
        """Map the head's answers `(N, K)` to class indices."""
        raise NotImplementedError

    def _decide(self, x: Tensor) -> Tensor:
        return self._choose(self.head.answer(x))


def disagreements(odds: Tensor, sides: Tensor) -> Tensor:
    """Count the problems whose answer goes against each class, `(N, C)`. Zero odds say +1."""
    sides = sides.to(odds.dtype)
    return torch.addmm((sides < 0).sum(0).to(odds.dtype), (odds < 0).to(odds.dtype), sides)
