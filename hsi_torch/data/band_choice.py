"""Training on less than all the bands: some wavelengths, or another sensor's bands."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hsi_torch.bands.bands import Bands, mostly_present
from hsi_torch.core.profile import BandProfile
from hsi_torch.data.labelled import LabelledData
from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Reading, open_cube, open_image
from hsi_torch.io.cubes.resampling import resampled
from hsi_torch.io.cubes.sampling import measured_bands
from hsi_torch.io.cubes.scale import Scale
from hsi_torch.io.tables.library import library_cube


def with_chosen_bands(data: LabelledData, config: Mapping[str, Any]) -> LabelledData:
    """Apply the keys `wavelengths` and `bands_of`, in that order."""
    if config.get("wavelengths") is not None:
        data = replace(data, x=np.where(_within(data, config["wavelengths"]), data.x, np.nan))
    if config.get("bands_of") is not None:
        other = library_cube(config["bands_of"]) or open_image(config["bands_of"], Reading())
        data = _in_bands(data, measured_bands(other))
        data = replace(data, paths=[*data.paths, *other.paths])
    return data


def _own_bands(data: LabelledData) -> Bands:
    good, profile = mostly_present(np.isfinite(data.x)), data.profile
    return Bands(data.name, good, profile.names, profile.wavelengths, widths=profile.widths)


def _within(data: LabelledData, setting: Any) -> np.ndarray:
    """Return which bands lie in a range, or in any of several. A layer such as a DEM is kept."""
    try:
        ranges = np.atleast_2d(np.array(setting, np.float64))
    except (TypeError, ValueError):
        ranges = np.empty((0, 0))
    if ranges.shape[1:] != (2,) or not (ranges[:, 0] <= ranges[:, 1]).all():
        raise InputError(
            f"data.wavelengths is {setting!r}. Give a range in nanometres, such as [400,1000], "
            "or several, such as [[400,1300],[1500,1750]]."
        )
    centres = _own_bands(data).centres()
    if np.isnan(centres).all():
        raise InputError(f"data.wavelengths cannot choose bands: {data.name} declares none.")
    inside = ((centres >= ranges[:, :1]) & (centres <= ranges[:, 1:])).any(axis=0)
    if not inside.any():
        raise InputError(
            f"No band lies in data.wavelengths={setting}. Those of {data.name} run from "
            f"{np.nanmin(centres):g} to {np.nanmax(centres):g} nm."
        )
    return inside | np.isnan(centres)


def _in_bands(data: LabelledData, wanted: Bands) -> LabelledData:
    own = _own_bands(data)
    row = open_cube(data.x[None], nodata="none")
    if scale := Scale.declared(data.profile, len(own)):
        row.gain, row.offset = scale.gain, scale.offset
    view = resampled(row, own, wanted)
    if not view.good_bands.any():
        raise InputError(f"{data.name} covers none of the bands of {wanted.owner}.")
    x = np.where(view.good_bands, view[:, :][0], np.nan)
    cubes = [resampled(cube, own, wanted) for cube in data.cubes]
    return replace(data, x=x, profile=BandProfile.declared_by(view), cubes=cubes)
