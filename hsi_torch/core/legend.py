"""What the class codes stand for."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from hsi_torch.core.colours import Colour as Colour
from hsi_torch.core.colours import default_colours


@dataclass(frozen=True)
class Legend:
    """Names and colours by class code. Either may lack a code."""

    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, Colour] = field(default_factory=dict)

    def complete(self, codes: Iterable[int]) -> "Legend":
        """Return a legend of just these codes, in order, with defaults for what is missing."""
        names = {code: self.names.get(code, f"Class {code}") for code in sorted(map(int, codes))}
        own = {c: None if name == f"Class {c}" else name for c, name in names.items()}
        defaults = default_colours({c: name for c, name in own.items() if c not in self.colours})
        colours = self.colours | defaults
        return Legend(names, {code: colours[code] for code in names})
