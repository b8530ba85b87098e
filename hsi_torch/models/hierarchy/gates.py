"""Quadratic gates that gradient descent can improve."""

from typing import Self

from torch import Tensor, nn

from hsi_torch.core.part import Spec, build
from hsi_torch.errors import check_number
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.head import Head
from hsi_torch.nn.gates import gate_odds
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.factors import whitening
from hsi_torch.stats.shrinkage import stable_pooled


class GateHead(Head):
    """Σᵣ (aᵣzᵣ² + bᵣzᵣ + cᵣ) over R projections z of a pixel, with all of them as parameters.

    The projections act on whitened pixels, measured from the middle of each problem's classes.
    One learning rate then suits every band and node, whatever the units.

    Args:
        initial: The Fisher head whose solution the gates start from.
        confidence: What its log-odds are multiplied by. Gaussians are too sure of themselves, and
            a gate that is sure has little gradient.
    """

    centre: Tensor
    white: Tensor
    anchors: Tensor
    weight: Tensor
    offset: Tensor
    polynomial: Tensor

    def __init__(self, initial: FisherHead | Spec = "fisher_head", confidence: float = 0.4) -> None:
        super().__init__()
        check_number("confidence", confidence, least=1e-6, most=1)
        self.initial, self.confidence = build(initial, FisherHead), confidence
        self.declare("centre", "white", "anchors", parameters=("weight", "offset", "polynomial"))

    @property
    def scratch(self) -> int:
        return 2 * self.offset.numel()

    @property
    def features(self) -> int:
        return len(self.centre)

    def fit_sides(self, sample: Sample, sides: Tensor) -> Self:
        fisher = self.initial.clone().fit_sides(sample, sides)
        pooled = stable_pooled(sample.moments)
        pixels = (sides != 0) * sample.moments.counts
        middles = pixels @ sample.moments.means / pixels.sum(1, keepdim=True) - sample.mean
        self.centre, self.white = sample.mean, whitening(pooled)
        self.anchors = middles @ self.white.T
        self.weight = nn.Parameter((fisher.weight @ pooled @ self.white.T).float())
        self.offset = nn.Parameter((fisher.offset + (fisher.weight * middles).sum(-1)).float())
        self.polynomial = nn.Parameter(self.confidence * fisher.polynomial.float())
        return self

    def whiten(self, x: Tensor) -> Tensor:
        """Return pixels `(N, B)` with unit covariance within classes."""
        return (x - self.centre.to(x.dtype)) @ self.white.to(x.dtype).T

    def odds(self, whitened: Tensor) -> Tensor:
        """Return the log-odds of whitened pixels."""
        return gate_odds(whitened, self.weight, self._shift(), self.polynomial)

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.to(self.white.dtype) @ self.white
        return gate_odds(x - self.centre.to(x.dtype), weight, self._shift(), self.polynomial)

    def _shift(self) -> Tensor:
        return self.offset - (self.weight * self.anchors).sum(-1)
