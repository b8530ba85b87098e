"""Numbers written with a decimal point or comma, and with or without thousands marked."""

import math
import re
from collections.abc import Iterable

from hsi_torch.core.class_names import MISSING
from hsi_torch.errors import InputError

_PLAIN = str.maketrans("−–", "--", " \u00a0\u202f\u2009'’")
_NUMBER = re.compile(r"[+-]?(([0-9][0-9.,]*|[.,][0-9]+)(e[+-]?[0-9]+)?|inf(inity)?)", re.I)
_OTHER = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[+−–-]?[0-9]{1,3}([ \u00a0\u202f\u2009'’][0-9]{3})+([.,][0-9]*)?")
_SAY = "Say which the decimal mark is, with decimal=point or decimal=comma."


def is_number(cell: str) -> bool:
    """Return whether a cell is a number in either convention."""
    return _NUMBER.fullmatch(_plain(cell)) is not None and (
        _read(cell, ".") is not None or _read(cell, ",") is not None
    )


def read_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, NaN if it is marked as missing, or None if it is not a number.

    >>> read_number("1.234,5", ","), read_number("1,23", ".")
    (1234.5, None)
    """
    return math.nan if cell.casefold() in MISSING else _read(cell, decimal)


def decimal_mark(cells: Iterable[str], separator: str, source: str, remedy: str = _SAY) -> str:
    """Return the decimal mark that the cells show, and refuse to guess at the likes of 1,234."""
    numbers = [cell for cell in cells if is_number(cell)]
    marked = [cell for cell in numbers if "." in cell or "," in cell]
    votes = {mark: sum(_read(cell, mark) is not None for cell in marked) for mark in ".,"}
    if votes["."] != votes[","] or not marked:
        return max(votes, key=votes.__getitem__)
    usual = "," if separator == ";" else "."
    if all(usual in cell for cell in (marked if separator in ", " else numbers)):
        return usual
    raise InputError(
        f"In {source}, {marked[0]} could have a decimal mark or a thousands mark. {remedy}"
    )


def _plain(cell: str) -> str:
    return cell.translate(_PLAIN) if " " not in cell or _SPACED.fullmatch(cell) else cell


def _read(cell: str, decimal: str) -> float | None:
    whole, mark, fraction = _plain(cell).partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if _OTHER[decimal] in whole + fraction:
        return None
    try:
        return float(whole + "." * len(mark) + fraction)
    except ValueError:
        return None
