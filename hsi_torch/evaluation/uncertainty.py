"""Intervals and tests for pixels that come in regions.

Pixels of one field tend to be right or wrong together, so N of them say less than N independent
ones. With a correlation ρ within regions of sizes m, they are worth

    N / (1 + ρ (Σm² / N − 1))

independent pixels (Kish's design effect). Intervals here are Wilson's, on that number.
"""

import math
from dataclasses import dataclass

import numpy as np

Z95 = 1.959964


def wilson_interval(share: float, count: float) -> tuple[float, float]:
    """Return the 95% interval of a proportion that was seen in `count` independent trials."""
    pull = Z95**2 / count
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + end) / (1 + pull) for end in (-half, half))
    return max(low, 0), min(high, 1)


def region_correlation(correct: np.ndarray, regions: np.ndarray) -> float:
    """Estimate ρ, as the share of variance that lies between regions rather than within them.

    Errors in a few regions say little about how errors cluster, so the estimate starts from the
    cautious ρ = 1, which has the weight of one region.
    """
    _, index, sizes = np.unique(regions, return_inverse=True, return_counts=True)
    total, count, hits = len(correct), len(sizes), int(correct.sum())
    means = np.bincount(index, correct) / sizes
    evidence = int(min((means > 0).sum(), (means < 1).sum()))
    if count in (1, total) or evidence == 0:
        return 1.0
    within = sizes @ (means * (1 - means)) / (total - count)
    between = sizes @ (means - hits / total) ** 2 / (count - 1)
    typical = (total - sizes @ sizes / total) / (count - 1)
    estimate = max((between - within) / (between + (typical - 1) * within), 0)
    return float(evidence * estimate + 1) / (evidence + 1)


def effective_count(regions: np.ndarray, correlation: float) -> float:
    """Return how many independent pixels these are worth."""
    sizes = np.unique(regions, return_counts=True)[1]
    return float(len(regions) / (1 + correlation * (sizes @ sizes / len(regions) - 1)))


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
