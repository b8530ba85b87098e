"""An open file, or what was loaded from one, that follows its cube into other processes."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Handle(Generic[T]):
    """Calls `opener` on first use in each process, and lends the result to one thread at a time.

    A forked process shares its parent's position in every open file, so it must open its own.
    A handle pickles as its opener alone.

    Args:
        in_memory: The result holds no open file, so a forked process may keep its parent's.
    """

    def __init__(self, opener: Callable[[], T], in_memory: bool = False) -> None:
        self._opener, self._in_memory = opener, in_memory
        self._locks: dict[int, Any] = {}
        self._opened: dict[int, T] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Handle, (self._opener, self._in_memory)

    @contextmanager
    def use(self) -> Iterator[T]:
        """Yield this process's own."""
        owner = 0 if self._in_memory else os.getpid()
        with self._locks.setdefault(os.getpid(), threading.RLock()):
            if owner not in self._opened:
                self._opened[owner] = self._opener()
                if close := getattr(self._opened[owner], "close", None):
                    weakref.finalize(self, close)
            yield self._opened[owner]
