"""Intervals and tests for pixels that come in regions.

Pixels of one field tend to be right or wrong together, and stray errors in the fields that were
tested do not show that no other field is wrong throughout. So the region is the unit. With shares w
of the pixels and accuracies y, the regions count as n = 1 / Σw² equal ones, and the accuracy is
a = Σwy. The interval holds each p that would not make a surprising,

    (a − p)² ≤ z² Var(p) / n

where Var(p) is that of y once enough wholly wrong (or right) regions are mixed in to bring its mean
to p. Below a, that is p (q − p) with q = Σwy² / a. If each y is 0 or 1, this is Wilson's interval.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Z95 = 1.959964


def wilson_interval(share: Any, count: Any) -> tuple[Any, Any]:
    """Return the 95% interval of proportions that were seen in `count` independent trials."""
    pull = Z95**2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + end) / (1 + pull) for end in (-half, half))
    return np.clip(low, 0, share), np.clip(high, share, 1)


def region_interval(
    correct: np.ndarray, regions: np.ndarray, weights: np.ndarray | None = None
) -> tuple[float, float]:
    """Return the 95% interval of the share of pixels that is right, each with its weight."""
    index = np.unique(regions, return_inverse=True)[1]
    sizes = np.bincount(index, weights)
    scores = np.bincount(index, correct if weights is None else correct * weights) / sizes
    shares = sizes / sizes.sum()
    return _lower_end(scores, shares), 1 - _lower_end(1 - scores, shares)


def effective_regions(regions: np.ndarray) -> float:
    """Return how many regions of equal size these are worth."""
    sizes = np.unique(regions, return_counts=True)[1]
    return float(len(regions) ** 2 / (sizes @ sizes))


def effective_pixels(share: float, interval: tuple[float, float]) -> float:
    """Return how many independent pixels would give an interval with the same farther end."""
    end = max(interval, key=lambda end: abs(end - share))
    return Z95**2 * end * (1 - end) / (end - share) ** 2


def _lower_end(scores: np.ndarray, shares: np.ndarray) -> float:
    if not (mean := shares @ scores):
        return 0.0
    top = shares @ scores**2 / mean
    return float(top * wilson_interval(min(mean / top, 1), 1 / (shares @ shares))[0])


@dataclass(frozen=True)
class McNemar:
    """Whether two maps differ in accuracy on the same pixels.

    Attributes:
        only_first: Pixels that only the first map gets right.
        only_second: Pixels that only the second gets right.
        p_value: Of McNemar's exact two-sided test, which takes pixels to be independent.
        p_value_by_region: The same question with regions as the independent units.
    """

    only_first: int
    only_second: int
    p_value: float
    p_value_by_region: float


def mcnemar(first: np.ndarray, second: np.ndarray, regions: np.ndarray) -> McNemar:
    """Compare two masks of which pixels are right.

    By region, z = Σd / √Σd², where d is a region's surplus of pixels for the first map. With one
    pixel a region, z² is McNemar's χ².
    """
    from scipy.special import bdtr

    wins, losses = int((first & ~second).sum()), int((second & ~first).sum())
    exact = min(2 * float(bdtr(min(wins, losses), wins + losses, 0.5)), 1.0)
    index = np.unique(regions, return_inverse=True)[1]
    surplus = np.bincount(index, first.astype(float) - second)
    z = abs(surplus.sum()) / max(math.sqrt(surplus @ surplus), 1)
    # The normal approximation is too bold on a few pixels, where the exact test is the judge.
    return McNemar(wins, losses, exact, max(math.erfc(z / math.sqrt(2)), exact))
