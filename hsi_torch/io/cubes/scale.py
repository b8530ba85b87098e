"""The scale that a cube declares, and its values on another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsi_torch.io.cubes.converted import Rescaled
from hsi_torch.io.cubes.cube import Cube


@dataclass(frozen=True, eq=False)
class Scale:
    """Physical value = gain × stored + offset, for each band."""

    gain: np.ndarray
    offset: np.ndarray

    @classmethod
    def declared(cls, owner: Any, bands: int) -> "Scale | None":
        """Return that of a cube or of a model's profile, if it declares one."""
        if owner.gain is None and owner.offset is None:
            return None
        gain = np.ones(bands) if owner.gain is None else np.array(owner.gain, float)
        offset = np.zeros(bands) if owner.offset is None else np.array(owner.offset, float)
        usable = np.isfinite(gain) & np.isfinite(offset) & (gain != 0)
        return cls(np.where(usable, gain, 1), np.where(usable, offset, 0))

    @property
    def is_uniform(self) -> bool:
        return bool(np.ptp(self.gain) == np.ptp(self.offset) == 0)

    def differs(self, other: "Scale") -> np.ndarray:
        """Return the bands for which the two are not the same."""
        pairs = [self.gain, self.offset], [other.gain, other.offset]
        return np.asarray(~np.isclose(*pairs, rtol=1e-3, atol=0).all(axis=0))

    def for_bands(self, count: int) -> "Scale":
        """Return a scale for other bands: this one if it is uniform, or else physical values."""
        gain, offset = (self.gain[0], self.offset[0]) if self.is_uniform else (1.0, 0.0)
        return Scale(np.full(count, gain), np.full(count, offset))

    def through(self, weights: np.ndarray, wanted: "Scale") -> tuple[np.ndarray, np.ndarray]:
        """Return the weights and shift that mix stored values as `weights` mix physical ones."""
        shift = (weights @ self.offset - wanted.offset) / wanted.gain
        return weights * self.gain / wanted.gain[:, None], shift


def rescaled(cube: Cube, own: Scale, wanted: Scale) -> Cube:
    """Return the cube as it would be stored on another scale."""
    view = Rescaled(cube, own.gain / wanted.gain, (own.offset - wanted.offset) / wanted.gain)
    view.gain, view.offset = wanted.gain, wanted.offset
    return view
