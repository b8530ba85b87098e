"""What the class codes stand for."""

import colorsys
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

Colour = tuple[int, int, int]

# Neighbours in this list differ in lightness as well as hue, since adjacent codes are often
# adjacent on the ground.
_PALETTE = bytes.fromhex(
    "2f6fb5 f2a03d 3c9d57 d1443e 9271c2 8a5a44 ee8fc4 e8da4f"
    "45c3cf 1f3f66 a8d672 7c1f4b a9c8ee 6f7a24 f7cfa8 14615a"
)
_WATER = re.compile(r"(open )?water( bod(y|ies))?|lakes?|rivers?|sea|ocean", re.IGNORECASE)


@dataclass(frozen=True)
class Legend:
    """Names and colours by class code. Either may lack a code."""

    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, Colour] = field(default_factory=dict)

    def complete(self, codes: Iterable[int]) -> "Legend":
        """Return a legend of just these codes, in order, with defaults for what is missing."""
        ordered = sorted(int(code) for code in codes)
        names = {code: self.names.get(code, f"Class {code}") for code in ordered}
        # The first colour is blue, which readers of a map take for water.
        water_first = sorted(ordered, key=lambda code: not _WATER.fullmatch(names[code]))
        defaults = {code: _colour(rank) for rank, code in enumerate(water_first)}
        return Legend(names, {code: self.colours.get(code, defaults[code]) for code in ordered})


def _colour(rank: int) -> Colour:
    if 3 * rank < len(_PALETTE):
        red, green, blue = _PALETTE[3 * rank : 3 * rank + 3]
        return red, green, blue
    # Steps of the golden ratio keep any number of hues apart.
    shade = colorsys.hls_to_rgb(rank * 0.618034 % 1, 0.35 + 0.15 * (rank % 3), 0.65)
    return round(255 * shade[0]), round(255 * shade[1]), round(255 * shade[2])
