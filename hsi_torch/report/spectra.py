"""Plots of spectra: the classes', and those of unknown patches."""

import warnings
from typing import Any

import numpy as np

from hsi_torch.core.colours import hex_colour
from hsi_torch.core.wording import list_bands
from hsi_torch.evaluation.dependence import Dependence
from hsi_torch.evaluation.results import Results
from hsi_torch.evaluation.unknown import class_spectra
from hsi_torch.report.plot import ACCENT, INK, Plot

MOST_SPECTRA = 300
_MOST_PIXELS = 2000  # of a class, for its mean and spread
_MOST_SHADED = 8
_LONGEST_NAME = 18


def spectra_plot(results: Results) -> Plot | None:
    """Plot each class's mean, over how much the labels depend on each run of bands."""
    if results.spectra is None:
        return None
    x, codes = (np.asarray(part) for part in results.spectra)
    bands = _Bands(results, x.shape[1])
    classes = np.unique(codes)[:MOST_SPECTRA]
    heights = [3.6, 1.7] if results.dependence else [3.8]
    about = ", and the bands that the labels depend on" * bool(results.dependence)
    with Plot(f"The mean spectrum of each class{about}", height=sum(heights)) as plot:
        panels = plot.figure.subplots(
            len(heights), sharex=True, squeeze=False, height_ratios=heights
        )
        axes = panels[0, 0]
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
        if results.dependence:
            axes.set_xlabel("")
            _draw_dependence(results.dependence, bands, panels[1, 0])
    return plot


def leading_run(results: Results) -> tuple[str, float] | None:
    """Name the bands whose replacement changes most labels, and give that share."""
    if not (found := results.dependence):
        return None
    best = int(np.argmax(found.changed))
    run = found.bands[best]
    if results.wavelengths is None or np.isnan(results.wavelengths[run]).any():
        name = f"band{'s' * (len(run) > 1)} {list_bands(np.bincount(run) > 0)}"
    else:
        ends = dict.fromkeys(f"{end:,.0f}" for end in results.wavelengths[run][[0, -1]])
        name = f"{' to '.join(ends)} nm"
    return name, found.changed[best]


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


def _draw_dependence(found: Dependence, bands: "_Bands", axes: Any) -> None:
    percents = 100 * np.array(found.changed)
    if len(found.bands[0]) == 1:
        at = bands.at[np.ravel(found.bands)]
        axes.vlines(at, 0, percents, color=ACCENT, linewidth=9 if len(at) < 13 else 5)
    else:
        for run, percent in zip(found.bands, percents, strict=True):
            level = np.where(np.isin(np.arange(len(bands.at)), run), percent, np.nan)
            at, level = bands.curves(level)
            axes.fill_between(at, level, color=ACCENT, alpha=0.25, lw=0)
            axes.plot(at, level, color=ACCENT, solid_capstyle="butt")
    bands.dress(axes)
    axes.set(ylabel="Labels changed (%)", ylim=(0, max(1.1 * percents.max(), 5)))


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
