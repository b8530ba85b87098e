"""Spectra that the user holds in Python: a DataFrame, or an array with its rows' classes."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hsi_torch.bands.frames import column_names
from hsi_torch.core.class_names import clean
from hsi_torch.core.extras import is_instance
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.array import as_array
from hsi_torch.io.tables.columns import choose_columns
from hsi_torch.io.tables.headings import header_wavelengths
from hsi_torch.io.tables.numbers import decimal_mark, read_number
from hsi_torch.io.tables.sheet import SAMPLE_CELLS, Row
from hsi_torch.io.tables.table import Table, check_band_count, labelled_table


class _Cells:
    """A DataFrame as the text that its CSV would hold, for the rules that choose columns."""

    source = "the DataFrame"

    def __init__(self, frame: Any) -> None:
        self._frame, self.names = frame, [clean(name) for name in frame.columns]

    def rows(self) -> Iterator[Row]:
        for number, row in enumerate(self._frame.itertuples(index=False, name=None)):
            yield number, [clean(cell) for cell in row]

    def sample(self) -> list[tuple[str, ...]]:
        top = islice(self.rows(), 5 + SAMPLE_CELLS // len(self.names))
        return list(zip(*(cells for _, cells in top), strict=True))


def read_frame(
    frame: Any,
    labels: Any,
    label_column: str | None,
    bands: Sequence[object],
    ignore: Sequence[object],
    decimal: str | None,
) -> Table:
    """Read a pandas DataFrame, whose classes are `labels` or else one of its columns."""
    if frame.empty:
        raise InputError(f"The DataFrame is empty: its shape is {frame.shape}.")
    sheet = _Cells(frame)
    # Labels that were taken from the frame must not stay in it as a band.
    taken = getattr(labels, "name", None)
    if label_column is None and isinstance(taken, str) and clean(taken) in sheet.names:
        label_column = clean(taken)
    label, chosen = choose_columns(sheet, label_column, bands, ignore, labelled=labels is None)
    x = np.column_stack([_numbers(frame.iloc[:, index], decimal) for index in chosen])
    names: tuple[str, ...] | None = tuple(sheet.names[index] for index in chosen)
    centres = header_wavelengths(names or ())
    if centres is None and column_names(frame.iloc[:0, chosen]) is None:
        names = None  # they only number the columns
    if labels is None:
        assert label is not None
        classes = frame.iloc[:, label].to_numpy(object, na_value=None)
        where = f"Column {sheet.names[label]!r} of the DataFrame"
    else:
        classes, where = _classes(labels, frame), "The list of labels"
    return labelled_table(x, classes, where, band_names=names, wavelengths=centres)


def read_array(source: Any, labels: Any) -> Table:
    """Read `(N, B)` spectra. Masked values are missing."""
    x = as_array(source)
    if x.ndim != 2 or x.dtype.kind not in "biuf" or not x.size:
        raise InputError(
            "A table is a file, a DataFrame or an (N, B) array of numbers, and this "
            f"{type(source).__name__} has the shape {x.shape} and the type {x.dtype}."
        )
    if labels is None:
        raise InputError("An array of spectra needs the classes of its rows, as labels.")
    check_band_count(x.shape[1], "The array")
    if np.ma.is_masked(x):
        x = np.ma.filled(x.astype(np.result_type(x.dtype, np.float32)), np.nan)
    x = np.asarray(x, x.dtype.newbyteorder("="))
    return labelled_table(x, _classes(labels, x), "The list of labels")


def _classes(labels: Any, spectra: Any) -> np.ndarray:
    classes = as_array(labels)
    if classes.shape not in ((len(spectra),), (len(spectra), 1)):
        raise InputError(
            f"The table has {len(spectra):,} rows, and its labels have the shape {classes.shape}. "
            "Give one class for each row, or the name of their column as label_column."
        )
    if all(is_instance(item, "pandas", "Series", "DataFrame") for item in (labels, spectra)):
        ours, theirs = spectra.index, labels.index
        if not ours.equals(theirs) and set(ours) == set(theirs):
            raise InputError(
                "The labels have the table's index in another order. Give labels.loc[table.index] "
                "to match them by it, or labels.to_numpy() to take them as they stand."
            )
    return (classes.astype(int) if classes.dtype == bool else classes).ravel()


def _numbers(column: Any, decimal: str | None) -> np.ndarray:
    """Return a band in float64, as a CSV's is, with NaN for what is missing."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    cells = [clean(cell) for cell in column.to_numpy(object, na_value=None)]
    mark = decimal or decimal_mark(cells, ",", "the DataFrame")
    values = [read_number(cell, mark) for cell in cells]
    if None in values:
        row = values.index(None)
        raise InputError(
            f"Row {column.index[row]} of the DataFrame has {cells[row][:40]!r} in column "
            f"{column.name!r}, which is not a number. Mend it, or leave the column out with "
            "ignore=[…]."
        )
    return np.array(values, np.float64)
