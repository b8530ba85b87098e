"""A random number for each pixel, whatever the windows in which a raster is read."""

import numpy as np

_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def pixel_hash(pixels: np.ndarray, seed: int) -> np.ndarray:
    """Return the numbers, uniform in (0, 1), at these places of a SplitMix64 sequence.

    >>> bool(pixel_hash(np.arange(9), seed=1)[7] == pixel_hash(np.array([7]), seed=1)[0])
    True
    """
    start = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    state = pixels.astype(np.uint64) * _STEP + start
    for shift, factor in _MIXERS:
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2**52


def pixel_numbers(top: int, left: int, chosen: np.ndarray, width: int) -> np.ndarray:
    """Return row × width + column of the pixels that a window's mask picks."""
    rows, cols = np.nonzero(chosen)
    return (rows + top) * width + cols + left
