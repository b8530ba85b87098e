"""Covariate shift: whether a cube is like the one that a model was trained on."""

import numpy as np

from hsi_torch.bands.matching import tolerance
from hsi_torch.bands.scene_profile import USUAL_OUTLIERS, SceneProfile
from hsi_torch.core.wording import list_bands
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.references import has_unused_white
from hsi_torch.models.classifier import Classifier

_FIRST_LOOK = 96
_FEWEST = 20  # pixels, for the share of outliers to mean anything
# The share of outliers that gets a warning. Other parts of a scene reach 0.7 if they have
# much cover of their own. Less is enough if matching the bands mends it, which new cover it would
# not; and less again if the values have also left the range of the labels.
_MOST_OUTLIERS, _IF_MENDABLE, _IF_OUT_OF_RANGE = 0.75, 0.6, 0.4


def check_model(model: object) -> None:
    """Refuse what is not a fitted model."""
    if not isinstance(model, Classifier):
        raise InputError(f"Expected a fitted model, not {model!r:.60}. hsi.load reads one's file.")
    model.check_fitted()


def check_declared(model: Classifier, cube: Cube) -> None:
    """Refuse another band count, and warn of whatever else the file declares differently."""
    if cube.shape[2] != model.bands:
        raise InputError(
            f"The model was trained on {model.bands} bands, but {cube.name} has {cube.shape[2]} "
            f"(its shape is {' × '.join(map(str, cube.shape))}). "
            "Give a cube with the same bands, bad ones included, or train on one like it."
            + " For another sensor's, give resample=true."
            * bool(model.profile.wavelengths)
        )
    used, profile = model.band_mask.numpy(force=True), model.profile
    if (bad := used & ~cube.good_bands).any():
        warn(
            f"The model uses {_name_bands(bad)}, which {cube.name} declares bad. "
            "Train again without them if the map looks noisy."
        )
    if profile.wavelengths is not None and cube.wavelengths is not None:
        _check_wavelengths(np.array(profile.wavelengths, float), cube, used)


def check_values(model: Classifier, cube: Cube, sample: np.ndarray, masked: bool) -> None:
    """Warn if a `sample` `(n, B)` of the classified pixels is empty, or unlike the training's."""
    used = model.band_mask.numpy(force=True)
    if not len(sample):
        _explain_empty_map(cube, used, masked)
        return
    values, scene = sample[:, used].astype(np.float64), model.scene_profile
    if scene and len(values) >= _FEWEST and _is_plainly_like(scene, values):
        return
    ranges = _other_scale(model, values, used)
    scale = f"{cube.name} seems to be on another scale than the training data: {ranges}."
    if scene is None or len(values) < _FEWEST:
        if ranges:
            warn(
                f"{scale} Pixels are used as stored, so rescale the cube, or train on one like it."
            )
        return
    if (share := scene.outlier_share(values)) <= _IF_OUT_OF_RANGE:
        return
    factor, shift = scene.matching(values)
    mended = scene.outlier_share(values * factor + shift)
    lower = _IF_OUT_OF_RANGE if ranges else _IF_MENDABLE
    if share <= (lower if mended <= USUAL_OUTLIERS else _MOST_OUTLIERS):
        return
    unlike = (
        f"is unlike the training scene: {share:.0%} of its pixels resemble none there, where "
        f"{USUAL_OUTLIERS:.0%} is usual."
    )
    means = values.mean(axis=0)
    band = (np.abs(means - scene.centre) / np.maximum(scene.deviation, 1e-300)).argmax()
    moved = (
        f"Its band {np.flatnonzero(used)[band] + 1} averages {means[band]:.4g}, and there "
        f"{scene.centre[band]:.4g}."
    )
    adapting = f" adapt=true undoes gain, offset and haze, and would leave {mended:.0%}."
    if has_unused_white(cube):
        adapting = " If training used white and dark references, give white=true here too."
    warn(
        (f"{scale} It {unlike}" if ranges else f"{cube.name} {unlike} {moved}")
        + adapting * (not cube.adapted)
        + " For another season or other cover, train with labels of this cube too."
    )


def _is_plainly_like(scene: SceneProfile, values: np.ndarray) -> bool:
    """A first look at a few pixels, since the whole check takes as long as a small map."""
    few = np.random.default_rng(0).permutation(len(values))[:_FIRST_LOOK]
    return scene.outlier_share(values[few]) <= _IF_OUT_OF_RANGE / 2


def is_like(scene: SceneProfile, values: np.ndarray) -> bool:
    """Whether pixels `(N, U)` from all over a cube give no ground for doubt."""
    return not len(values) or scene.outlier_share(values) <= _IF_MENDABLE


def _other_scale(model: Classifier, values: np.ndarray, used: np.ndarray) -> str | None:
    """Say how the values leave the range of the labelled pixels, if most of them do."""
    if model.profile.low is None or model.profile.high is None:
        return None
    low, high = (np.array(ends, float)[used] for ends in (model.profile.low, model.profile.high))
    middle = np.sort(values, axis=0)[len(values) // 2]
    excess = np.maximum(low - middle, middle - high) / np.maximum(high - low, 1e-300)
    centre = model.centre.numpy(force=True)[used]
    if (excess > 0).mean() < 0.25 and not _is_offset(values, centre, low, high):
        return None
    worst = excess.argmax()
    return (
        f"its band {np.flatnonzero(used)[worst] + 1} runs from {values[:, worst].min():g} to "
        f"{values[:, worst].max():g}, and in training from {low[worst]:g} to {high[worst]:g}"
    )


def _is_offset(values: np.ndarray, centre: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Tell whether all bands moved by one amount, which a change of land cover does not do."""
    shifts = values.mean(axis=0) - centre
    shift = shifts.mean()
    if len(shifts) < 4 or shifts.std() >= 0.2 * abs(shift) or abs(shift) < (high - low).mean() / 10:
        return False
    floors, ceilings = (values.min(axis=0) - low) / shift, (values.max(axis=0) - high) / shift
    return bool((floors > 0.5).all() and (ceilings > 0.5).any())


def _check_wavelengths(trained: np.ndarray, cube: Cube, used: np.ndarray) -> None:
    assert cube.wavelengths is not None
    gaps = np.nan_to_num(np.abs(cube.wavelengths - trained)) * used
    if (gaps > tolerance(trained)).any():
        band = gaps.argmax()
        warn(
            f"{cube.name} has other wavelengths than the training cube: band {band + 1} is at "
            f"{cube.wavelengths[band]:g} nm, and was at {trained[band]:g} nm. "
            "Give resample=true, or train on a cube like it."
        )


def _explain_empty_map(cube: Cube, used: np.ndarray, masked: bool) -> None:
    middle = cube.shape[0] // 2
    missing = np.isnan(cube.read_float(slice(middle, middle + 1), slice(None))).all(axis=(0, 1))
    if (missing & used).any() and not missing.all():
        cause = f"it has no data in {_name_bands(missing & used)}, which the model uses"
    else:
        cause = "none inside the mask has data" if masked else "none has data in every band"
    warn(f"No pixel of {cube.name} was classified: {cause}.")


def _name_bands(mask: np.ndarray) -> str:
    return f"{'bands' if mask.sum() > 1 else 'band'} {list_bands(mask)}"
