"""Wording that several messages share."""

import math
import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

_BAND_WORD = re.compile(r"[\W_]*(b|bands?)", re.I)


def amount(size: float, spread: float = 0) -> str:
    """Return an area with three digits at least, and enough to show two of its `spread`.

    >>> amount(12345.6), amount(0.04567), amount(7), amount(0.0), amount(250.04, spread=0.3)
    ('12,346', '0.0457', '7', '0', '250.04')
    """
    if isinstance(size, int) or not size:
        return f"{size:,.0f}"
    scale = float(f"{min(size, 10 * spread or size):.3g}")
    return f"{size:,.{max(2 - math.floor(math.log10(scale)), 0)}f}"


def shared_name(files: Sequence[str]) -> str:
    """Return the words that the names of some files have in common, if any.

    >>> shared_name(["in/T33_2020_B02_10m.tif", "in/T33_2020_B8A_20m.tif"])
    'T33_2020'
    """
    stems = [PurePath(file).name.rsplit(".", 1)[0] for file in files]
    words = [re.findall(r"[\W_]*[^\W_]+", f"_{stem}") for stem in stems]
    shared = [word for word in words[0] if all(word in others for others in words)]
    return "".join(word for word in shared if not _BAND_WORD.fullmatch(word)).lstrip("_-. ")


def list_bands(mask: np.ndarray) -> str:
    """Return the numbers, from 1, of the bands in a mask.

    >>> list_bands(np.array([1, 1, 1, 0, 1], bool))
    '1-3, 5'
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    runs = [f"{start + 1}-{stop}" if stop > start + 1 else str(stop) for start, stop in edges]
    return ", ".join(runs) or "none"
