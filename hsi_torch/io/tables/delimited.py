"""Spectra from CSV and TSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.tables.columns import choose_columns
from hsi_torch.io.tables.headings import header_wavelengths
from hsi_torch.io.tables.numbers import decimal_mark, read_number
from hsi_torch.io.tables.sheet import Sheet, open_sheet
from hsi_torch.io.tables.table import Table, labelled_table


def read_delimited(
    path: Path,
    label_column: str | None,
    bands: Sequence[object] | None,
    ignore: Sequence[object],
    decimal: str | None,
) -> Table:
    """Read one spectrum a row."""
    sheet = open_sheet(path, label_column)
    label, chosen = choose_columns(sheet, label_column, bands, ignore)
    assert label is not None
    names, sample = sheet.names, sheet.sample()
    cells = (cell for index in chosen for cell in sample[index])
    decimal = decimal or decimal_mark(cells, sheet.separator, path.name)
    spectra, classes = [], []
    for line, row in sheet.rows():
        spectra.append(_spectrum(row, chosen, decimal, sheet, line))
        classes.append(row[label])
    band_names = tuple(names[index] for index in chosen) if sheet.has_header else None
    return labelled_table(
        np.array(spectra),
        classes,
        f"Column {names[label]!r} of {path.name}",
        band_names=band_names,
        wavelengths=header_wavelengths(band_names) if band_names else None,
    )


def _spectrum(
    row: list[str], chosen: list[int], decimal: str, sheet: Sheet, line: int
) -> np.ndarray:
    cells = [row[index] for index in chosen]
    if decimal == ".":
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass  # the slower way below knows missing values and thousands marks
    values = [read_number(cell, decimal) for cell in cells]
    if None in values:
        index = chosen[values.index(None)]
        raise InputError(
            f"Line {line} of {sheet.source} has {row[index][:40]!r} in column "
            f"{sheet.names[index]!r}, which is not a number with {decimal!r} as its decimal mark. "
            "Mend it, or leave the column out with ignore=[…]."
        )
    return np.array(values, dtype=np.float64)
