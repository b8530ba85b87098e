"""Wording that several messages share."""

import numpy as np


def list_bands(mask: np.ndarray) -> str:
    """Return the numbers, from 1, of the bands in a mask.

    >>> list_bands(np.array([1, 1, 1, 0, 1], bool))
    '1-3, 5'
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    runs = [f"{start + 1}-{stop}" if stop > start + 1 else str(stop) for start, stop in edges]
    return ", ".join(runs) or "none"
