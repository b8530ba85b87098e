"""Whether a cube is like the one that a model was trained on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.matching import tolerance
from hsi_torch.core.wording import list_bands
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube, CubeSource, Reading, open_image
from hsi_torch.io.cubes.matching import with_bands
from hsi_torch.models.classifier import Classifier

_SCALE_ADVICE = "Pixels are used as stored, so rescale the cube, or train on one like it."


def open_for(model: Classifier, source: CubeSource, reading: Reading | None = None) -> Cube:
    """Open a cube with its bands in the model's order, and check it against the model."""
    check_model(model)
    cube = open_image(source, replace(reading or Reading(), bands=model.bands))
    cube = with_bands(cube, Bands.trained(model.profile, model.band_mask))
    check_declared(model, cube)
    return cube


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
        )
    used, profile = model.band_mask.numpy(force=True), model.profile
    if (bad := used & ~cube.good_bands).any():
        warn(
            f"The model uses {_name_bands(bad)}, which {cube.name} declares bad. "
            "Train again without them if the map looks noisy."
        )
    if profile.wavelengths is not None and cube.wavelengths is not None:
        _check_wavelengths(np.array(profile.wavelengths, float), cube, used)
    # A file that declares nothing may still be on the same scale; its values will tell.
    if (profile.gain or profile.offset) and not (cube.gain is None and cube.offset is None):
        ours = _scale(profile.gain, profile.offset, model.bands)
        theirs = _scale(cube.gain, cube.offset, model.bands)
        if (other := used & ~np.isclose(ours, theirs, rtol=1e-3, atol=0).all(axis=0)).any():
            band = other.argmax()
            warn(
                f"{cube.name} declares gain {theirs[0, band]:g} and offset {theirs[1, band]:g} for "
                f"band {band + 1}, where the training cube declared {ours[0, band]:g} and "
                f"{ours[1, band]:g}. {_SCALE_ADVICE}"
            )


def check_values(model: Classifier, cube: Cube, sample: np.ndarray, masked: bool) -> None:
    """Warn if a `sample` `(n, B)` of the classified pixels is empty, or on another scale."""
    used = model.band_mask.numpy(force=True)
    if not len(sample):
        _explain_empty_map(cube, used, masked)
        return
    if model.profile.low is None or model.profile.high is None:
        return
    low, high = (np.array(ends, float)[used] for ends in (model.profile.low, model.profile.high))
    values = sample[:, used].astype(np.float64)
    middle = np.sort(values, axis=0)[len(values) // 2]
    excess = np.maximum(low - middle, middle - high) / np.maximum(high - low, 1e-300)
    centre = model.centre.numpy(force=True)[used]
    if (excess > 0).mean() >= 0.25 or _is_offset(values, centre, low, high):
        worst = excess.argmax()
        warn(
            f"{cube.name} seems to be on another scale than the training data: its band "
            f"{np.flatnonzero(used)[worst] + 1} runs from {values[:, worst].min():g} to "
            f"{values[:, worst].max():g}, and in training from {low[worst]:g} to {high[worst]:g}. "
            f"{_SCALE_ADVICE}"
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
            "Resample its bands, or train on a cube like it."
        )


def _explain_empty_map(cube: Cube, used: np.ndarray, masked: bool) -> None:
    middle = cube.shape[0] // 2
    missing = np.isnan(cube.read_float(slice(middle, middle + 1), slice(None))).all(axis=(0, 1))
    if (missing & used).any() and not missing.all():
        cause = f"it has no data in {_name_bands(missing & used)}, which the model uses"
    else:
        cause = "none inside the mask has data" if masked else "none has data in every band"
    warn(f"No pixel of {cube.name} was classified: {cause}.")


def _scale(
    gain: Sequence[float] | np.ndarray | None,
    offset: Sequence[float] | np.ndarray | None,
    bands: int,
) -> np.ndarray:
    return np.array(
        [np.ones(bands) if gain is None else gain, np.zeros(bands) if offset is None else offset]
    )


def _name_bands(mask: np.ndarray) -> str:
    return f"{'bands' if mask.sum() > 1 else 'band'} {list_bands(mask)}"
