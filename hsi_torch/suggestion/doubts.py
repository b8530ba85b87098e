"""A bounded sample of a map's pixels that stands for all of its doubt.

It is priority sampling: each pixel draws a lot u, and those of greatest w / u are kept, where w
grows with the doubt. If τ is the next greatest, a kept pixel stands for max(1, τ / w) of them. So
a small doubtful patch is found in a scene of any size.
"""

from typing import NamedTuple

import numpy as np

from hsi_torch.suggestion.lots import lots, pixel_numbers

_LEAST_WEIGHT = 0.1  # a model may be sure of cover that it has never seen


class Doubts(NamedTuple):
    """Some pixels, as row × width + column; the doubt at each; how many pixels each stands for."""

    pixels: np.ndarray
    doubt: np.ndarray
    area: np.ndarray


class DoubtSampler:
    """Keeps `size` of the pixels that a model has scored, window by window.

    Args:
        excluded: The pixels that must not be drawn, ascending.
    """

    layers = ("confidence", "probabilities")

    def __init__(self, size: int, width: int, excluded: np.ndarray, seed: int) -> None:
        self._size, self._width, self._excluded, self._seed = size, width, excluded, seed
        self._pixels, self._doubt, self._priority = np.arange(0), np.empty(0), np.empty(0)

    def add(self, rows: slice, cols: slice, layers: dict[str, np.ndarray]) -> None:
        """Take a window of the map's `layers`."""
        scored = np.isfinite(layers["probabilities"][..., 0])
        pixels = pixel_numbers(rows.start, cols.start, scored, self._width)
        doubt = _doubt(layers["confidence"], layers["probabilities"])[scored].astype(np.float64)
        priority = (doubt + _LEAST_WEIGHT) / lots(pixels, self._seed)
        new = np.flatnonzero(priority > self._threshold)
        new = new[~np.isin(pixels[new], self._excluded)]
        pixels, doubt = np.r_[self._pixels, pixels[new]], np.r_[self._doubt, doubt[new]]
        priority = np.r_[self._priority, priority[new]]
        kept = np.argsort(-priority)[: self._size + 1]
        self._pixels, self._doubt, self._priority = pixels[kept], doubt[kept], priority[kept]

    def drawn(self) -> Doubts:
        """Return the sample, which is every pixel if there were no more than `size`."""
        pixels, doubt = self._pixels[: self._size], self._doubt[: self._size]
        return Doubts(pixels, doubt, np.maximum(1, self._threshold / (doubt + _LEAST_WEIGHT)))

    @property
    def _threshold(self) -> float:
        return float(self._priority[-1]) if len(self._priority) > self._size else 0.0


def _doubt(confidence: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return 1 less the lead of the chosen class over the next; 1 where the model chose none."""
    second = np.sort(probabilities)[..., -2] if probabilities.shape[-1] > 1 else 0
    return np.nan_to_num(1 - confidence + second, nan=1).clip(0, 1)
