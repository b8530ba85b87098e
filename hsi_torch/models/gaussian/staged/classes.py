"""The classes as a search sees them."""

from dataclasses import dataclass
from typing import Self

from torch import Tensor

from hsi_torch.models.gaussian.rule import GaussianRule
from hsi_torch.nn.range_mask import RangeMask


@dataclass(frozen=True)
class Classes:
    """A rule measured from an origin, with the ranges of its discriminants.

    Attributes:
        means: μ less the origin, `(C, B)`.
        factors: F, `(C, B, B)`.
        biases: B, `(C,)`.
        ranges: The bounds, and the margin for rounding.
    """

    means: Tensor
    factors: Tensor
    biases: Tensor
    ranges: RangeMask

    @classmethod
    def of(cls, rule: GaussianRule, origin: Tensor) -> Self:
        ranges = RangeMask.of(rule.means, rule.factors, rule.biases, origin)
        return cls(ranges.means, rule.factors.expand(len(rule.means), -1, -1), rule.biases, ranges)

    def __len__(self) -> int:
        return len(self.means)

    @property
    def bands(self) -> int:
        return self.means.shape[1]
