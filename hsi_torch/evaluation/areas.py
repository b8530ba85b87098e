"""Class areas and accuracy from a reference sample that is stratified by the map's classes.

Olofsson et al. (2014), "Good practices for estimating area and assessing accuracy of land change".
With Wᵢ the share of the map in class i, and nᵢⱼ its sample points that are truly j:

    pᵢⱼ = Wᵢ nᵢⱼ / nᵢ        area of j = A Σᵢ pᵢⱼ        Var pᵢⱼ = pᵢⱼ (Wᵢ − pᵢⱼ) / (nᵢ − 1)

That variance is 0 where a sample happens to hold no error, and a rare class can hide in a large
stratum. So each pᵢⱼ gets Wilson's interval, and the strata's distances to its lower ends, and to
its upper ends, add in squares.
"""

from dataclasses import dataclass

import numpy as np

from hsi_torch.evaluation.confusion import ratio
from hsi_torch.evaluation.uncertainty import wilson_interval


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value and its uncertainty.

    Attributes:
        margin: The distance to the farther end of the interval.
        interval: The ends of the 95% interval, on the last axis.
        standard_error: Olofsson's; NaN where the sample shows no variance to estimate it from.
    """

    value: np.ndarray
    margin: np.ndarray
    interval: np.ndarray
    standard_error: np.ndarray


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
    sizes = np.maximum(confusion.sum(axis=0), 1)[:, None]
    weights, rates = (mapped / mapped.sum())[:, None], confusion.T / sizes
    low, high = wilson_interval(rates, sizes)
    variances = rates * (1 - rates) / np.maximum(sizes - 1, 1)
    # What adds up over strata: the variance, and the squared distances down and up.
    spreads = weights**2 * np.array([variances, (rates - low) ** 2, (high - rates) ** 2])
    shares, others = weights * rates, ~np.eye(len(mapped), dtype=bool)
    right, right_spread = shares.diagonal(), spreads.diagonal(axis1=1, axis2=2)
    missed, missed_spread = (shares * others).sum(axis=0), (spreads * others).sum(axis=1)
    return Areas(
        mapped,
        area=_estimate(right + missed, right_spread + missed_spread, 1 / mapped.sum()),
        users_accuracy=_estimate(right, right_spread, weights[:, 0]),
        producers_accuracy=_producers(right, right_spread, missed, missed_spread),
        overall_accuracy=_estimate(right.sum(), right_spread.sum(axis=1), 1),
    )


def _producers(
    right: np.ndarray, right_spread: np.ndarray, missed: np.ndarray, missed_spread: np.ndarray
) -> Estimate:
    """Estimate right / (right + missed), moving each of the two to its ends in turn."""
    true = right + missed
    value = ratio(right, true)

    def moved(more_right: np.ndarray | int, more_missed: np.ndarray | int) -> np.ndarray:
        return np.nan_to_num(ratio(right + more_right, true + more_right + more_missed) - value)

    (less, more), (fewer, further) = np.sqrt(right_spread[1:]), np.sqrt(missed_spread[1:])
    variance = ratio((1 - value) ** 2 * right_spread[0] + value**2 * missed_spread[0], true**2)
    down = moved(-less, 0) ** 2 + moved(0, further) ** 2
    up = moved(more, 0) ** 2 + moved(0, -fewer) ** 2
    return _estimate(value, np.array([variance, down, up]), 1)


def _estimate(share: np.ndarray, spread: np.ndarray, unit: np.ndarray | float) -> Estimate:
    error, down, up = np.sqrt(spread)
    value, low, high = (
        ratio(np.clip(end, 0, 1), unit) for end in (share, share - down, share + up)
    )
    margin = np.maximum(value - low, high - value)
    return Estimate(value, margin, np.stack([low, high], -1), ratio(error, unit * (error > 0)))
