"""A bounded sample of a map's pixels that stands for all of its uncertainty.

It is priority sampling: each pixel has a hash u, and those of greatest w / u are kept, where w
grows with the uncertainty. If τ is the next greatest, a kept pixel stands for max(1, τ / w) of
them. So a small uncertain patch is found in a scene of any size.
"""

from typing import NamedTuple

import numpy as np

from hsi_torch.active_learning.pixel_hash import pixel_hash, pixel_numbers

_LEAST_WEIGHT = 0.1  # a model may be sure of cover that it has never seen


class Candidates(NamedTuple):
    """Pixels, as row × width + column, with the class, uncertainty and area of each."""

    pixels: np.ndarray
    codes: np.ndarray
    uncertainty: np.ndarray
    area: np.ndarray


class UncertaintySampler:
    """Keeps `size` of the pixels that a model has scored, window by window.

    Args:
        excluded: The pixels that must not be drawn.
    """

    layers = ("class", "confidence", "probabilities")

    def __init__(self, size: int, width: int, excluded: np.ndarray, seed: int) -> None:
        self._size, self._width, self._excluded, self._seed = size, width, excluded, seed
        # The priority, number, class and uncertainty of each pixel that is kept, and of the next.
        self._kept = [np.empty(0), np.arange(0), np.arange(0), np.empty(0)]

    def add(self, rows: slice, cols: slice, layers: dict[str, np.ndarray]) -> None:
        """Take a window of the map's `layers`."""
        scored = np.isfinite(layers["probabilities"][..., 0])
        pixels = pixel_numbers(rows.start, cols.start, scored, self._width)
        uncertainty = margin_uncertainty(layers["confidence"], layers["probabilities"])[
            scored
        ].astype(np.float64)
        priority = (uncertainty + _LEAST_WEIGHT) / pixel_hash(pixels, self._seed)
        new = np.flatnonzero(priority > self._threshold)
        new = new[~np.isin(pixels[new], self._excluded)]
        found = priority, pixels, layers["class"][scored], uncertainty
        joined = [np.r_[old, values[new]] for old, values in zip(self._kept, found, strict=True)]
        best = np.argsort(-joined[0])[: self._size + 1]
        self._kept = [values[best] for values in joined]

    def drawn(self) -> Candidates:
        """Return the sample, which is every pixel if there were no more than `size`."""
        _, pixels, codes, uncertainty = (values[: self._size] for values in self._kept)
        area = np.maximum(1, self._threshold / (uncertainty + _LEAST_WEIGHT))
        return Candidates(pixels, codes, uncertainty, area)

    @property
    def _threshold(self) -> float:
        priority = self._kept[0]
        return float(priority[-1]) if len(priority) > self._size else 0.0


def margin_uncertainty(confidence: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return 1 less the lead of the chosen class over the next; 1 where none was chosen."""
    second = np.sort(probabilities)[..., -2] if probabilities.shape[-1] > 1 else 0
    return np.nan_to_num(1 - confidence + second, nan=1).clip(0, 1)
