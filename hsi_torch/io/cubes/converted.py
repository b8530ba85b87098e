"""A cube whose values are computed from another's: on another scale, or in other bands."""

from typing import Any

import numpy as np

from hsi_torch.io.cubes.cube import Cube, Loaded
from hsi_torch.io.cubes.missing import find_missing
from hsi_torch.io.cubes.views import View

_STRIP_VALUES = 2**20
_MIXED_BANDS = 512


class Converted(View):
    """Floats, with NaN for what is missing. A subclass writes `_convert`."""

    def __init__(self, source: Cube, bands: np.ndarray | None = None) -> None:
        super().__init__(source, None, np.arange(source.shape[2]) if bands is None else bands)
        self.dtype, self.nodata = np.result_type(source.dtype, np.float32), None
        self.gain = self.offset = None
        self.chunked = source.chunked

    def _load(self, rows: Any, cols: Any) -> Loaded:
        lines = range(self.shape[0])[rows] if isinstance(rows, slice) else range(0)
        if not (len(lines) and isinstance(cols, slice)):
            return self._finished(self._converted(rows, cols))
        # By strips, since the source may have far more bands than the caller has allowed for.
        width = max(len(range(self.shape[1])[cols]), 1)
        step = max(_STRIP_VALUES // (width * self.source.shape[2]), min(self.block[0], 512), 1)
        strips = (lines[top : top + step] for top in range(0, len(lines), step))
        parts = [self._converted(slice(s.start, s.stop, s.step), cols) for s in strips]
        return self._finished(np.concatenate(parts))

    def _converted(self, rows: Any, cols: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._convert(self.source.read_float(rows, cols), rows, cols).astype(self.dtype)

    def _finished(self, values: np.ndarray) -> Loaded:
        return values, find_missing(values, None)

    def _convert(self, values: np.ndarray, rows: Any, cols: Any) -> np.ndarray:
        raise NotImplementedError


class Rescaled(Converted):
    """Each band times a factor, plus a shift."""

    def __init__(self, source: Cube, factor: np.ndarray, shift: np.ndarray) -> None:
        super().__init__(source)
        self._factor, self._shift = factor, shift

    def _convert(self, values: np.ndarray, rows: Any, cols: Any) -> np.ndarray:
        return values * self._factor + self._shift


class Mixed(Converted):
    """Weighted sums of the source's bands, by `weights` `(bands, the source's)`, plus a shift.

    A band that has no weights is bad.
    """

    def __init__(self, source: Cube, weights: np.ndarray, shift: np.ndarray) -> None:
        super().__init__(source, np.zeros(len(weights), int))
        self._weights, self._shift = weights, shift
        self.good_bands[:] = weights.any(axis=1)
        self.wavelengths = self.widths = self.band_names = None

    def _convert(self, values: np.ndarray, rows: Any, cols: Any) -> np.ndarray:
        return mix(values, self._weights) + self._shift


def mix(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return values · weightsᵀ, with NaN wherever a missing value has a weight.

    It is summed in float64, so that rounding does not depend on the size of a tile.

    >>> mix(np.array([2.0, 4.0, np.nan]), np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]]))
    array([ 3., nan])
    """
    if len(weights) > _MIXED_BANDS:  # Neighbouring bands are mostly made of the same few.
        parts = np.array_split(weights, -(-len(weights) // _MIXED_BANDS))
        return np.concatenate([mix(values, part) for part in parts], axis=-1)
    read = np.flatnonzero(weights.any(axis=0))
    x, weights = values.reshape(-1, values.shape[-1])[:, read].astype(np.float64), weights[:, read]
    missing = ~np.isfinite(x)
    x[missing] = 0
    mixed, holed = x @ weights.T, missing.any(axis=1)
    mixed[holed] += np.where(missing[holed].astype(np.float32) @ (weights.T != 0), np.nan, 0)
    return mixed.reshape(*values.shape[:-1], len(weights))
