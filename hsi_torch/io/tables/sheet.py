"""Delimited text as a spreadsheet leaves it: any separator, with titles and empty rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Protocol

from hsi_torch.core.class_names import MISSING, clean
from hsi_torch.errors import InputError, warn
from hsi_torch.io.tables.headings import header_wavelengths, is_class_name
from hsi_torch.io.tables.numbers import is_number
from hsi_torch.io.text import decode_text

Row = tuple[int, list[str]]  # a line number and its cells

_SEPARATORS = "\t;|,"
SAMPLE_CELLS = 50_000


class Cells(Protocol):
    """A table as text: a `Sheet`, or a DataFrame."""

    @property
    def source(self) -> str: ...
    @property
    def names(self) -> list[str]: ...
    def rows(self) -> Iterator[Row]: ...
    def sample(self) -> list[tuple[str, ...]]: ...


@dataclass(frozen=True)
class Sheet:
    """A table's text and layout. Columns without a heading are named "1", "2", and so on."""

    source: str
    text: str
    separator: str
    names: list[str]
    has_header: bool
    first_line: int

    def rows(self) -> Iterator[Row]:
        """Yield the data rows, each with a cell for every name."""
        width = len(self.names)
        note = None
        for line, cells in _rows(self.text, self.separator, self.source):
            if line < self.first_line:
                continue
            if width > 2 and not any(cells[1:]) and not is_number(cells[0]):
                note = note or (line, cells[0])
                continue
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"Line {line} of {self.source} has {len(cells)} cells, and the table has "
                    f"{width} columns. Mend or delete that line."
                )
            yield line, cells[:width]
        if note:
            warn(f"Lines of {self.source} without values are left out: {note[0]}, {note[1]!r}.")

    def sample(self) -> list[tuple[str, ...]]:
        """Return the top of each column."""
        rows = _rows(self.text, self.separator, self.source)
        width = len(self.names)
        whole = (cells for line, cells in rows if line >= self.first_line and len(cells) >= width)
        columns = list(zip(*islice(whole, 5 + SAMPLE_CELLS // width), strict=False))
        if not columns:
            raise InputError(f"{self.source} has no complete row under its header.")
        return columns[:width]


def open_sheet(path: Path, label_column: str | None) -> Sheet:
    """Find the separator, the header and the first row of data."""
    text = decode_text(path.read_bytes(), path.name)
    if "\0" in text:
        raise InputError(f"{path.name} is not text. Save the table as CSV, or as NPZ.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):  # Excel's convention
        text = text[declared.end() :]
    if declared and declared[1] in _SEPARATORS:
        separator = declared[1]
    else:
        separator = _separator(text, path.name)
    top = list(islice(_rows(text, separator, path.name), 200))
    filled = Counter(sum(map(bool, cells)) for _, cells in top)
    usual = max(filled, key=lambda count: count * filled[count], default=0)
    top = [row for row in top if sum(map(bool, row[1])) > max(usual / 2, 1)]
    # A title of several cells is told from the header by having another such row under it.
    while len(top) > 2 and not _names_class(top[0][1], label_column):
        if not _is_header(top[1][1], top[2:], label_column, strict=True):
            break
        del top[0]
    if len(top) < 2:
        raise InputError(
            f"{path.name} holds no table. It needs a row for each spectrum or point, with a "
            "column for each band or coordinate and one for the class."
        )
    line, cells = top[0]
    while not cells[-1] and not any(any(row[len(cells) - 1 :]) for _, row in top):
        cells = cells[:-1]
    if not _is_header(cells, top[1:], label_column, strict=False):
        names = [str(number + 1) for number in range(len(cells))]
        return Sheet(path.name, text, separator, names, False, line)
    return Sheet(path.name, text, separator, [clean(cell) for cell in cells], True, line + 1)


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    lines = (line.strip(" ") for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} of {source} cannot be read: {error}. Is a quote left open? "
            "If the cell holds a long shape, save the shapes as a GeoPackage."
        ) from None


def _separator(text: str, source: str) -> str:
    """Return the separator that cuts most cells into numbers, or else the one most used."""
    # The signs within a shape's WKT part no cells.
    top = re.sub(r"SRID=\d+;|\([-+\d.eE ,]*\)+(,\s*(?=\())?", "()", text[:100_000])

    def numbers(separator: str) -> int:
        rows = (cells for _, cells in islice(_rows(top, separator, source), 200) if len(cells) > 1)
        return sum(is_number(cell) for cells in rows for cell in cells)

    best = max(_SEPARATORS, key=numbers)
    if numbers(best):
        return best
    most = max(_SEPARATORS, key=top.count)
    return most if top.count(most) >= top.count("\n") / 2 else " "


def _names_class(cells: list[str], label: str | None) -> bool:
    return any(is_class_name(cell) or clean(cell) == label for cell in cells)


def _is_header(cells: list[str], below: list[Row], label: str | None, *, strict: bool) -> bool:
    columns = [{row[index] for _, row in below if index < len(row)} for index in range(len(cells))]
    words = [
        (cell, column)
        for cell, column in zip(cells, columns, strict=True)
        if cell.casefold() not in MISSING and not is_number(cell) and cell not in column
    ]
    if _names_class([cell for cell, _ in words], label):
        return True
    over_numbers = sum(any(map(is_number, column)) for _, column in words)
    if strict:
        return over_numbers > max(len(cells) / 2, 1)
    # Wavelengths head their columns as numbers, and unlike a spectrum they only ever rise.
    numbers = [
        float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d+[.,]?\d*", cell)
    ]
    rising = len(numbers) > 2 and all(low < high for low, high in pairwise(numbers))
    if not rising and len(numbers) > 2:  # as they may if 1,200 has a thousands mark
        marked = header_wavelengths([cell for cell in cells if is_number(cell)])
        rising = marked is not None and all(low < high for low, high in pairwise(marked))
    all_words = len(words) == len(cells)
    return over_numbers > 0 or all_words or (rising and len(words) > 0)
