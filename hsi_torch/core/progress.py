"""How a long fit says where it is, to whoever listens. Nobody does unless a command asks."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from hsi_torch.errors import InputWarning

T = TypeVar("T")

# Told the stage, the steps of it that are done, and how many there are, if that is known.
Listener = Callable[[str, int, int | None], None]

_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the progress of the fits inside the block to `listener`, or with None to nobody."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def silence() -> Iterator[None]:
    """Hide the `InputWarning`s and the progress of trial fits, which the user never gets."""
    with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
        yield


def report(stage: str, done: int = 0, total: int | None = None) -> None:
    """Say that a stage, or a step of it, begins."""
    if listener := _LISTENER.get():
        listener(stage, done, total)


def tracked(stage: str, folds: Sequence[T]) -> Iterator[T]:
    """Yield the folds of a stage, and report each.

    >>> with listening(print):
    ...     _ = list(tracked("Testing", "ab"))
    Testing, fold 1 of 2 0 2
    Testing, fold 2 of 2 1 2
    """
    for done, fold in enumerate(folds):
        report(f"{stage}, fold {done + 1} of {len(folds)}", done, len(folds))
        yield fold
