"""Which column of a table is the class, and which are bands."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hsi_torch.errors import InputError, suggest, warn
from hsi_torch.io.labels.classes import MISSING, clean
from hsi_torch.io.tables.numbers import is_number

Column = Sequence[str]

_CLASS = re.compile(r"(class|label|target|category|land_?cover)(_?(name|id|code|value))?")
_NOT_A_BAND = re.compile(
    r"|unnamed.*|(.*_)?(id|fid)|objectid|(class|sample|point|plot|poly|polygon|field|pixel)id"
    r"|index|no|nr|code|fold|sample|line|plot|polygon|region|roi|pixel|row|col|column"
    r"|((map|file|utm|point|pixel|image|coord|pos)_?)?[xy](_?coord(inate)?)?"
    r"|lat|latitude|lon|long|lng|longitude|easting|northing"
)
_WAVELENGTH = re.compile(r"\D{0,12}(\d{1,6}(?:[.,]\d+)?(?:e\+?0?\d)?)[ _(]*(?:[nuµμ]m\)?)?", re.I)


def is_class_name(name: str) -> bool:
    """Return whether a heading says that its column holds classes."""
    return _CLASS.fullmatch(_key(name)) is not None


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


def class_column(names: Sequence[str], sample: Sequence[Column], source: str) -> int:
    """Return the one column that is headed as a class, or else the one that repeats text."""
    headed = [i for i, name in enumerate(names) if is_class_name(name)]
    text = [i for i, cells in enumerate(sample) if _is_text(cells) and len(set(cells)) < len(cells)]
    fitting = headed or text
    if len(fitting) == 1:
        return fitting[0]
    options = ", ".join(_some([names[i] for i in fitting] or names, 12))
    raise InputError(f"Say which column of {source} is the class, with label_column: {options}.")


def band_columns(
    names: Sequence[str], sample: Sequence[Column], label: int, source: str
) -> list[int]:
    """Return the columns of numbers, less ids, coordinates and second codings of the class."""
    bands, others = [], []
    for index, (name, cells) in enumerate(zip(names, sample, strict=True)):
        if index == label or not (name or any(cells)):
            continue
        by_name = _NOT_A_BAND.fullmatch(_key(name)) or is_class_name(name)
        if by_name or _is_text(cells) or (index == 0 and _counts_rows(cells)):
            others.append(name or f"column {index + 1}")
        else:
            bands.append(index)
    left_out = ", ".join(_some(others, 20))
    if not bands:
        raise InputError(f"{source} has no column of band values, only: {left_out or 'the class'}.")
    if others:
        warn(
            f"These columns of {source} look like text, ids or coordinates, and are not taken as "
            f"bands: {left_out}. To choose the bands yourself, list them with bands=[…]."
        )
    odd = [names[i] for i in bands if not _WAVELENGTH.fullmatch(names[i])]
    if 0 < len(odd) < len(bands) / 2:
        warn(
            f"These columns of {source} are named unlike the rest, yet are taken as bands: "
            f"{', '.join(_some(odd, 20))}. To leave them out, list them with ignore=[…]."
        )
    return bands


def header_wavelengths(names: Sequence[str]) -> np.ndarray | None:
    """Return nanometres if every heading is a wavelength, such as 450, X450.5 or "0.45 µm"."""
    matches = [_WAVELENGTH.fullmatch(name) for name in names]
    values = np.array([float(match[1].replace(",", ".")) for match in matches if match])
    if len(values) < len(names):
        return None
    if values.min() >= 200:
        return values
    in_micrometres = values.min() >= 0.2 and values.max() < 20 and (values % 1).any()
    return 1000 * values if in_micrometres else None


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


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
