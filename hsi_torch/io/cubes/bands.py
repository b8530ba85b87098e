"""What files declare about their bands, brought to one form."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.bands.wavelengths import named_wavelengths, nanometres, nanometres_per, widths_beside

if TYPE_CHECKING:
    from hsi_torch.io.cubes.cube import Cube


def set_wavelengths(cube: "Cube", values: Any, units: str | None, widths: Any = None) -> None:
    """Give a cube its band centres and widths. A band at 0 is bad, and one at NaN has neither."""
    if values is None:
        return
    centres = np.asarray(values, np.float64).ravel()
    numbered = any(np.array_equal(centres, np.arange(len(centres)) + first) for first in (0, 1))
    if numbered and not nanometres_per(units):
        return
    unused = centres <= 0
    if len(centres) == cube.shape[2] and unused.mean() < 0.5:
        centres = np.where(unused, np.nan, centres)
        cube.good_bands &= ~unused
    cube.wavelengths = nanometres(centres, units, cube.shape[2], cube.name)
    cube.widths = widths_beside(widths, centres, cube.wavelengths)


def set_names(cube: "Cube", names: Sequence[str | None] | None) -> None:
    """Give a cube its bands' names, and the wavelengths in them if it has no others."""
    if names is None or len(names) != cube.shape[2] or not any(names):
        return
    cube.band_names = [(name or "").strip() for name in names]
    if cube.wavelengths is None:
        cube.wavelengths = named_wavelengths(cube.band_names)


def unless_all(values: Any, neutral: float, bands: int) -> np.ndarray | None:
    """Return gains or offsets as `(B,)`, or None if they change nothing."""
    if values is None or np.all(np.asarray(values) == neutral):
        return None
    return np.broadcast_to(np.asarray(values, np.float64), bands).copy()
