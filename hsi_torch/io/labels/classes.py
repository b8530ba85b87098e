"""One numbering of the classes of several sets of labels."""

from collections.abc import Iterable, Sequence
from typing import Protocol, Self, TypeVar

import numpy as np

from hsi_torch.core.class_names import warn_of_twins
from hsi_torch.core.legend import Colour, Legend
from hsi_torch.errors import warn


class HasClasses(Protocol):
    """Labels or a table: anything whose classes can be renumbered."""

    @property
    def codes(self) -> np.ndarray: ...
    @property
    def legend(self) -> Legend: ...
    @property
    def named(self) -> bool: ...
    def with_classes(self, codes: np.ndarray, legend: Legend) -> Self: ...


T = TypeVar("T", bound=HasClasses)


def share_classes(sets: Sequence[T], legend: Legend | None = None) -> list[T]:
    """Return label sets or tables with one legend, so that a name has the same code in all.

    Codes that a file states are kept, unless its names show that it numbers the same classes
    differently. Otherwise a class takes the code that its name has in `legend` (a model's or a
    map's) or in another set, or else the next free one.
    """
    names, colours = dict(legend.names) if legend else {}, dict(legend.colours) if legend else {}
    taken, renumber = set(names), []
    for item in sets:
        renumber.append(item.named or _numbered_otherwise(item, names))
        if not renumber[-1]:
            taken.update(np.unique(item.codes).tolist(), item.legend.names)
            _add_names(names, item.legend.names)
            colours = item.legend.colours | colours
    # The classes of a painted mask are named by their colours, which outlast a change of names.
    code_of = {colour_name(colours[code]): code for code in names if code in colours}
    code_of |= {str(code): code for code in taken} | {name: code for code, name in names.items()}
    free = max([0, *taken]) + 1
    recoded = []
    for item, by_name in zip(sets, renumber, strict=True):
        old = sorted(item.legend.names) if by_name else []
        for code in old:
            name = item.legend.names[code]
            if name not in code_of:
                code_of[name], names[free], free = free, name, free + 1
            if code in item.legend.colours:
                colours.setdefault(code_of[name], item.legend.colours[code])
        new = np.array([code_of[item.legend.names[code]] for code in old], dtype=np.int64)
        recoded.append(new[np.searchsorted(old, item.codes)] if old else item.codes)
    warn_of_twins(names.values())
    shared = Legend(names, colours)
    return [item.with_classes(codes, shared) for item, codes in zip(sets, recoded, strict=True)]


def _numbered_otherwise(item: HasClasses, known: dict[int, str]) -> bool:
    own, known_names = item.legend.names, set(known.values())
    moved = [c for c, name in own.items() if name in known_names and known.get(c) != name]
    if not moved or not np.isin(item.codes, list(own)).all():
        return False
    warn(f"Two files number {list_classes(moved, item.legend)} differently. Names were matched.")
    return True


def _add_names(known: dict[int, str], names: dict[int, str]) -> None:
    for code, name in names.items():
        unnamed = f"Class {code}"
        if known.get(code, unnamed) == unnamed:
            known[code] = name
        elif name not in (known[code], unnamed):
            warn(
                f"Code {code} is {known[code]!r} in one file and {name!r} in another. "
                "They are taken as one class; renumber one file if they are not."
            )


def list_classes(codes: Iterable[int], legend: Legend) -> str:
    """Name some classes for a message.

    >>> list_classes([2, 7], Legend({2: "Corn"}))
    "classes 'Corn' and 7"
    """
    names = [repr(legend.names.get(int(code), int(code))) for code in codes]
    if len(names) == 1:
        return f"class {names[0]}"
    if len(names) > 12:
        names[10:] = [f"{len(names) - 10} more"]
    return f"classes {', '.join(names[:-1])} and {names[-1]}"


def colour_name(colour: Colour) -> str:
    """Return the name of a class that is known only by its colour.

    >>> colour_name((128, 0, 255))
    '#8000ff'
    """
    return "#{:02x}{:02x}{:02x}".format(*colour)
