"""One sensor's bands as weighted sums of another's, by their centres and widths.

A band sees the spectrum through a Gaussian whose full width at half maximum is its width. The
given bands have blurred the spectrum already. So they are joined by straight lines, and blurred by
just what is left: a Gaussian of about √(wanted² − given²), or not at all if they are the wider.
"""

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError

_STEPS = np.linspace(-1.25, 1.25, 101)  # across a band, in its widths
_RESPONSE = 0.5 ** (2 * _STEPS) ** 2 / (0.5 ** (2 * _STEPS) ** 2).sum()
_LINES = 8 * np.log(2) / 6  # Lines blur too: by this squared width, in squared steps.
_COVERED = 0.6  # of a band's response
_BRIDGED = 3.2  # A gap between two bands is no loss to one that is at least a third as wide.
_COARSEST = 5  # A band that is this many times as wide as another says too little of it.
_WIDEST = 0.1  # of its centre, for a band that declares no width: about Landsat's


def widths_of(bands: Bands) -> np.ndarray:
    """Return the declared widths in nanometres, and for the others the spacing of the bands."""
    centres = bands.centres()
    known = np.unique(centres[~np.isnan(centres)])
    # The median of the nearest steps, since spectrometers overlap and leave gaps.
    steps = np.pad(np.diff(known), 4, mode="reflect") if len(known) > 1 else np.full(8, np.inf)
    spacing = np.median(np.lib.stride_tricks.sliding_window_view(steps, 8), axis=1)
    guessed = np.minimum(np.interp(centres, known, spacing), _WIDEST * centres)
    declared = guessed if bands.widths is None else np.asarray(bands.widths, np.float64)
    return np.where(declared > 0, declared, guessed)


def has_bands(wanted: Bands, given: Bands) -> bool:
    """Whether each good band that is wanted is among the good given ones, and about as wide."""
    ours, theirs = (np.flatnonzero(b.good & ~np.isnan(b.centres())) for b in (wanted, given))
    if not (len(ours) and len(theirs)):
        return False
    centres, offered = wanted.centres()[ours], given.centres()[theirs]
    closest = np.array([np.abs(offered - centre).argmin() for centre in centres])
    widths, nearest = widths_of(wanted)[ours], widths_of(given)[theirs[closest]]
    declared = wanted.widths is not None and given.widths is not None
    alike = (
        np.allclose(nearest, widths, rtol=0.1) if declared else np.median(nearest / widths) > 0.8
    )
    return bool(alike and (np.abs(offered[closest] - centres) <= 0.02 * widths).all())


def resampling_weights(
    wanted: Bands, given: Bands, blur: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights `(wanted, given)`, and which wanted bands the good given ones cover.

    Layers that have no wavelength, such as a DEM, are taken in their order.

    Args:
        blur: A factor on the width that is left, to try other responses than the declared ones.
    """
    for bands in (wanted, given):
        _check_spectrum(bands)
    centres, widths = given.centres(), widths_of(given)
    usable = np.flatnonzero(given.good & ~np.isnan(centres))
    usable = usable[centres[usable].argsort(kind="stable")]
    check_memory(
        20 * len(wanted) * len(given),  # with the copies that applying them takes
        f"Resampling {len(given):,} bands to {len(wanted):,}",
        "If they are the same bands, leave out resample=true.",
    )
    weights, covered = np.zeros((len(wanted), len(given))), np.zeros(len(wanted), bool)
    for band, (centre, width) in enumerate(zip(wanted.centres(), widths_of(wanted), strict=True)):
        fine = usable[widths[usable] <= _COARSEST * width]
        if len(near := _covering(centres[fine], widths[fine], centre, width)):
            near, covered[band] = fine[near], True
            step = np.ptp(centres[near]) / max(len(near) - 1, 1)
            left = np.sqrt(max(width**2 - np.square(widths[near]).mean() - _LINES * step**2, 0))
            weights[band, near] = _joined(centres[near], centre + blur * left * _STEPS)
    ours, theirs = (np.flatnonzero(b.good & np.isnan(b.centres())) for b in (wanted, given))
    if len(ours) == len(theirs):
        weights[ours, theirs], covered[ours] = 1, True
    return weights, covered


def _covering(centres: np.ndarray, widths: np.ndarray, centre: float, width: float) -> np.ndarray:
    """Return which of some bands, in ascending order, make up another; none if they fall short."""
    away, above = np.abs(centres - centre), np.searchsorted(centres, centre)
    near = np.flatnonzero(away <= widths + 1.25 * width)
    if 0 < above < len(centres) and centres[above] - centres[above - 1] <= _BRIDGED * width:
        return np.union1d(near, [above - 1, above])
    seen = np.abs(centre + width * _STEPS[:, None] - centres[near]) <= widths[near]
    adjoins = ((away <= 1.1 * widths) & (width <= 1.25 * widths)).any()
    return near if adjoins or _RESPONSE @ seen.any(axis=1) >= _COVERED else near[:0]


def _joined(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return each band's share in the response-weighted mean of the lines between the bands."""
    place = np.interp(points, centres, np.arange(len(centres)))
    below, shares = place.astype(int), np.zeros(len(centres) + 1)
    np.add.at(shares, below, _RESPONSE * (1 - place + below))
    np.add.at(shares, below + 1, _RESPONSE * (place - below))
    return shares[:-1]


def _check_spectrum(bands: Bands) -> None:
    centres = bands.centres()[bands.good]
    centres = centres[~np.isnan(centres)]
    if not len(centres):
        raise InputError(
            f"Resampling needs wavelengths, and {bands.owner} has none. Declare them in the "
            "cube's header, as in 'wavelength = {450, 550, …}'; a model keeps its training cube's."
        )
    if len(np.unique(centres)) <= len(centres) / 2:
        raise InputError(
            f"The wavelengths of {bands.owner} repeat, as those of several dates do. "
            "Resample each date's cube by itself, and then stack them."
        )
