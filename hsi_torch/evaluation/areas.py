"""Class areas and accuracy from a reference sample that is stratified by the map's classes.

Olofsson et al. (2014), "Good practices for estimating area and assessing accuracy of land change".
With Wᵢ the share of the map in class i, and nᵢⱼ its sample points that are truly j:

    pᵢⱼ = Wᵢ nᵢⱼ / nᵢ        area of j = A Σᵢ pᵢⱼ        Var pᵢⱼ = pᵢⱼ (Wᵢ − pᵢⱼ) / (nᵢ − 1)
"""

from dataclasses import dataclass

import numpy as np

from hsi_torch.evaluation.confusion import ratio
from hsi_torch.evaluation.uncertainty import Z95


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value, and the half-width of its 95% interval."""

    value: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True, eq=False)
class Areas:
    """Estimates for the whole map. All but `overall_accuracy` have one entry a class."""

    mapped: np.ndarray
    area: Estimate
    users_accuracy: Estimate
    producers_accuracy: Estimate
    overall_accuracy: Estimate


def estimate_areas(confusion: np.ndarray, mapped: np.ndarray) -> Areas:
    """Correct the mapped areas for the map's errors.

    Args:
        confusion: Sample counts, with true classes as rows. Each class that is on the map needs
            at least two in its column.
        mapped: The area that the map gives to each class, in any unit.
    """
    counts = confusion.T
    sizes = counts.sum(axis=1, keepdims=True)
    weights = (mapped / mapped.sum())[:, None]
    shares = weights * counts / np.maximum(sizes, 1)
    variances = shares * np.maximum(weights - shares, 0) / np.maximum(sizes - 1, 1)
    right, right_variance = shares.diagonal(), variances.diagonal()
    true, true_variance = shares.sum(axis=0), variances.sum(axis=0)
    producers = ratio(right, true)
    spread = (1 - producers) ** 2 * right_variance + producers**2 * (true_variance - right_variance)
    return Areas(
        mapped,
        area=_estimate(true, true_variance, 1 / mapped.sum()),
        users_accuracy=_estimate(right, right_variance, weights[:, 0]),
        producers_accuracy=_estimate(right, spread, true),
        overall_accuracy=_estimate(right.sum(), right_variance.sum(), 1),
    )


def _estimate(value: np.ndarray, variance: np.ndarray, unit: np.ndarray | float) -> Estimate:
    return Estimate(ratio(value, unit), ratio(Z95 * np.sqrt(variance), unit))
