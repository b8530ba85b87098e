"""Band centres in nanometres, from numbers in any unit or from the bands' names."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsi_torch.bands.names import gist, is_layer
from hsi_torch.errors import warn

_WAVENUMBER = re.compile(r"wavenumber.*|1/cm|cm\W*1|cm⁻¹")
_NANOMETRES_PER = {
    r"nano.*|nm\b.*": 1.0,
    r"micro.*|[uµμ]m\b.*": 1e3,
    r"milli.*|mm": 1e6,
    r"centi.*|cm": 1e7,
    r"met(er|re)s?|m": 1e9,
    r"[aå]ng.*|å": 0.1,
}
_NUMBER = r"(?<![\d.])(\d{1,5}(?:\.\d+)?)"
_WITH_UNIT = re.compile(_NUMBER + r"[ _(\[]*(nm|[uµμ]m|nanomet|microm|micron)", re.I)
_AT_THE_END = re.compile(_NUMBER + r"[)\]]?$")


def nanometres(values: Any, units: str | None, bands: int, name: str) -> np.ndarray | None:
    """Return band centres in nanometres, or None if `values` are not that.

    >>> nanometres([0.45, 2.2], None, 2, "scene")
    array([ 450., 2200.])
    """
    if values is None:
        return None
    centres = np.asarray(values, np.float64).ravel()
    if len(centres) != bands:
        warn(f"{name} lists {len(centres)} wavelengths for {bands} bands. They were ignored.")
        return None
    unit = (units or "").strip().lower()
    known = centres[~np.isnan(centres)]
    if unit in ("index", "ghz", "mhz") or not (
        len(known) and known.min() > 1e-12 and known.max() < 1e12
    ):
        return None
    if _WAVENUMBER.fullmatch(unit):
        return 1e7 / centres
    declared = nanometres_per(unit)
    # No imager works below 100 nm or above 100 µm, so the size tells a missing or wrong unit.
    fitting = [f for f in (declared, 1, 1e3, 1e9) if f and 100 <= known.max() * f < 1e5]
    return centres * (fitting[0] if fitting else declared or 1)


def widths_beside(widths: Any, stated: Any, centres: np.ndarray | None) -> np.ndarray | None:
    """Return band widths in nanometres, given the centres as a file `stated` them and converted.

    >>> widths_beside([0.01, 12], [0.45, 2.2], np.array([450, 2200]))
    array([10., 12.])
    """
    if widths is None or centres is None or np.size(widths) not in (1, len(centres)):
        return None
    given = np.ravel(widths).astype(np.float64)
    with np.errstate(all="ignore"):
        found = given * centres / np.ravel(stated)
    found = np.where(found < centres, found, given)  # in nanometres, though the centres are not
    found = np.where((found > 0) & (found < centres), found, np.nan)
    return None if np.isnan(found).all() else found


def nanometres_per(unit: Any) -> float | None:
    """Return the nanometres in a unit, or None if it is no length."""
    text = str(unit).strip().lower()
    return next((f for pattern, f in _NANOMETRES_PER.items() if re.fullmatch(pattern, text)), None)


def named_wavelengths(names: Sequence[str]) -> np.ndarray | None:
    """Return nanometres if every name states a wavelength, but those of layers such as a DEM.

    >>> named_wavelengths(["Band_450", "band 2 (0.7 Micrometers)"])
    array([450., 700.])
    >>> named_wavelengths(["Band 1", "Band 2"]), named_wavelengths(["ndvi_2019", "ndvi_2020"])
    (None, None)
    """
    centres, bare = [], False
    for name in names:
        if found := _WITH_UNIT.search(name):
            centres.append(float(found[1]) * (nanometres_per(found[2]) or 1))
        elif (found := _AT_THE_END.search(name)) and not found[1].startswith("0"):
            centres.append(float(found[1]))
            bare = True
        elif not name or is_layer(gist(name)):
            centres.append(np.nan)
        else:
            return None
    known = [centre for centre in centres if not np.isnan(centre)]
    low, high = min(known, default=0), max(known, default=0)
    years = low >= 1970 and high <= 2100
    if bare and (years or low < 300 or high > 15_000 or len(set(known)) < len(known)):
        return None
    return np.array(centres) if low > 0 else None
