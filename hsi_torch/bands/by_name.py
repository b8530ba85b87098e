"""Finding one set of bands in another by their names, and speaking up where those half agree."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hsi_torch.bands import names
from hsi_torch.bands.bands import Bands
from hsi_torch.errors import InputError, warn


def places_by_name(ours: Bands, theirs: Bands) -> np.ndarray | None:
    """Return the place among `theirs` of each of `ours`, or None if the names do not tell."""
    own, other = ours.names or (), theirs.names or ()
    ranks = own and names.only_count(own), other and names.only_count(other)
    if ranks[0] and ranks[1] and len(ours) == len(theirs):
        return _by_rank(ours, theirs, ranks[0], ranks[1])
    if not (own and other) or (any(ranks) and not theirs.columns):
        _check_order(ours, theirs)
        return None
    gists = [names.gist(name) for name in own], [names.gist(name) for name in other]
    forms = [gists, *((a, b) for a in names.spellings(own) for b in names.spellings(other))]
    for wanted, offered in [(own, other), *forms[1:], gists]:
        if ((places := _same(wanted, offered)) >= 0)[ours.good].all():
            return places.clip(0)
    if len(ours) != len(theirs):
        return None
    paired = _with_layers_paired(ours, theirs, *gists)
    if paired is None:
        _check_overlap(ours, theirs, *max(forms, key=lambda form: (_same(*form) >= 0).sum()))
    return paired


def _same(wanted: Sequence[str], offered: Sequence[str]) -> np.ndarray:
    """Return the place of each name that both sides have once, and −1 for the others."""
    counts, others = Counter(wanted), Counter(offered)
    found = {key: n for n, key in enumerate(offered) if key and counts[key] == others[key] == 1}
    return np.array([found.get(key, -1) for key in wanted])


def _by_rank(
    ours: Bands, theirs: Bands, wanted: list[int], offered: list[int]
) -> np.ndarray | None:
    """Match "Band 1" and the like only where a table's order cannot have been meant."""
    if theirs.columns or any(names.sorted_as_text(bands.names or ()) for bands in (ours, theirs)):
        return np.argsort(offered)[wanted]
    if wanted != offered:
        warn(f"{_both(ours, theirs)} Such names only count, so the bands are taken in their order.")
    return None


def _with_layers_paired(
    ours: Bands, theirs: Bands, wanted: list[str], offered: list[str]
) -> np.ndarray | None:
    """Match what has a known name, and pair the nameless bands and the further layers in order."""
    places = _same(wanted, offered)
    left, spare = np.flatnonzero(places < 0), np.setdiff1d(np.arange(len(offered)), places)
    rest = [*(wanted[n] for n in left), *(offered[n] for n in spare)]
    found = [key for key, place in zip(wanted, places, strict=True) if place >= 0]
    known = all(names.is_spectral(key) or names.is_layer(key) for key in found)
    if not known or any(map(names.is_spectral, rest)) or (not found and all(rest)):
        return None
    layers, others = [n for n in left if wanted[n]], [n for n in spare if offered[n]]
    if len(layers) != len(others):
        return None
    places[layers] = others
    places[np.setdiff1d(left, layers)] = np.setdiff1d(spare, others)
    if layers and not names.has_date(rest):
        _warn_of(ours, theirs, int(layers[0]), int(others[0]))
    return places


def _check_overlap(ours: Bands, theirs: Bands, wanted: list[str], offered: list[str]) -> None:
    places = _same(wanted, offered)
    if names.has_date([*wanted, *offered]):
        return
    moved = ((places >= 0) & (places != np.arange(len(places)))).any()
    # Sensors number the same bands differently, so a B4 that has moved may be meant.
    spectral = [key for key in (*wanted, *offered) if names.is_spectral(key)]
    if moved and not (spectral and all(map(names.is_designation, spectral))):
        raise InputError(
            f"{_both(ours, theirs)} Some of them differ, and others are in another order. Give "
            "the same bands, or rename those that are the same."
        )
    if (places >= 0).any() or (theirs.columns and not names.only_count(theirs.names or ())):
        band = next((n for n, key in enumerate(wanted) if key != offered[n]), None)
        if band is not None:
            _warn_of(ours, theirs, band, band)
    else:
        _check_order(ours, theirs)


def _check_order(ours: Bands, theirs: Bands) -> None:
    """Warn if bands that cannot be matched were sorted by name, as exports and globs do."""
    one, other = (names.sorted_as_text(bands.names or ()) for bands in (ours, theirs))
    if len(ours) == len(theirs) and one != other:
        first, second = (ours, theirs) if one else (theirs, ours)
        warn(
            f"The bands of {first.owner} are in alphabetical order ({first}), and those of "
            f"{second.owner} have no names that match. If they are in another order, the result "
            "is wrong: name them, or list the files or the columns (bands=[…]) in that order."
        )


def _warn_of(ours: Bands, theirs: Bands, own: int, other: int) -> None:
    assert ours.names
    assert theirs.names
    warn(
        f"{theirs.owner} has the band {theirs.names[other]!r} where {ours.owner} has "
        f"{ours.names[own]!r}. Bands whose names differ are taken in their order."
    )


def _both(ours: Bands, theirs: Bands) -> str:
    return f"The bands of {theirs.owner} are {theirs}, and those of {ours.owner} are {ours}."
