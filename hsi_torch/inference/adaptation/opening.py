"""Opening a cube as a model needs it: in its bands, on its scale, perhaps adapted to its scene."""

from dataclasses import replace

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import has_bands
from hsi_torch.bands.scene_profile import SceneProfile
from hsi_torch.core.wording import list_bands
from hsi_torch.errors import InputError, check_choice, warn
from hsi_torch.inference.adaptation.checks import (
    check_declared,
    check_model,
    is_like,
)
from hsi_torch.inference.adaptation.views import adapted, drawn_pixels, resampled_by_scene
from hsi_torch.io.cubes import Cube, CubeSource, Reading, open_image
from hsi_torch.io.cubes.matching import with_bands
from hsi_torch.io.cubes.resampling import resampled
from hsi_torch.io.cubes.sampling import measured_bands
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
    if resample:
        plain = resampled(cube, given := measured_bands(cube), wanted, scale)
        # Bands that are declared alike may still respond otherwise, as after `bands_of` they do.
        resample = not has_bands(wanted, given) or not (
            scene is None or is_like(scene, drawn_pixels(plain, wanted.good))
        )
    if resample:
        _check_covered(wanted, given, plain.good_bands)
        if scene and (view := resampled_by_scene(cube, given, wanted, scale, scene, adapt)):
            view.adapted = adapt
            return view
        cube, converted = plain, bool(scale and Scale.declared(cube, len(given)))
    else:
        cube = with_bands(cube, wanted)
        check_declared(model, cube)
        cube, converted = _on_scale(cube, scale, scene, wanted.good)
    if adapt and scene is None and not converted:
        raise InputError(
            "adapt=true needs the statistics of the training scene, and this model has none: it "
            "was trained on a table, or by an earlier version. Train it again, on a scene."
        )
    return adapted(cube, scene, wanted.good, converted) if adapt and scene else cube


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
    stale = (
        scene is not None
        and not is_like(scene, drawn_pixels(view, used))
        and is_like(scene, drawn_pixels(cube, used))
    )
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


def _check_covered(wanted: Bands, given: Bands, covered: np.ndarray) -> None:
    lacking = wanted.good & ~covered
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
