"""What is left out of the training data, and what the user is told: bands first, then pixels."""

from dataclasses import replace

import torch
from torch import Tensor

from hsi_torch.bands.bands import mostly_present
from hsi_torch.bands.scene_profile import SceneProfile
from hsi_torch.core.profile import BandProfile
from hsi_torch.core.wording import list_bands
from hsi_torch.errors import InputError, warn
from hsi_torch.samples.sample import Sample

_LABELLED = 1024


def present_bands(sample: Sample) -> Tensor:
    """Return a mask of the bands that have data in most labelled pixels of every image."""
    finite = _finite(sample.x)
    image = torch.zeros_like(sample.index)
    if sample.scene:
        image = sample.scene.positions[:, 0].to(image)
    present = finite.any(0)
    for number in image.unique():
        present &= mostly_present(finite[image == number])
    if not present.any():
        raise InputError("Every labelled pixel is nodata. Do the labels lie on the image?")
    return present


def usable_bands(sample: Sample) -> Tensor:
    """Return the numbers of the bands that have data and vary, and warn of the others."""
    present = present_bands(sample)
    low, high = extremes(sample.x)
    constant = present & (low == high)
    if constant.any() and sample.scene:
        for window in sample.scene.imagery.sample:
            least, most = extremes(window.flatten(0, 1))
            constant &= (least >= low) & (most <= high)
    if not (present & ~constant).any():
        raise InputError("Every band is constant, so nothing tells the classes apart.")
    for dropped, why in ((~present, "marked bad or without data"), (constant, "constant")):
        if count := int(dropped.sum()):
            numbers = list_bands(dropped.numpy(force=True))
            warn(f"Left out {count} of {sample.bands} bands as {why}: {numbers}.")
    return (present & ~constant).nonzero()[:, 0]


def complete_pixels(sample: Sample, bands: Tensor | slice = slice(None)) -> Sample:
    """Return the pixels that have data in all of `bands`, and warn of the others."""
    complete = _finite(sample.x)[:, bands].all(1)
    if complete.all():
        return sample
    if not complete.any():
        raise InputError(
            "Every labelled pixel has a NaN or infinite band. If whole bands are bad, wrap the "
            "model in a Pipeline, which leaves them out."
        )
    kept = sample.select(complete)
    lost = (~torch.isin(sample.classes, kept.classes)).nonzero()[:, 0].tolist()
    warn(
        f"Left out {len(sample) - len(kept):,} of {len(sample):,} labelled pixels as nodata."
        + (f" Nothing remains of {sample.describe(lost)}." if lost else "")
    )
    return kept


def check_two_classes(sample: Sample) -> Sample:
    """Return the sample, unless it has nothing to tell apart."""
    if len(sample.classes) < 2:
        raise InputError(f"A classifier needs two classes, but got only {sample.describe([0])}.")
    return sample


def warn_of_small_classes(sample: Sample) -> None:
    """Name the classes whose own pixels cannot determine a covariance."""
    bands = int(sample.x[0].isfinite().sum())
    if small := (sample.counts <= bands).nonzero()[:, 0].tolist():
        warn(
            f"No more training pixels than bands ({bands}) in {sample.describe(small)}. "
            "They are fitted, but more labels would make them surer."
        )


def measured_profile(sample: Sample) -> BandProfile:
    """Return the sample's profile with the range of each band filled in."""
    low, high = (
        [value if abs(value) < float("inf") else None for value in bound.tolist()]
        for bound in extremes(sample.x)
    )
    return replace(sample.profile, low=low, high=high)


def scene_profile(sample: Sample) -> SceneProfile | None:
    """Describe the sample's scene, if it has one, in the bands that have not been blanked."""
    if sample.scene is None:
        return None
    used = sample.x[0].isfinite()
    scene_sample = torch.cat(
        [window.flatten(0, 1)[:, used] for window in sample.scene.imagery.sample]
    )
    labelled = sample.x[:: len(sample) // _LABELLED + 1, used]
    resamples = sample.profile.wavelengths is not None
    return SceneProfile.of(scene_sample.numpy(force=True), labelled.numpy(force=True), resamples)


def extremes(x: Tensor) -> tuple[Tensor, Tensor]:
    """Return the least and the greatest finite value in each band of `(N, B)`."""
    finite = x.isfinite()
    return x.where(finite, torch.inf).amin(0), x.where(finite, -torch.inf).amax(0)


def _finite(x: Tensor) -> Tensor:
    """Return `x.isfinite()`, which would make a copy of all the labelled spectra."""
    return (x > -torch.inf).logical_and_(x < torch.inf)
