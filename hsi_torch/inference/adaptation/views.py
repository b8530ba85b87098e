"""A cube with a training scene's statistics, or in its bands with the help of its spectra."""

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.scene_profile import USUAL_OUTLIERS, SceneProfile, drawn
from hsi_torch.errors import InputError, warn
from hsi_torch.inference.adaptation.checks import is_like
from hsi_torch.inference.adaptation.spectral_resampling import FEWEST_BANDS, guided_weights
from hsi_torch.io.cubes.converted import Mixed, Rescaled
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.resampling import with_declared
from hsi_torch.io.cubes.sampling import scene_sample
from hsi_torch.io.cubes.scale import Scale, rescaled


def adapted(cube: Cube, scene: SceneProfile, used: np.ndarray, converted: bool) -> Cube:
    """Return the cube with the scene's mean and deviation in each of the `used` bands.

    It stays as it is if that would do harm, or if it was `converted` by a declared scale that has
    told more than the statistics could.
    """
    values = drawn_pixels(cube, used)
    if converted and is_like(scene, values):
        return cube
    if len(values) < 2:
        raise InputError(f"adapt=true found no pixels of {cube.name} with data in every band.")
    factor, shift = np.ones(len(used)), np.zeros(len(used))
    factor[used], shift[used] = scene.matching(values)
    before, after = map(scene.outlier_share, (values, values * factor[used] + shift[used]))
    if before <= 3 * USUAL_OUTLIERS and after > before + USUAL_OUTLIERS:
        warn(
            f"{cube.name} was not adapted: {before:.0%} of its pixels are outliers to the training "
            f"scene as they are, and {after:.0%} would be. It has another mix of the same cover."
        )
        return cube
    view = Rescaled(cube, factor, shift)
    view.adapted = True
    return view


def drawn_pixels(cube: Cube, used: np.ndarray) -> np.ndarray:
    """Return some pixels of the cube's scene sample that have data, in the `used` bands."""
    return drawn(scene_sample(cube)[:, used])


def resampled_by_scene(
    cube: Cube, given: Bands, wanted: Bands, scale: Scale | None, scene: SceneProfile, adapt: bool
) -> Cube | None:
    """Return what `resampled` does, with the help of a model's training scene, if that can help.

    It cannot with few bands, or if the model's bands are not all on one scale.
    """
    used, own = np.flatnonzero(wanted.good), Scale.declared(cube, len(given))
    if min(len(used), given.good.sum()) < FEWEST_BANDS or not scene.factors.size:
        return None
    if scale and not scale.is_uniform:
        return None
    if own:
        cube = rescaled(cube, own, (scale or own).for_bands(len(given)))
    found = drawn_pixels(cube, given.good)
    if not len(found):
        return None
    weights, shift = np.zeros((len(wanted), len(given))), np.zeros(len(wanted))
    good = np.flatnonzero(given.good)
    weights[np.ix_(used, good)], shift[used] = guided_weights(
        wanted.select(used), given.select(good), scene, found, adapt
    )
    return with_declared(Mixed(cube, weights, shift), wanted, None)
