"""Finding one set of bands in another, by wavelength or else by name.

Where the two cannot be compared, the bands are taken in their order.
"""

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.by_name import places_by_name
from hsi_torch.errors import warn


def match_bands(ours: Bands, theirs: Bands) -> np.ndarray | None:
    """Return the place among `theirs` of each of `ours`, or None to take them as they come."""
    kept, given = (_without_alpha(bands) for bands in (ours, theirs))
    if len(ours) != len(theirs) and len(kept) == len(given):
        places = np.zeros(len(ours), int)
        found = match_bands(ours.select(kept), theirs.select(given))
        places[kept] = given if found is None else given[found]
        return places
    found, clue = _find(ours, theirs)
    if found is None or (
        len(ours) == len(theirs) and (found == np.arange(len(ours)))[ours.good].all()
    ):
        return None
    if not theirs.columns:
        fault = "in another order" if len(ours) == len(theirs) else f"among {len(theirs)} bands"
        warn(f"{theirs.owner} has the bands of {ours.owner} {fault}. They were matched by {clue}.")
    return found


def tolerance(centres: np.ndarray) -> np.ndarray:
    """Return how far each band may move and be the same, as it does between calibrations."""
    known = centres[~np.isnan(centres)]
    spacing = np.ptp(known) / (len(known) - 1) if len(known) > 1 else np.inf
    return np.minimum(spacing / 4, 0.02 * centres)


def _without_alpha(bands: Bands) -> np.ndarray:
    named = [name.lower() == "alpha" for name in bands.names or [""] * len(bands)]
    return np.flatnonzero(bands.good | ~np.array(named))


def _find(ours: Bands, theirs: Bands) -> tuple[np.ndarray | None, str]:
    wanted, offered = ours.centres(), theirs.centres()
    own, others = (np.flatnonzero(~np.isnan(centres)) for centres in (wanted, offered))
    # Several dates in one cube repeat their wavelengths, and only names tell those apart.
    if not (len(own) and len(others) and _distinct(wanted[own][ours.good[own]])):
        return places_by_name(ours, theirs), "name"
    found = _by_wavelength(ours.select(own), theirs.select(others))
    if found is None:
        return places_by_name(ours, theirs) if len(ours) == len(theirs) else None, "name"
    places = np.zeros(len(ours), int)
    places[own] = others[found]
    rest, spare = np.flatnonzero(np.isnan(wanted) & ours.good), np.flatnonzero(np.isnan(offered))
    if len(rest):
        spare = spare[theirs.good[spare]] if len(spare) > len(rest) else spare
        found = places_by_name(ours.select(rest), theirs.select(spare)) if len(spare) else None
        if found is None and len(rest) != len(spare):
            return places_by_name(ours, theirs), "name"
        places[rest] = spare if found is None else spare[found]
    return places, "wavelength"


def _by_wavelength(ours: Bands, theirs: Bands) -> np.ndarray | None:
    wanted, offered = ours.centres(), theirs.centres()
    allowed = tolerance(wanted)
    if len(ours) == len(theirs) and (np.abs(offered - wanted) <= allowed)[ours.good].all():
        return np.arange(len(ours))
    places = np.array([np.abs(offered - centre).argmin() for centre in wanted])
    # Some narrow band lies near the centre of any broad one, without being the same.
    allowed = np.minimum(allowed, tolerance(offered)[places])
    near = (np.abs(offered[places] - wanted) <= allowed)[ours.good].all()
    return places if near and _distinct(places[ours.good]) else None


def _distinct(values: np.ndarray) -> bool:
    return len(np.unique(values)) == len(values)
