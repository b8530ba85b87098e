"""What a variable's stored values mean, by the CF conventions and the NetCDF User Guide."""

import math

import numpy as np

from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers
from hsi_torch.io.cubes.missing import also_missing, find_missing

# What NetCDF leaves where nothing was written. Bytes have too few values to spare one.
_DEFAULT_FILLS = {
    **{"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}


class Encoding:
    """A variable's true type, its packing, and the values that are no data.

    Attributes:
        fills: The declared values that stand for a missing one.
        limits: The least and the greatest valid value as stored, each of which may be None.
    """

    def __init__(self, file: Container, variable: Variable) -> None:
        self._stored = stored = variable.dtype.newbyteorder("=")
        # The classic format has no unsigned types, and marks them with an attribute.
        unsigned = stored.kind == "i" and variable.text("_unsigned").lower() == "true"
        self.dtype = np.dtype(f"u{stored.itemsize}") if unsigned else stored
        declared = {key: as_numbers(value) for key, value in variable.attributes.items()}
        none = np.empty(0)
        self.gain, self.offset = (declared.get(k, none) for k in ("scale_factor", "add_offset"))
        keys = ("_fillvalue", "missing_value", "data_ignore_value", "nodata")
        self.fills = [v for key in keys for v in self._retyped(declared.get(key, none))]
        implied = file.is_netcdf and "_fillvalue" not in declared
        self._default = self._retyped(
            as_numbers(_DEFAULT_FILLS.get(stored.str[1:]) if implied else None)
        )
        ends = [declared.get(key, none) for key in ("valid_min", "valid_max")]
        if len(declared.get("valid_range", none)) == 2:
            ends = np.split(declared["valid_range"], 2)
        self.limits = self._stored_limits(ends)

    def replace_fills(self, value: float) -> None:
        """Take only `value` for missing. What lies outside the valid range still is."""
        self.fills, self._default = [value], []

    def missing(self, values: np.ndarray) -> np.ndarray | None:
        """Mark the values that are no data. None if none is."""
        missing = None
        for fill in {*self.fills, *self._default} or {math.nan}:
            missing = also_missing(values, missing, find_missing(values, fill))
        for limit, beyond in zip(self.limits, (np.less, np.greater), strict=True):
            if limit is not None:
                missing = also_missing(values, missing, beyond(values, limit))
        return missing

    def _retyped(self, values: np.ndarray) -> list[float]:
        """Return an attribute's numbers as the variable's own are read."""
        wrap = 2 ** (8 * self.dtype.itemsize) if self.dtype != self._stored else 0
        return [value + wrap if value < 0 else value for value in values.tolist()]

    def _stored_limits(self, ends: list[np.ndarray]) -> list[float | None]:
        limits = [self._retyped(end)[0] if len(end) == 1 else None for end in ends]
        known = [limit for limit in limits if limit is not None]
        packed = self.dtype.kind in "iu" and len(self.gain) == 1 and self.gain[0] > 0
        if packed and known and all(end.dtype.kind == "f" for end in ends):
            # Against the conventions, many files give the range of the unpacked values.
            offset = self.offset[0] if len(self.offset) else 0
            stored = [
                np.round((end[0] - offset) / self.gain[0]) if len(end) else None for end in ends
            ]
            if max(abs(end) for end in stored if end is not None) <= 4 * np.iinfo(self.dtype).max:
                return stored
        low, high = limits
        return [None, None] if low is not None and high is not None and low >= high else limits


def unpacked(file: Container, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
    """Return coordinates or the like in their physical unit, with NaN for missing ones."""
    encoding = Encoding(file, variable)
    stored = file.read(variable, key).astype(encoding.dtype)
    values = stored.astype(np.float64)
    if (missing := encoding.missing(stored)) is not None:
        values[missing] = np.nan
    gain, offset = encoding.gain[:1].tolist() or [1], encoding.offset[:1].tolist() or [0]
    return values * gain[0] + offset[0]
