"""What a model remembers of the bands that it was trained on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class BandProfile:
    """One value for each band of the training data, or `None` where that is unknown.

    Prediction compares a cube with this, to match its bands and to warn of another scale.

    Attributes:
        low: The least training value; `None` for a band with no data.
        high: The greatest training value.
        wavelengths: Band centres in nanometres; `None` for a layer such as a DEM.
        gain: The factor from stored to physical values that the file declared.
        offset: The declared offset. Models see stored values: another scale is converted.
        names: The names of a cube's bands, or the headings of a table's columns.
        widths: Full widths at half maximum, in nanometres.
    """

    low: list[float | None] | None = None
    high: list[float | None] | None = None
    wavelengths: list[float | None] | None = None
    gain: list[float] | None = None
    offset: list[float] | None = None
    names: list[str] | None = None
    widths: list[float | None] | None = None

    @classmethod
    def declared(cls, names: Sequence[str] | None, **vectors: np.ndarray | None) -> "BandProfile":
        """Return the profile of what a file declares, where NaN is unknown."""
        lists: dict[str, Any] = {
            key: [None if math.isnan(value) else value for value in values.tolist()]
            for key, values in vectors.items()
            if values is not None
        }
        return cls(names=None if names is None else list(names), **lists)

    @classmethod
    def declared_by(cls, owner: Any) -> "BandProfile":
        """Return the profile of a cube or a table."""
        keys = "wavelengths", "widths", "gain", "offset"
        return cls.declared(owner.band_names, **{key: getattr(owner, key, None) for key in keys})

    def spectrum(self) -> np.ndarray | None:
        """Return the wavelengths, if every band has one."""
        return (
            None if not self.wavelengths or None in self.wavelengths else np.array(self.wavelengths)
        )
