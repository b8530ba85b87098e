"""Class codes from the numbers or the text that a user gives."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import MAX_CLASSES
from hsi_torch.errors import InputError, warn

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "<na>"})
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_WHOLE = re.compile(r"([+-]?[0-9]{1,15})([.,]0{1,2}|\.0{4,})?")
_FRACTION = re.compile(r"[+-]?[0-9]*[.,][0-9]+([eE][+-]?[0-9]+)?")


def clean(value: object) -> str:
    """Return a cell's or an attribute's value as text, without what the eye cannot see."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def as_cell(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    name = clean(name)
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def encode_classes(values: Iterable[object], where: str) -> tuple[np.ndarray, np.ndarray, Legend]:
    """Return which values hold a class, the codes of those, and their names if they are text.

    Whole numbers are their own codes. Text is numbered from 1 in alphabetical order.
    """
    values = values.tolist() if isinstance(values, np.ndarray) else list(values)
    texts = {value: clean(value) for value in set(values)}
    distinct = {text for text in texts.values() if text.casefold() not in MISSING}
    check_class_count(len(distinct), where)
    if not distinct:
        raise InputError(f"{where} holds no classes: every value is empty.")
    whole = {text: int(match[1]) for text in distinct if (match := _WHOLE.fullmatch(text))}
    fractions = sorted(text for text in distinct - set(whole) if _FRACTION.fullmatch(text))
    if fractions and len(fractions) + len(whole) == len(distinct):
        raise InputError(
            f"{where} holds fractions such as {fractions[0]}, and classes are whole numbers or "
            "names. Choose another column with label_column."
        )
    code_of, names = whole, {}
    if len(whole) < len(distinct):
        names = dict(enumerate(sorted(distinct, key=_alphabetical), start=1))
        code_of = {name: code for code, name in names.items()}
        warn_of_twins(names.values())
    found = [code_of.get(texts[value]) for value in values]
    codes = np.array([code for code in found if code is not None], dtype=np.int64)
    return np.array([code is not None for code in found]), codes, Legend(names)


def check_class_count(count: int, where: str) -> None:
    """Refuse what has too many distinct values to be classes."""
    if count > MAX_CLASSES:
        raise InputError(
            f"{where} holds more than {MAX_CLASSES:,} different values, the limit on classes. "
            "Is it a measurement or an id, rather than the labels?"
        )


def _alphabetical(name: str) -> tuple[list[str], str]:
    """Sort without regard to case, and with "plot 2" before "plot 10"."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [part.zfill(20) if part.isdigit() else part for part in parts], name


def warn_of_twins(names: Iterable[str]) -> None:
    """Tell of names that differ only in letter case."""
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            warn(
                f"{twin!r} and {name!r} are taken as two classes. If they are one, spell it alike."
            )
