"""Opening a cube as a model needs it: in its bands, on its scale, perhaps adapted to its scene."""

from dataclasses import replace

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import has_bands, resampling_weights
from hsi_torch.bands.scene_profile import USUAL_OUTLIERS, SceneProfile
from hsi_torch.core.wording import list_bands
from hsi_torch.errors import InputError, check_choice, warn
from hsi_torch.inference.adaptation.checks import (
    check_declared,
    check_model,
    is_like,
    sampled_outlier_share,
)
from hsi_torch.inference.adaptation.views import adapted, resampled_by_scene
from hsi_torch.io.cubes import Cube, CubeSource, Reading, open_image
from hsi_torch.io.cubes.matching import with_bands
from hsi_torch.io.cubes.resampling import measured_bands, resampled
from hsi_torch.io.cubes.scale import Scale, rescaled
from hsi_torch.io.tables.library import library_cube
from hsi_torch.models.classifier import Classifier


def open_for(
    model: Classifier,
    source: CubeSource,
    reading: Reading | None = None,
    adapt: bool = False,
    resample: bool = False,
) -> Cube:
    """Open a cube with the model's bands in their order, and check what it declares."""
    check_model(model)
    check_choice("adapt", adapt, (True, False))
    check_choice("resample", resample, (True, False))
    reading = replace(reading or Reading(), bands=None if resample else model.bands)
    library = library_cube(source)
    if library and model.spatial:
        raise InputError(
            f"{library.name} is a spectral library, and this model looks at neighbouring pixels. "
            "Train one that does not, such as model=auto_spectral."
        )
    cube = library or open_image(source, reading)
    wanted = Bands.trained(model.profile, model.band_mask)
    scale, scene = Scale.declared(model.profile, model.bands), model.scene_profile
    if resample and not _needs_none(cube, given := measured_bands(cube), wanted, scale, scene):
        _check_covered(wanted, given)
        if scene and (view := resampled_by_scene(cube, given, wanted, scale, scene, adapt)):
            view.adapted = adapt
            return view
        declared = bool(scale and Scale.declared(cube, len(given)))
        cube = resampled(cube, given, wanted, scale)
    else:
        cube = with_bands(cube, wanted)
        check_declared(model, cube)
        cube, declared = _on_scale(cube, scale, scene, wanted.good)
    return _adapted(cube, scene, wanted.good, declared) if adapt else cube


def _needs_none(
    cube: Cube, given: Bands, wanted: Bands, scale: Scale | None, scene: SceneProfile | None
) -> bool:
    """Bands that are declared alike may still respond otherwise, as after `bands_of` they do."""
    if not has_bands(wanted, given):
        return False
    return scene is None or is_like(scene, resampled(cube, given, wanted, scale), wanted.good)


def _on_scale(
    cube: Cube, scale: Scale | None, scene: SceneProfile | None, used: np.ndarray
) -> tuple[Cube, bool]:
    """Convert a declared scale to the model's, and return whether that changed anything.

    A file that declares none may still be on the same scale. Its values will tell.
    """
    own = Scale.declared(cube, len(used))
    if not (scale and own and (other := used & own.differs(scale)).any()):
        return cube, False
    band, view = other.argmax(), rescaled(cube, own, scale)
    # A header often outlives a change of the values.
    stale = scene is not None and not is_like(scene, view, used) and is_like(scene, cube, used)
    warn(
        f"{cube.name} declares gain {own.gain[band]:g} and offset {own.offset[band]:g} for band "
        f"{band + 1}, where the training cube declared {scale.gain[band]:g} and "
        f"{scale.offset[band]:g}. "
        + (
            "Yet only its stored values resemble the training scene's, so those were used."
            if stale
            else "Its values were converted to that scale."
        )
    )
    return (cube, False) if stale else (view, True)


def _adapted(cube: Cube, scene: SceneProfile | None, used: np.ndarray, converted: bool) -> Cube:
    """Match the statistics, unless a declared scale has told more than they could."""
    if converted and (scene is None or is_like(scene, cube, used)):
        return cube
    if scene is None:
        raise InputError(
            "adapt=true needs the statistics of the training scene, and this model has none: it "
            "was trained on a table, or by an earlier version. Train it again, on a scene."
        )
    view = adapted(cube, scene, used)
    view.adapted = True
    before, after = (sampled_outlier_share(scene, each, used) for each in (cube, view))
    if before <= 3 * USUAL_OUTLIERS and after > before + USUAL_OUTLIERS:
        warn(
            f"{cube.name} was not adapted: {before:.0%} of its pixels are outliers to the training "
            f"scene as they are, and {after:.0%} would be. It has another mix of the same cover."
        )
        return cube
    return view


def _check_covered(wanted: Bands, given: Bands) -> None:
    lacking = wanted.good & ~resampling_weights(wanted, given)[1]
    if not lacking.any():
        return
    centres, offered = wanted.centres()[lacking], given.centres()[given.good]
    if np.isnan(centres).any():
        raise InputError(
            f"The model also takes layers that have no wavelength, such as a DEM, as bands "
            f"{list_bands(lacking & np.isnan(wanted.centres()))}. Stack those with {given.owner}."
        )
    raise InputError(
        f"{given.owner} does not cover the model's bands {list_bands(lacking)}, between "
        f"{centres.min():.0f} and {centres.max():.0f} nm: its own {len(offered)} good bands run "
        f"from {np.nanmin(offered):.0f} to {np.nanmax(offered):.0f} nm, and none is near enough "
        f"and narrow enough. Train for its bands, with data.bands_of={given.owner}, and keep "
        "resample=true."
    )
