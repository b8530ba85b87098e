"""Labelled spectra without positions."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.matching import match_bands
from hsi_torch.core.class_names import encode_classes
from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import MAX_BANDS
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.array import ArrayCube

_PER_BAND = ("wavelengths", "widths", "gain")


@dataclass(frozen=True, eq=False)
class Table:
    """One spectrum and one class a row. 0 is a class like any other.

    Attributes:
        x: Spectra, `(N, B)`, with NaN for what is missing.
        y: Class codes, int64 `(N,)`.
        legend: The classes' names, if the file gave any.
        band_names: The columns that `x` holds, if they have names.
        wavelengths: In nanometres, `(B,)`, if the file gave them.
        named: The file gave names only, so the codes are ours and `share_classes` may change them.
        widths: With `gain`, as a cube's. Only a spectral library declares them.
    """

    x: np.ndarray
    y: np.ndarray
    legend: Legend = field(default_factory=Legend)
    band_names: tuple[str, ...] | None = None
    wavelengths: np.ndarray | None = None
    named: bool = False
    widths: np.ndarray | None = None
    gain: np.ndarray | None = None

    @property
    def codes(self) -> np.ndarray:
        """The same as `y`, under the name that `Labels` uses."""
        return self.y

    def with_classes(self, codes: np.ndarray, legend: Legend) -> "Table":
        """Return the same spectra with other codes."""
        return replace(self, y=codes, legend=legend)

    def bands(self, source: str) -> Bands:
        """Return what tells its columns apart."""
        every = np.ones(self.x.shape[1], bool)
        return Bands(source, every, self.band_names, self.wavelengths, columns=True)

    def matched(self, wanted: Bands, source: str) -> "Table":
        """Return the columns that are `wanted`, in their order, if anything tells them."""
        places = match_bands(wanted, self.bands(source))
        if places is None:
            return self
        names = self.band_names and tuple(self.band_names[place] for place in places)
        declared = {key: getattr(self, key) for key in _PER_BAND}
        kept = {key: values[places] for key, values in declared.items() if values is not None}
        return replace(self, x=self.x[:, places], band_names=names, **kept)

    def as_cube(self, name: str) -> Cube:
        """Return the spectra as a cube of one column, which then follows the rules for cubes."""
        cube = ArrayCube(self.x[:, None])
        cube.name, cube.band_names = name, list(self.band_names or ()) or None
        for key in _PER_BAND:
            setattr(cube, key, getattr(self, key))
        return cube


def labelled_table(
    x: np.ndarray,
    classes: Iterable[object],
    where: str,
    *,
    band_names: tuple[str, ...] | None = None,
    wavelengths: np.ndarray | None = None,
) -> Table:
    """Return the rows of `x` that have a class, given as numbers or as text."""
    present, codes, legend = encode_classes(classes, where)
    if not present.all():
        warn(f"{where} is empty in {(~present).sum():,} rows, which are left out.")
        x = x[present]
    return Table(x, codes, legend, band_names, wavelengths, named=bool(legend.names))


def check_band_count(count: int, source: str) -> None:
    """Refuse a table that is wider than any spectrum."""
    if count > MAX_BANDS:
        raise InputError(
            f"{source} has {count:,} columns, and the limit is {MAX_BANDS:,} bands. "
            "A table holds one spectrum a row: transpose it if it holds one a column."
        )
