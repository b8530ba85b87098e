"""Covariance estimators that are fixed formulas of the class moments."""

import torch
from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.errors import check_choice, check_number
from hsi_torch.stats.moments import Classed


class CovarianceEstimator(Part):
    """Maps a sample to one covariance a class, `(C, B, B)`. It keeps nothing."""

    needs_pixels = False

    def forward(self, sample: Classed) -> Tensor:
        raise NotImplementedError


class SampleCovariance(CovarianceEstimator):
    """Sₖ = scatterₖ / (nₖ − 1), the textbook estimate. Singular unless nₖ exceeds the bands."""

    def forward(self, sample: Classed) -> Tensor:
        return sample.moments.covariances()


class Pooled(CovarianceEstimator):
    """Σ scatterₖ / (N − C) for every class, which makes the boundaries linear."""

    def forward(self, sample: Classed) -> Tensor:
        return sample.moments.pooled().expand(len(sample.moments.counts), -1, -1)


class Ridge(CovarianceEstimator):
    """Sₖ + ε·(tr Sₖ / B)·I.

    Args:
        strength: ε.
        above: Add the ridge only to classes whose condition number exceeds this.
    """

    def __init__(self, strength: float = 1e-3, above: float | None = None) -> None:
        super().__init__()
        check_number("strength", strength, least=0)
        if above is not None:
            check_number("above", above, least=1)
        self.strength, self.above = strength, above

    def forward(self, sample: Classed) -> Tensor:
        own = sample.moments.covariances()
        ridged = own + self.strength * spherical(own)
        if self.above is None:
            return ridged
        spectrum = torch.linalg.eigvalsh(own)
        sound = spectrum[:, 0] * self.above > spectrum[:, -1]
        return own.where(sound[:, None, None], ridged)


class RDA(CovarianceEstimator):
    """(1 − γ)Σₖ(λ) + γ·(tr Σₖ(λ) / B)·I, where Σₖ(λ) = [(1 − λ)νₖSₖ + λνS] / [(1 − λ)νₖ + λν].

    Friedman (1989), "Regularized discriminant analysis", with ν for degrees of freedom.

    Args:
        pooling: λ, from 0 (each class's own covariance) to 1 (one for all).
        shrinkage: γ, from 0 to 1 (spherical).
        target: S is the `pooled` within-class covariance, or the `overall` one of all pixels.
    """

    def __init__(
        self, pooling: float = 0.5, shrinkage: float = 0.001, target: str = "pooled"
    ) -> None:
        super().__init__()
        check_number("pooling", pooling, least=0, most=1)
        check_number("shrinkage", shrinkage, least=0, most=1)
        check_choice("RDA target", target, ("pooled", "overall"))
        self.pooling, self.shrinkage, self.target = pooling, shrinkage, target

    def forward(self, sample: Classed) -> Tensor:
        own = shared = sample.moments
        if self.target == "overall":
            shared = own.grouped(torch.ones_like(own.counts)[None])
        scatter = own.scatter.lerp(shared.scatter.sum(0), self.pooling)
        degrees = own.degrees.lerp(shared.degrees.sum(), self.pooling)
        blend = scatter / degrees.where(degrees > 0, 1)[:, None, None]
        return blend.lerp(spherical(blend), self.shrinkage)


def variances(covariance: Tensor) -> Tensor:
    """Return the diagonals of `(..., B, B)`."""
    return covariance.diagonal(dim1=-2, dim2=-1)


def spherical(covariance: Tensor) -> Tensor:
    """Return the multiple of the identity that has the same trace."""
    diagonal = variances(covariance)
    return diagonal.mean(-1, keepdim=True).expand_as(diagonal).diag_embed()
