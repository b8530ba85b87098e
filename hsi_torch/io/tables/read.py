"""One reader for every kind of table."""

import os
from collections.abc import Sequence

from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError, check_choice
from hsi_torch.io.labels.classes import clean
from hsi_torch.io.paths import find_paths
from hsi_torch.io.tables.archive import read_archive
from hsi_torch.io.tables.delimited import read_delimited
from hsi_torch.io.tables.library import read_library
from hsi_torch.io.tables.table import Table

_DECIMALS = {None: None, "point": ".", "comma": ","}
_WORKBOOKS = (".xls", ".xlsx", ".ods")


def read_table(
    source: str | os.PathLike[str],
    *,
    label_column: str | int | None = None,
    bands: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    decimal: str | None = None,
) -> Table:
    """Return the labelled spectra in a file.

    Args:
        label_column: The column or array that holds the class, if that is not plain to see.
            Without a header, columns are numbered from 1.
        bands: The columns of a text table to read, in this order. Give a training table's
            `band_names` to read its test table alike.
        ignore: Columns of a text table that are not bands, beyond those that look it.
        decimal: `point` or `comma`, if the numbers do not show which.
    """
    path, *others = find_paths(source)
    if others:
        raise InputError(f"{source} matches {len(others) + 1} files. Join them into one table.")
    check_choice("decimal", decimal, _DECIMALS)
    label = None if label_column is None else clean(label_column)
    suffix = path.suffix.lower()
    try:
        if suffix in _WORKBOOKS:
            raise InputError(f"{path.name} is a workbook. Save its sheet as CSV.")
        if suffix == ".npz":
            table = read_archive(path, label)
        elif suffix in (".sli", ".hdr", ".esl"):
            table = read_library(path, label)
        else:
            return read_delimited(path, label, listed(bands), listed(ignore), _DECIMALS[decimal])
    except OSError as error:
        raise InputError(f"Cannot read the table {path}: {error.strerror}.") from error
    if listed(ignore) or (bands and len(listed(bands)) != table.x.shape[1]):
        raise InputError(f"{path.name} has no named columns for bands or ignore to choose from.")
    return table
