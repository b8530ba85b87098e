"""One reader for every kind of table."""

import os
from collections.abc import Sequence
from typing import Any

from hsi_torch.core.class_names import clean
from hsi_torch.core.extras import is_instance
from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError, check_choice
from hsi_torch.io.paths import find_paths
from hsi_torch.io.tables.archive import read_archive
from hsi_torch.io.tables.delimited import read_delimited
from hsi_torch.io.tables.in_memory import read_array, read_frame
from hsi_torch.io.tables.library import read_library
from hsi_torch.io.tables.table import Table

_DECIMALS = {None: None, "point": ".", "comma": ","}
_WORKBOOKS = (".xls", ".xlsx", ".ods")


def read_table(
    source: Any,
    *,
    labels: Any = None,
    label_column: str | int | None = None,
    bands: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    decimal: str | None = None,
) -> Table:
    """Return the labelled spectra in a file, a pandas DataFrame, or an `(N, B)` array or tensor.

    Args:
        labels: The class of each row of an array, or of a DataFrame in place of a column of its.
        label_column: The column or array that holds the class, if that is not plain to see.
            Without a header, columns are numbered from 1.
        bands: The columns of a text table to read, in this order. Give a training table's
            `band_names` to read its test table alike.
        ignore: Columns of a text table that are not bands, beyond those that look it.
        decimal: `point` or `comma`, if the numbers do not show which.
    """
    check_choice("decimal", decimal, _DECIMALS)
    label = None if label_column is None else clean(label_column)
    columns = label, listed(bands), listed(ignore), _DECIMALS[decimal]
    if is_instance(source, "pandas", "DataFrame"):
        return read_frame(source, labels, *columns)
    if not isinstance(source, str | os.PathLike):
        return _unnamed(read_array(source, labels), "The array", bands, ignore)
    path, *others = find_paths(source)
    if others:
        raise InputError(f"{source} matches {len(others) + 1} files. Join them into one table.")
    if labels is not None:
        raise InputError(f"{path.name} holds its own classes. Name their column, as label_column.")
    suffix = path.suffix.lower()
    try:
        if suffix in _WORKBOOKS:
            raise InputError(f"{path.name} is a workbook. Save its sheet as CSV.")
        if suffix == ".npz":
            return _unnamed(read_archive(path, label), path.name, bands, ignore)
        if suffix in (".sli", ".hdr", ".esl"):
            return _unnamed(read_library(path, label), path.name, bands, ignore)
        return read_delimited(path, *columns)
    except OSError as error:
        raise InputError(f"Cannot read the table {path}: {error.strerror}.") from error


def table_name(source: Any) -> str:
    """Return what messages call a table."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    return "the DataFrame" if hasattr(source, "columns") else "the array"


def _unnamed(table: Table, name: str, bands: Any, ignore: Any) -> Table:
    if listed(ignore) or (bands and len(listed(bands)) != table.x.shape[1]):
        raise InputError(f"{name} has no named columns for bands or ignore to choose from.")
    return table
