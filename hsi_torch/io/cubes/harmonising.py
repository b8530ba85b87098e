"""Bringing a cube to other bands, to another declared scale, or to a scene's statistics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import resampling_weights
from hsi_torch.bands.restoring import FEWEST_BANDS, restoring_weights
from hsi_torch.bands.scene_profile import SceneProfile, drawn
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.converted import Mixed, Rescaled
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.matching import bands_of
from hsi_torch.samples.scene import survey_windows


@dataclass(frozen=True, eq=False)
class Scale:
    """Physical value = gain × stored + offset, for each band."""

    gain: np.ndarray
    offset: np.ndarray

    @classmethod
    def declared(cls, owner: Any, bands: int) -> "Scale | None":
        """Return that of a cube or of a model's profile, if it declares one."""
        if owner.gain is None and owner.offset is None:
            return None
        gain = np.ones(bands) if owner.gain is None else np.array(owner.gain, float)
        offset = np.zeros(bands) if owner.offset is None else np.array(owner.offset, float)
        usable = np.isfinite(gain) & np.isfinite(offset) & (gain != 0)
        return cls(np.where(usable, gain, 1), np.where(usable, offset, 0))

    @property
    def is_uniform(self) -> bool:
        return bool(np.ptp(self.gain) == np.ptp(self.offset) == 0)

    def differs(self, other: "Scale") -> np.ndarray:
        """Return the bands for which the two are not the same."""
        pairs = [self.gain, self.offset], [other.gain, other.offset]
        return np.asarray(~np.isclose(*pairs, rtol=1e-3, atol=0).all(axis=0))

    def for_bands(self, count: int) -> "Scale":
        """Return a scale for other bands: this one if it is uniform, or else physical values."""
        gain, offset = (self.gain[0], self.offset[0]) if self.is_uniform else (1.0, 0.0)
        return Scale(np.full(count, gain), np.full(count, offset))

    def through(self, weights: np.ndarray, wanted: "Scale") -> tuple[np.ndarray, np.ndarray]:
        """Return the weights and shift that mix stored values as `weights` mix physical ones."""
        shift = (weights @ self.offset - wanted.offset) / wanted.gain
        return weights * self.gain / wanted.gain[:, None], shift


def rescaled(cube: Cube, own: Scale, wanted: Scale) -> Cube:
    """Return the cube as it would be stored on another scale."""
    view = Rescaled(cube, own.gain / wanted.gain, (own.offset - wanted.offset) / wanted.gain)
    view.gain, view.offset = wanted.gain, wanted.offset
    return view


def surveyed(cube: Cube) -> np.ndarray:
    """Return the pixels `(N, B)` of the same windows that a fit would survey, NaN if missing."""
    windows = (cube.read_float(*window) for window in survey_windows(cube.shape))
    return np.concatenate([window.reshape(-1, cube.shape[2]) for window in windows])


def measured_bands(cube: Cube) -> Bands:
    """Return a cube's bands, of which one is good only if most pixels have it."""
    finite = np.isfinite(surveyed(cube))
    finite = finite[finite.any(axis=1)]
    return replace(bands_of(cube), good=cube.good_bands & (2 * finite.sum(axis=0) >= len(finite)))


def adapted(cube: Cube, scene: SceneProfile, used: np.ndarray) -> Cube:
    """Return the cube with the scene's mean and deviation in each of the `used` bands."""
    sample = drawn(surveyed(cube)[:, used])
    if len(sample) < 2:
        raise InputError(f"adapt=true found no pixels of {cube.name} with data in every band.")
    factor, shift = np.ones(len(used)), np.zeros(len(used))
    factor[used], shift[used] = scene.matching(sample)
    return Rescaled(cube, factor, shift)


def resampled(cube: Cube, given: Bands, wanted: Bands, scale: Scale | None = None) -> Cube:
    """Return a cube, whose bands are `given`, in those that are `wanted`. Uncovered ones are bad.

    Args:
        scale: That of the result, if the cube declares its own. By default as near that as can be.
    """
    weights, covered = resampling_weights(wanted, given)
    weights[~(covered & wanted.good)] = 0
    shift, own = np.zeros(len(wanted)), Scale.declared(cube, len(given))
    if own is None:
        return _described(Mixed(cube, weights, shift), wanted, None)
    scale = scale or own.for_bands(len(wanted))
    return _described(Mixed(cube, *own.through(weights, scale)), wanted, scale)


def restored(
    cube: Cube, given: Bands, wanted: Bands, scale: Scale | None, scene: SceneProfile, adapt: bool
) -> Cube | None:
    """Do the same with the help of a model's training scene, if that can help.

    It cannot with few bands, or if the model's bands are not all on one scale.
    """
    used, own = np.flatnonzero(wanted.good), Scale.declared(cube, len(given))
    if min(len(used), given.good.sum()) < FEWEST_BANDS or not scene.factors.size:
        return None
    if scale and not scale.is_uniform:
        return None
    if own:
        cube = rescaled(cube, own, (scale or own).for_bands(len(given)))
    found = drawn(surveyed(cube)[:, given.good])
    if not len(found):
        return None
    weights, shift = np.zeros((len(wanted), len(given))), np.zeros(len(wanted))
    good = np.flatnonzero(given.good)
    weights[np.ix_(used, good)], shift[used] = restoring_weights(
        wanted.select(used), given.select(good), scene, found, adapt
    )
    return _described(Mixed(cube, weights, shift), wanted, None)


def _described(view: Cube, bands: Bands, scale: Scale | None) -> Cube:
    view.wavelengths, view.band_names = bands.centres(), list(bands.names or ()) or None
    view.widths = None if bands.widths is None else np.array(bands.widths, float)
    if scale:
        view.gain, view.offset = scale.gain, scale.offset
    return view
