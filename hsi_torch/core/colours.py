"""The colours of classes that were given none, and of scores.

A class's colour follows from its own name, or from its code if it has none, so that it stays when
other classes come and go. Only if two would look the same does one of them move.
"""

import colorsys
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Ramp:
    """Colours, evenly spaced on the page, and the value of each."""

    values: tuple[float, ...]
    colours: list[Colour]

    def paint(self, values: np.ndarray) -> np.ndarray:
        """Return RGBA bytes, clear for NaN."""
        known = np.nan_to_num(values)
        levels = [np.interp(known, self.values, c) for c in np.transpose(self.colours)]
        return np.stack([*levels, 255 * np.isfinite(values)], axis=-1).astype(np.uint8)


# From unsure to sure. Doubt is dark, because it is what the reader looks for.
_DOUBT = [(46, 16, 66), (140, 41, 110), (226, 90, 80), (250, 180, 120), (253, 246, 222)]
RAMPS = {
    "confidence": Ramp((0, 0.25, 0.5, 0.75, 1), _DOUBT),
    # Known cover spreads evenly from 0 to 1, so only the top says anything.
    "novelty": Ramp((0, 0.9, 0.99, 0.999, 1), _DOUBT[::-1]),
}

# For the codes from 1. Neighbours differ in lightness as well as hue, since adjacent codes are
# often adjacent on the ground.
_PALETTE = bytes.fromhex(
    "2f6fb5 f2a03d 3c9d57 d1443e 9271c2 8a5a44 ee8fc4 e8da4f"
    "45c3cf 1f3f66 a8d672 7c1f4b a9c8ee 6f7a24 f7cfa8 14615a"
)
# The first line that has a word of the name decides. Its first word gets the very colour, and any
# other name a shade of it.
_COVERS = {
    "shadow shade": "3a3a46",
    "cloud": "d9d4e8",
    "snow ice glacier": "c5e8f0",
    "burnt burned burn fire": "5a2a2a",
    "dead fallen deadwood": "8a5a44",
    "cleared clearing clearcut deforested deforestation logged": "e3c58a",
    "wetland marsh swamp bog fen mangrove peatland reed": "45b0a5",
    "water lake river sea ocean pond reservoir stream canal waterbody": "2f6fb5",
    "road asphalt street highway pavement parking railway": "77777d",
    "urban built builtup building settlement residential city town roof impervious artificial "
    "industrial commercial developed concrete": "d1443e",
    "sand beach dune desert": "f0dfa8",
    "soil bare barren fallow ground": "b98d5f",
    "rock gravel stone": "a39e96",
    "shrub shrubland scrub bush heath heathland": "94a040",
    "forest tree wood woodland woody conifer coniferous deciduous broadleaf evergreen": "1f7038",
    "grass grassland pasture meadow herbaceous lawn": "a8d672",
    "crop cropland agriculture agricultural arable farmland cultivated": "edc240",
    "vegetation plant": "58b05a",
}
_DENIALS = {"non", "no", "not"}
_ALIKE = 14  # levels: colours nearer than this pass for the same
_MOST_COMPARED = 64


def default_colours(names: Mapping[int, str | None]) -> dict[int, Colour]:
    """Return a colour for each code, given its name if it has one.

    >>> default_colours({7: "Water", 2: None})
    {7: (47, 111, 181), 2: (242, 160, 61)}
    """
    words = {code: _words(name) for code, name in names.items() if name}
    colours = {code: _of_code(code) for code in names if code not in words}
    # The plainest names choose first, so that they are never the ones to move.
    for code in sorted(words, key=lambda code: (not _is_plain(words[code]), words[code], code)):
        taken = np.array([*colours.values(), (-99, -99, -99)][-_MOST_COMPARED:])
        tries = [_of_name(words[code], attempt) for attempt in range(8)]
        free = (c for c in tries if np.linalg.norm(taken - c, axis=1).min() >= _ALIKE)
        colours[code] = next(free, tries[0])
    return {code: colours[code] for code in names}


def _words(name: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return re.findall(r"[^\W_]+", parted) or [name]


def _cover(words: list[str]) -> str | None:
    singular = {
        *words,
        *(re.sub("s$", "", w) for w in words),
        *(re.sub("es$", "", w) for w in words),
    }
    found = (line for line in _COVERS if singular.intersection(line.split()))
    return None if _DENIALS & singular else next(found, None)


def _is_plain(words: list[str]) -> bool:
    cover = _cover(words)
    return cover is not None and words in ([cover.split()[0]], [cover.split()[0] + "s"])


def _of_name(words: list[str], attempt: int) -> Colour:
    digest = hashlib.sha256(f"{attempt} {' '.join(words)}".encode(errors="replace")).digest()
    first, second, third = (level / 255 for level in digest[:3])
    if (cover := _cover(words)) is None:
        # Any hue but blue, which readers of a map take for water.
        return _levels(0.68 + 0.84 * first, 0.3 + 0.5 * second, 0.35 + 0.45 * third)
    hue, light, saturation = colorsys.rgb_to_hls(*(n / 255 for n in bytes.fromhex(_COVERS[cover])))
    if _is_plain(words) and not attempt:
        return _levels(hue, light, saturation)
    # Well lighter or darker than the cover itself, which may be on the same map.
    step = (0.07 + 0.3 * abs(second - 0.5)) * (1 if second > 0.5 else -1)
    light += step if 0.15 < light + step < 0.9 else -step
    return _levels(hue + 0.08 * (first - 0.5), light, min(saturation * (0.7 + 0.6 * third), 1))


def _of_code(code: int) -> Colour:
    if 1 <= code <= len(_PALETTE) // 3:
        red, green, blue = _PALETTE[3 * code - 3 : 3 * code]
        return red, green, blue
    # Steps of irrational size keep any number of colours apart.
    return _levels(code * 0.618034, 0.3 + 0.45 * (code * 0.414214 % 1), 0.65)


def _levels(hue: float, light: float, saturation: float) -> Colour:
    red, green, blue = colorsys.hls_to_rgb(hue % 1, light, saturation)
    return round(255 * red), round(255 * green), round(255 * blue)


def hex_colour(colour: Colour) -> str:
    """Return a colour as `#rrggbb`."""
    return "#" + bytes(int(level) for level in colour).hex()
