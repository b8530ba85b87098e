"""Plots of spectra: the classes', and those of unknown patches."""

import warnings
from typing import Any

import numpy as np

from hsi_torch.evaluation.results import Results
from hsi_torch.evaluation.unknown import class_spectra
from hsi_torch.report.plot import INK, Plot, hex_colour

MOST_SPECTRA = 300
_MOST_PIXELS = 2000  # of a class, for its mean and spread
_MOST_SHADED = 8
_LONGEST_NAME = 18


def spectra_plot(results: Results) -> Plot | None:
    """Plot each class's mean."""
    if results.spectra is None:
        return None
    x, codes = (np.asarray(part) for part in results.spectra)
    bands = _Bands(results, x.shape[1])
    classes = np.unique(codes)[:MOST_SPECTRA]
    with Plot("The mean spectrum of each class", height=3.8) as plot:
        axes = plot.figure.subplots()
        for code in classes.tolist():
            members = np.flatnonzero(codes == code)
            pixels = x[members[:: len(members) // _MOST_PIXELS + 1]].astype(np.float64)
            pixels[~np.isfinite(pixels)] = np.nan
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty bands
                mean, spread = np.nanmean(pixels, 0), np.nanstd(pixels, 0)
            colour = hex_colour(results.key.colours[code])
            width = 1.4 if len(classes) < 30 else 0.6
            bands.draw(axes, mean, colour, width)
            if len(classes) <= _MOST_SHADED:
                edges = bands.curves(mean - spread, mean + spread)
                axes.fill_between(*edges, color=colour, alpha=0.12, lw=0)
        bands.dress(axes)
    return plot


def patches_plot(results: Results, patches: list[Any]) -> Plot:
    """Plot the spectrum of each patch of `unknown_cover` beside that of the nearest class."""
    means = class_spectra(results)
    bands = _Bands(results, len(patches[0]["spectrum"]))
    width = min(3.5 * len(patches), 10.5)
    with Plot("The spectra of the unknown patches", width, height=2.6) as plot:
        panels = plot.figure.subplots(1, len(patches), sharey=True, squeeze=False)[0]
        for number, (axes, patch) in enumerate(zip(panels, patches, strict=True), start=1):
            code = patch["nearest_class"]
            bands.draw(axes, means[code], hex_colour(results.key.colours[code]), 1.4)
            bands.draw(axes, np.array(patch["spectrum"], float), INK, 1.4)
            bands.dress(axes)
            axes.set_title(f"{number}, beside {results.key.names[code][:_LONGEST_NAME]}")
            axes.locator_params(axis="x", nbins=4)
            axes.label_outer()
    return plot


class _Bands:
    """The horizontal axis. Curves break where bands are unused or the spectrum has a gap."""

    def __init__(self, results: Results, count: int) -> None:
        wavelengths = results.wavelengths
        self.title = "Band" if wavelengths is None else "Wavelength (nm)"
        self.at = np.arange(1.0, count + 1) if wavelengths is None else np.array(wavelengths, float)
        self.used = np.array(results.model.band_mask.tolist() if results.model else [True] * count)
        self.order, self.many = np.argsort(self.at, kind="stable"), count > 20
        steps = np.diff(self.at[self.order])
        self.gaps = np.flatnonzero(steps > 4 * np.median(steps)) + 1 if self.many else np.arange(0)

    def curves(self, *spectra: np.ndarray) -> np.ndarray:
        """Return the places along the axis, and then each spectrum."""
        curves = np.array([self.at, *np.where(self.used, spectra, np.nan)])
        return np.insert(curves[:, self.order], self.gaps, np.nan, axis=1)

    def draw(self, axes: Any, spectrum: np.ndarray, colour: str, width: float) -> None:
        marker = "" if self.many else "o"
        axes.plot(*self.curves(spectrum), color=colour, linewidth=width, marker=marker, ms=3.5)

    def dress(self, axes: Any) -> None:
        axes.set(xlabel=self.title, ylabel="Stored value")
        axes.locator_params(axis="x", integer=True)
        axes.margins(x=0.01)
        axes.grid(axis="y")
