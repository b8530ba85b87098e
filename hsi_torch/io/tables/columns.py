"""Which column of a table is the class, and which are bands."""

import re
from collections.abc import Sequence
from itertools import pairwise

from hsi_torch.core.class_names import MISSING, clean
from hsi_torch.errors import InputError, suggest, warn
from hsi_torch.io.tables.headings import is_band_name, is_bookkeeping, is_class_name
from hsi_torch.io.tables.numbers import is_number
from hsi_torch.io.tables.sheet import Cells
from hsi_torch.io.tables.table import check_band_count
from hsi_torch.io.tables.transposed import refuse_transposed

Column = Sequence[str]

_FEWEST_NAMED_BANDS = 3


def choose_columns(
    sheet: Cells,
    label_column: str | None,
    bands: Sequence[object] | None,
    ignore: Sequence[object],
    labelled: bool = True,
) -> tuple[int | None, list[int]]:
    """Return the column of the class, which only a `labelled` table must have, and the bands'."""
    names, sample, source = list(sheet.names), sheet.sample(), sheet.source
    check_band_count(len(names) - 1, source)
    for index in [find_column(names, name, source) for name in ignore]:
        names[index], sample[index] = "", ()
    try:
        if label_column is not None:
            label: int | None = find_column(names, label_column, source)
        else:
            label = class_column(names, sample, source) if labelled else None
    except InputError:
        refuse_transposed(sheet, None)
        raise
    if label is not None:
        refuse_transposed(sheet, label)
    others = [index for index in range(len(names)) if index != label]
    if bands and tuple(bands) != tuple(names[index] for index in others):
        chosen = [find_column(names, name, source) for name in bands]
    elif bands:  # all but the class, in order, so repeated headings do no harm
        chosen = others
    else:
        chosen = band_columns(names, sample, label, source)
    if label is not None and label in chosen:
        raise InputError(f"Column {names[label]!r} of {source} cannot be the class and a band.")
    return label, chosen


def find_column(names: Sequence[str], wanted: object, source: str) -> int:
    """Return the index of the column with a name, in any letter case if that is unambiguous."""
    name = clean(wanted)
    found = [i for i, other in enumerate(names) if other == name]
    found = found or [i for i, other in enumerate(names) if other.casefold() == name.casefold()]
    if not found:
        raise InputError(f"{source} has no column {name!r}. {suggest(name, names)}")
    if len(found) > 1:
        raise InputError(f"{source} has {len(found)} columns named {name!r}. Rename all but one.")
    return found[0]


def class_candidates(names: Sequence[str], sample: Sequence[Column]) -> list[int]:
    """Return the columns that are headed as a class, or else those that repeat text."""
    headed = [i for i, name in enumerate(names) if is_class_name(name)]
    text = [i for i, cells in enumerate(sample) if _is_text(cells) and len(set(cells)) < len(cells)]
    return headed or [i for i in text if not names[i].startswith(".geo")]


def class_column(names: Sequence[str], sample: Sequence[Column], source: str) -> int:
    """Return the one column that could be the class."""
    fitting = class_candidates(names, sample)
    if len(fitting) == 1:
        return fitting[0]
    options = ", ".join(_some([names[i] for i in fitting] or names, 12))
    raise InputError(f"Say which column of {source} is the class, with label_column: {options}.")


def measured(names: Sequence[str], sample: Sequence[Column]) -> list[int]:
    """Return the columns of numbers, less bookkeeping, coordinates and codings of the class."""
    beside_bands = sum(map(is_band_name, names)) >= _FEWEST_NAMED_BANDS
    return [
        index
        for index, (name, cells) in enumerate(zip(names, sample, strict=True))
        if not (is_bookkeeping(name, beside_bands) or is_class_name(name) or _is_text(cells))
        and (any(cells) or is_band_name(name))  # a band may be blanked, as water's are
        and not (index == 0 and _counts_rows(cells))
    ]


def band_columns(
    names: Sequence[str], sample: Sequence[Column], label: int | None, source: str
) -> list[int]:
    """Return the columns to take as bands, and tell of the others."""
    bands = [index for index in measured(names, sample) if index != label]
    rest = sorted(set(range(len(names))) - {label, *bands})
    others = [names[i] or f"column {i + 1}" for i in rest if names[i] or any(sample[i])]
    left_out = ", ".join(_some(others, 20))
    if not bands:
        raise InputError(f"{source} has no column of band values, only: {left_out or 'the class'}.")
    if others:
        warn(
            f"These columns of {source} look like text, ids, coordinates or other bookkeeping, and "
            f"are not taken as bands: {left_out}. To choose the bands yourself, list them with "
            "bands=[…]."
        )
    odd = [names[i] for i in bands if not is_band_name(names[i])]
    if 0 < len(odd) < len(bands) / 2:
        warn(
            f"These columns of {source} are named unlike the rest, yet are taken as bands: "
            f"{', '.join(_some(odd, 20))}. To leave them out, list them with ignore=[…]."
        )
    return bands


def _is_text(cells: Column) -> bool:
    """Most cells must be words: one mistyped number is an error, not a reason to lose a band."""
    filled = [cell for cell in cells[:100] if cell.casefold() not in MISSING]
    return sum(map(is_number, filled)) < len(filled) / 2


def _counts_rows(cells: Column) -> bool:
    if len(cells) < 10 or not all(re.fullmatch("[0-9]{1,15}", cell) for cell in cells):
        return False
    return all(int(after) == int(before) + 1 for before, after in pairwise(cells))


def _some(names: Sequence[str], most: int) -> list[str]:
    return list(names) if len(names) <= most else [*names[: most // 2], "…", *names[-most // 2 :]]
