"""The named columns of a DataFrame as bands. No library of DataFrames is imported."""

from typing import Any

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.matching import match_bands
from hsi_torch.bands.wavelengths import named_wavelengths
from hsi_torch.core.profile import BandProfile


def column_names(x: Any) -> list[str] | None:
    """Return the headings of a DataFrame, unless they only number its columns."""
    columns = list(getattr(x, "columns", ()))
    names = [str(column) for column in columns]
    told = names and (
        all(isinstance(c, str) for c in columns) or named_wavelengths(names) is not None
    )
    return names if told else None


def frame_profile(x: Any) -> BandProfile:
    """Return what the headings of training pixels tell, if they have any."""
    names = column_names(x)
    return BandProfile.declared(names, wavelengths=named_wavelengths(names) if names else None)


def in_order(frame: Any, wanted: Bands) -> Any:
    """Return the columns that are `wanted`, or the frame itself if nothing tells."""
    names, columns = column_names(frame), list(frame.columns)
    places = match_bands(
        wanted, Bands("the table", np.ones(len(columns), bool), names, columns=True)
    )
    if places is None:
        return frame
    # A band that is not in use may have no counterpart, and any column of numbers will do for it.
    places = np.where(wanted.good, places, places[wanted.good][0])
    return np.column_stack([np.asarray(frame[columns[place]]) for place in places])
