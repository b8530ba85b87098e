"""Factors of covariances, for whitening."""

import torch
from torch import Tensor

from hsi_torch.stats.covariance import variances

# A band is redundant when the bands before it explain all but this share of its variance.
_REDUNDANT = 1e-12
_PRINCIPAL_PIXELS = 2048


def is_singular(covariance: Tensor) -> Tensor:
    """Return which of `(..., B, B)` have no usable inverse, whatever the units of the bands."""
    factor, failed = torch.linalg.cholesky_ex(covariance)
    sound = variances(factor).square() > _REDUNDANT * variances(covariance)
    return (failed != 0) | ~sound.all(-1)


def whitening(covariance: Tensor) -> Tensor:
    """Return the lower-triangular F = chol(Σ)⁻¹, for which ‖Fx‖² = xᵀΣ⁻¹x."""
    factor = torch.linalg.cholesky(covariance)
    identity = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
    return torch.linalg.solve_triangular(factor, identity, upper=False).contiguous()


def leading_directions(signal: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Solve signal·v = λ·noise·v, with vᵀ·noise·v = 1.

    Returns:
        The ratios λ, largest first, and the directions as columns, each with a positive sum.
    """
    white = whitening(noise)
    ratios, rotation = torch.linalg.eigh(white @ signal @ white.mT)
    return ratios.flip(-1), with_positive_sums((white.mT @ rotation).flip(-1))


def principal_directions(x: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return the `count` largest variances of pixels `(N, B)`, and their directions as columns.

    It is for very many bands: it solves N × N products of pixels, of at most 2,048 evenly spaced
    ones. Directions in which those do not vary are left out.
    """
    if len(x) > (most := max(_PRINCIPAL_PIXELS, count + 1)):
        x = x[torch.arange(most, device=x.device) * len(x) // most]
    x = x.double() - x.double().mean(0)
    squares, mixtures = (each.flip(-1) for each in torch.linalg.eigh(x @ x.T))
    count = max(min(count, int((squares > _REDUNDANT * squares[0]).sum())), 1)
    directions = x.T @ mixtures[:, :count] / squares[:count].clamp(min=1e-300).sqrt()
    return squares[:count] / max(len(x) - 1, 1), with_positive_sums(directions)


def with_positive_sums(directions: Tensor) -> Tensor:
    """Return the columns, each with the sign that makes its sum positive."""
    return directions.where(directions.sum(-2, keepdim=True) >= 0, -directions)
