"""Whether a model's confidence can be taken at its word."""

from dataclasses import dataclass

import numpy as np

from hsi_torch.evaluation.confusion import ratio


@dataclass(frozen=True, eq=False)
class Reliability:
    """The reliability curve, over equal bins of confidence. An empty bin has NaN.

    Attributes:
        pixels: How many fall in each bin.
        confidence: Their mean confidence.
        accuracy: The share of them that is right.
        error: The expected calibration error, Σ pixels · |accuracy − confidence| / Σ pixels.
    """

    pixels: np.ndarray
    confidence: np.ndarray
    accuracy: np.ndarray
    error: float


def reliability(confidence: np.ndarray, correct: np.ndarray, bins: int = 10) -> Reliability:
    """Bin the pixels by confidence. Those with none, such as nodata, are left out."""
    known = np.isfinite(confidence)
    confidence, correct = confidence[known].astype(np.float64), correct[known]
    index = np.clip((confidence * bins).astype(int), 0, bins - 1)
    pixels = np.bincount(index, minlength=bins)
    claimed, right = (np.bincount(index, weights, bins) for weights in (confidence, correct))
    error = ratio(np.abs(right - claimed).sum(), pixels.sum())
    return Reliability(pixels, ratio(claimed, pixels), ratio(right, pixels), float(error))
