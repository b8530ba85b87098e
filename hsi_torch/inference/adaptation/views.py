"""A cube with a training scene's statistics, or in its bands with the help of its spectra."""

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.scene_profile import SceneProfile, drawn
from hsi_torch.errors import InputError
from hsi_torch.inference.adaptation.spectral_resampling import FEWEST_BANDS, guided_weights
from hsi_torch.io.cubes.converted import Mixed, Rescaled
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.resampling import scene_sample, with_declared
from hsi_torch.io.cubes.scale import Scale, rescaled


def adapted(cube: Cube, scene: SceneProfile, used: np.ndarray) -> Cube:
    """Return the cube with the scene's mean and deviation in each of the `used` bands."""
    sample = drawn(scene_sample(cube)[:, used])
    if len(sample) < 2:
        raise InputError(f"adapt=true found no pixels of {cube.name} with data in every band.")
    factor, shift = np.ones(len(used)), np.zeros(len(used))
    factor[used], shift[used] = scene.matching(sample)
    return Rescaled(cube, factor, shift)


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
    found = drawn(scene_sample(cube)[:, given.good])
    if not len(found):
        return None
    weights, shift = np.zeros((len(wanted), len(given))), np.zeros(len(wanted))
    good = np.flatnonzero(given.good)
    weights[np.ix_(used, good)], shift[used] = guided_weights(
        wanted.select(used), given.select(good), scene, found, adapt
    )
    return with_declared(Mixed(cube, weights, shift), wanted, None)
