"""What the class codes stand for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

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


class ByClass(dict[Any, float]):
    """An amount for each class of a complete legend, by its name or else by its code.

    >>> amounts = ByClass(Legend({4: "Corn", 7: "Soy"}), {4: 2.5})
    >>> amounts, amounts[4]
    ({'Corn': 2.5, 'Soy': 0.0}, 2.5)
    """

    def __init__(self, legend: Legend, amounts: Mapping[int, float]) -> None:
        self._by_code = {code: amounts.get(code, 0.0) for code in legend.names}
        for code, name in legend.names.items():
            self[name] = self.get(name, 0.0) + self._by_code[code]

    def __missing__(self, code: int) -> float:
        return self._by_code[code]
