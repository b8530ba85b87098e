"""Labelled spectra without positions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hsi_torch.errors import InputError, warn
from hsi_torch.io.labels.classes import encode_classes
from hsi_torch.legend import Legend
from hsi_torch.limits import MAX_BANDS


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
    """

    x: np.ndarray
    y: np.ndarray
    legend: Legend = field(default_factory=Legend)
    band_names: tuple[str, ...] | None = None
    wavelengths: np.ndarray | None = None
    named: bool = False

    @property
    def codes(self) -> np.ndarray:
        """The same as `y`, under the name that `Labels` uses."""
        return self.y

    def with_classes(self, codes: np.ndarray, legend: Legend) -> "Table":
        """Return the same spectra with other codes."""
        return replace(self, y=codes, legend=legend)

    def matched(self, names: Sequence[str], source: str) -> "Table":
        """Return the columns that a model was trained on, in its order, if headings tell them."""
        own = list(self.band_names or ())
        if not own or own == list(names):
            return self
        if len(set(names)) == len(names) and all(own.count(name) == 1 for name in names):
            columns = [own.index(name) for name in names]
            centres = None if self.wavelengths is None else self.wavelengths[columns]
            return replace(self, x=self.x[:, columns], band_names=tuple(names), wavelengths=centres)
        if len(own) == len(names):
            ours, theirs = next(pair for pair in zip(own, names, strict=True) if len(set(pair)) > 1)
            warn(
                f"{source} has the column {ours!r} where the training table had {theirs!r}. "
                "Its bands are taken in their order; bands=[…] gives another."
            )
        return self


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
