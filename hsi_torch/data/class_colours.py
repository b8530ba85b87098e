"""The `class_colours` setting."""

import re
from collections.abc import Mapping
from typing import Any

from hsi_torch.core.legend import Colour, Legend
from hsi_torch.errors import InputError, suggest

_EXAMPLE = "as in 'data.class_colours={forest: green, 3: #1f77b4, urban: [200,0,0]}'"
_ENTRY = re.compile(r"\s*(?P<key>.+?)\s*:\s*(?P<colour>\[[^]]*]|\([^)]*\)|[^,]*?)\s*(,|$)")


def recoloured(legend: Legend, codes: list[int], setting: Any) -> Legend:
    """Return the legend with the user's colours, given by class name or code."""
    names = legend.complete(codes).names
    colours = dict(legend.colours)
    for key, colour in _entries(setting):
        colours |= dict.fromkeys(_classes(_unquoted(key), names), _colour(colour))
    return Legend(legend.names, colours)


def _entries(setting: Any) -> list[tuple[Any, Any]]:
    """A command passes the mapping on as text, since Hydra takes neither `#` nor most names."""
    if setting is None or isinstance(setting, Mapping):
        return list((setting or {}).items())
    text = str(setting).strip()
    if not re.fullmatch(r"\{.*}", text) or _ENTRY.sub("", text[1:-1]).strip():
        raise InputError(f"data.class_colours is {setting!r}. Give a mapping, {_EXAMPLE}.")
    return [(entry["key"], entry["colour"]) for entry in _ENTRY.finditer(text[1:-1])]


def _classes(key: str, names: dict[int, str]) -> list[int]:
    found = (
        [code for code, name in names.items() if name == key]
        or [code for code in names if str(code) == key]
        or [code for code, name in names.items() if name.casefold() == key.casefold()]
    )
    if not found:
        raise InputError(
            f"data.class_colours: there is no class {key!r}. {suggest(key, names.values())}"
        )
    return found


def _colour(value: Any) -> Colour:
    from matplotlib.colors import CSS4_COLORS, to_rgb

    text = _unquoted(value)
    if found := re.fullmatch(r"[\[(]\s*(\d+)\s*,\s*(\d+)\s*,\s*(\d+)\s*[])]", text):
        red, green, blue = map(int, found.groups())
    elif (
        re.fullmatch("#([0-9a-fA-F]{3}){1,2}", text) or text.lower().replace(" ", "") in CSS4_COLORS
    ):
        red, green, blue = (round(255 * level) for level in to_rgb(text.lower().replace(" ", "")))
    else:
        red = green = blue = 256
    if max(red, green, blue) > 255:
        raise InputError(
            f"data.class_colours: {text!r} is no colour. Give a name that CSS knows, #rrggbb, or "
            f"three levels up to 255, {_EXAMPLE}."
        )
    return red, green, blue


def _unquoted(value: Any) -> str:
    text = str(value).strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
