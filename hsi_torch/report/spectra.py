"""The plot of the classes' spectra."""

import warnings

import numpy as np

from hsi_torch.evaluation.results import Results
from hsi_torch.report.plot import Plot, hex_colour

MOST_SPECTRA = 300
_MOST_PIXELS = 2000  # of a class, for its mean and spread
_MOST_SHADED = 8


def spectra_plot(results: Results) -> Plot | None:
    """Plot each class's mean, broken where bands are unused or the spectrum has a gap."""
    if results.spectra is None:
        return None
    x, codes = (np.asarray(part) for part in results.spectra)
    wavelengths = results.wavelengths
    axis = np.arange(1.0, x.shape[1] + 1) if wavelengths is None else np.asarray(wavelengths, float)
    used = np.array(results.model.band_mask.tolist() if results.model else [True] * len(axis))
    order = np.argsort(axis, kind="stable")
    steps = np.diff(axis[order])
    many = len(axis) > 20
    gaps = np.flatnonzero(steps > 4 * np.median(steps)) + 1 if many else np.arange(0)
    classes = np.unique(codes)[:MOST_SPECTRA]
    with Plot("The mean spectrum of each class", height=3.8) as plot:
        axes = plot.figure.subplots()
        for code in classes.tolist():
            members = np.flatnonzero(codes == code)
            pixels = x[members[:: len(members) // _MOST_PIXELS + 1]].astype(np.float64)
            pixels[~(np.isfinite(pixels) & used)] = np.nan
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty bands
                curves = np.array([axis, np.nanmean(pixels, 0), np.nanstd(pixels, 0)])
            at, mean, spread = np.insert(curves[:, order], gaps, np.nan, axis=1)
            colour = hex_colour(results.key.colours[code])
            width = 1.4 if len(classes) < 30 else 0.6
            axes.plot(at, mean, color=colour, linewidth=width, marker="" if many else "o", ms=3.5)
            if len(classes) <= _MOST_SHADED:
                axes.fill_between(at, mean - spread, mean + spread, color=colour, alpha=0.12, lw=0)
        axes.set(xlabel="Band" if wavelengths is None else "Wavelength (nm)", ylabel="Stored value")
        axes.locator_params(axis="x", integer=True)
        axes.margins(x=0.01)
        axes.grid(axis="y")
    return plot
