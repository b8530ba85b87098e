"""Alpha bands, and measured bands that only carry that tag."""

from collections.abc import Iterable

import numpy as np

from hsi_torch.errors import warn
from hsi_torch.io.cubes.cube import Cube

_PROBES = 12
_FEW_LEVELS = 8
_OPAQUE_SHARE = 0.7  # of what is not clear; the rest may be a feathered edge


def find_alpha(cube: Cube, tagged: Iterable[int] = ()) -> None:
    """Make a mask of each band that is tagged or named alpha, unless it holds measurements."""
    names = cube.band_names or [""] * cube.shape[2]
    named = [band for band, name in enumerate(names) if name.lower() == "alpha"]
    for band in sorted({*tagged, *named} - {0}):
        if _is_mask(cube, band):
            cube.alpha.append(band)
            cube.good_bands[band], names[band] = False, "alpha"
            cube.band_names = names
        else:
            warn(
                f"Band {band + 1} of {cube.name} is tagged alpha, but has many levels: it is data."
            )


def _is_mask(cube: Cube, band: int) -> bool:
    height, width, _ = cube.shape
    rows = np.linspace(0, height - 1, min(height, _PROBES) + 2)[1:-1].round().astype(int)
    pixels = cube[rows, :: max(width // 1024, 1)]
    shown = pixels[..., band] > 0
    levels = pixels[..., band][shown]
    if len(levels) and (levels == levels.max()).mean() <= _OPAQUE_SHARE:
        return False
    # Many levels are a feathered edge if there is only fill beyond it, and else a saturated band.
    return len(np.unique(levels)) <= _FEW_LEVELS or len(np.unique(pixels[~shown][:, 0])) <= 1
