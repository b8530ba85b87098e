"""Covariance estimators that take the amount of shrinkage from the data."""

import torch
from torch import Tensor

from hsi_torch.core.sums import group_sums
from hsi_torch.errors import check_number
from hsi_torch.stats.covariance import CovarianceEstimator, spherical, variances
from hsi_torch.stats.moments import Classed, Moments


class Shrunk(CovarianceEstimator):
    """(scatterₖ + m·T) / (nₖ − 1 + m): each class's own pixels, plus m imagined ones.

    T is `stable_pooled`, so a class of one pixel gets T, and a large class its own covariance.
    The result is always positive definite, and follows any change of the bands' units.

    Args:
        weight: m, as a multiple of the number of bands. By default it grows with the bands,
            since a covariance has B² entries to go wrong.
    """

    def __init__(self, weight: float | None = None) -> None:
        super().__init__()
        if weight is not None:
            check_number("weight", weight, least=1e-6)
        self.weight = weight

    def forward(self, sample: Classed) -> Tensor:
        moments = sample.moments
        imagined = (self.weight or moments.bands / 25) * moments.bands
        scatter = moments.scatter + imagined * stable_pooled(moments)
        return scatter / (moments.degrees + imagined)[:, None, None]


class OAS(CovarianceEstimator):
    """(1 − ρ)S + ρ·(tr S / B)·I, with S = scatter / n and ρ from `oas_intensity`.

    Chen, Wiesel, Eldar and Hero (2010), "Shrinkage algorithms for MMSE covariance estimation".
    """

    def forward(self, sample: Classed) -> Tensor:
        moments = sample.moments
        own = moments.scatter / moments.counts[:, None, None]
        return own.lerp(spherical(own), oas_intensity(own, moments.counts)[:, None, None])


class LedoitWolf(CovarianceEstimator):
    """(1 − ρ)S + ρ·(tr S / B)·I, with ρ = Σᵢ‖xᵢxᵢᵀ − S‖² / (n²‖S − (tr S / B)·I‖²), at most 1.

    Ledoit and Wolf (2004), "A well-conditioned estimator for large-dimensional covariance
    matrices".
    """

    needs_pixels = True

    def forward(self, sample: Classed) -> Tensor:
        moments = sample.moments
        counts = moments.counts
        own = moments.scatter / counts[:, None, None]
        lengths = (sample.x - moments.means[sample.index]).square().sum(1)
        fourth = group_sums(lengths.square(), sample.index, len(counts))
        noise = (fourth / counts - own.square().sum((1, 2))) / counts
        spread = (own - spherical(own)).square().sum((1, 2))
        intensity = (noise / spread).nan_to_num(0).clamp(0, 1)
        return own.lerp(spherical(own), intensity[:, None, None])


def oas_intensity(covariance: Tensor, count: Tensor, bands: int | None = None) -> Tensor:
    """Return ρ = (tr S² + tr² S) / ((n + 1)(tr S² − tr² S / B)), at most 1.

    Args:
        bands: B, if S is given only in a subspace, outside which it is 0.
    """
    squares, trace = covariance.square().sum((-2, -1)), variances(covariance).sum(-1)
    spread = (squares - trace**2 / (bands or covariance.shape[-1])).clamp(min=0)
    return ((squares + trace**2) / ((count + 1) * spread)).nan_to_num(1).clamp(max=1)


def band_variances(moments: Moments) -> Tensor:
    """Return a positive within-class variance for each band, `(B,)`.

    A band that varies only between classes gets a share of that variance; a constant band, 1.
    """
    within = variances(moments.scatter).sum(0) / moments.degrees.sum().clamp(min=1)
    between = moments.counts @ (moments.means - moments.means[0]).square() / moments.counts.sum()
    fallback = torch.where(between > 0, 1e-3 * between, 1)
    return within.where(within > 1e-20 * between, fallback)


def stable_pooled(moments: Moments) -> Tensor:
    """Return the pooled covariance with its correlations shrunk by OAS: positive definite."""
    diagonal = band_variances(moments)
    scale = diagonal.rsqrt()
    correlation = (moments.pooled() * scale * scale[:, None]).fill_diagonal_(1)
    intensity = oas_intensity(correlation, moments.degrees.sum()).clamp(min=1e-8)
    return moments.pooled().lerp(diagonal.diag(), intensity).diagonal_scatter(diagonal)
