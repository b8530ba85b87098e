"""What a model adds to the report. Each file here describes one kind of part:

    @section(Committee)
    def members(committee: Committee, results: Results) -> Section:
        return Section("The committee", ["A paragraph.", Rows(["Member"], [["svm"]]), plot])

Strings are escaped. `results.key` has the classes' names and colours.
"""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

from hsi_torch.evaluation.results import Results
from hsi_torch.report.plot import Plot

P = TypeVar("P")

_MOST_OF_A_KIND = 2  # a committee of fifty trees does not get fifty drawings


@dataclass(frozen=True)
class Rows:
    """A table. The first column is set left, and the others right, as figures."""

    headings: Sequence[str]
    cells: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and plots."""

    title: str
    body: Sequence[str | Rows | Plot]


Writer = Callable[[P, Results], Section | None]
_WRITERS: list[tuple[type, Writer[Any]]] = []


def section(kind: type[P]) -> Callable[[Writer[P]], Writer[P]]:
    """Have the report call a function for the parts of this kind. It may return None."""

    def register(writer: Writer[P]) -> Writer[P]:
        _WRITERS.append((kind, writer))
        return writer

    return register


def model_sections(results: Results) -> list[Section]:
    """Return the sections of the model's parts, outermost first."""
    if results.model is None:
        return []
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    parts = list(enumerate(results.model.modules()))
    found: list[tuple[int, Section]] = []
    for kind, writer in _WRITERS:
        written = ((n, writer(part, results)) for n, part in parts if isinstance(part, kind))
        found += islice(((n, made) for n, made in written if made), _MOST_OF_A_KIND)
    return [made for _, made in sorted(found, key=lambda pair: pair[0])]
