"""Quoting paths for Hydra, whose grammar rejects or splits many ordinary file names."""

import glob
import os
import re
from collections.abc import Collection

_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
_CODE = re.compile(r"(?:^|,)\s*(-?\d+)\s*:")  # opens an entry of a mapping from class codes


def quote_override(override: str, text_keys: Collection[str], sweep: bool = False) -> str:
    """Return `key=value` with the value quoted, if the key holds a path or other free text.

    >>> quote_override("image=May 3, plot=2.tif", ["image"])
    "image='May 3, plot=2.tif'"
    >>> quote_override("image=[a 1.tif, b.tif]", ["image"])
    "image=['a 1.tif','b.tif']"
    >>> quote_override("image=[['a], 1.tif', 'b[.tif']]", ["image"])
    "image=[['a], 1.tif','b[.tif']]"
    >>> quote_override("names={43: Forêt, 65: 'Corn, late'}", ["names"])
    "names={43:'Forêt',65:'Corn, late'}"
    """
    key, equals, value = override.partition("=")
    if not equals or key.lstrip("+") not in text_keys or value == "null":
        return override
    if key.endswith("colours"):  # a mapping whose keys and values Hydra would both refuse
        return f"{key}={','.join(map(quote_text, _items(value) if sweep else [value]))}"
    values = _items(value) if sweep and key != "out" else [value]
    return f"{key}={','.join(map(_quote_value, values))}"


def quote_text(text: str) -> str:
    """Return text as a Hydra string that stands for exactly that text."""
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return "'" + re.sub(r"(\\*)('|\Z)", lambda m: 2 * m[1] + (m[2] and "\\'"), text) + "'"


def _quote_value(value: str) -> str:
    if not _exists(value):
        if _QUOTED.fullmatch(value) or re.fullmatch(r"\$\{[\w.]+\}", value):
            return value
        if value.startswith("[") and value.endswith("]"):
            return f"[{','.join(map(_quote_value, _items(value[1:-1])))}]"
        if value.startswith("{") and value.endswith("}") and _CODE.match(value[1:]):
            parts = _CODE.split(value[1:-1])
            pairs = zip(parts[1::2], parts[2::2], strict=True)
            return f"{{{','.join(f'{code}:{_quote_value(text.strip())}' for code, text in pairs)}}}"
    return quote_text(value)


def _items(text: str) -> list[str]:
    """Split at commas, except within quotes, brackets or the name of a file that exists."""
    pieces, items = text.split(",") if text.strip() else [], []
    while pieces:
        joins = [",".join(pieces[: n + 1]).strip() for n in range(len(pieces))]
        whole = next(filter(_exists, joins), None) or next(filter(_is_closed, joins), joins[0])
        items.append(whole)
        pieces = pieces[joins.index(whole) + 1 :]
    return items


def _is_closed(text: str) -> bool:
    if text.startswith(("'", '"')):
        return bool(_QUOTED.fullmatch(text))
    if text.startswith("["):  # a list in a list, whose quoted names may hold any bracket
        text = re.sub(rf"(?<=[\[,])\s*(?:{_QUOTED.pattern})", "", text)
        if re.search(r"""[\[,]\s*['"]""", text):
            return False
    return text.count("[") == text.count("]") and text.count("{") == text.count("}")


def _exists(text: str) -> bool:
    pattern = os.path.expanduser(text).replace("[", "[[]")  # noqa: PTH111 (pathlib may raise)
    return any(glob.iglob(pattern))  # noqa: PTH207
