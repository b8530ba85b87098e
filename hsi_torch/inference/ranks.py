"""Sharing work among the processes that `torchrun` starts."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch.distributed as dist

from hsi_torch.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Ranks:
    """This process's place among `size` of them. The default is a process on its own."""

    rank: int = 0
    size: int = 1

    @property
    def leads(self) -> bool:
        """Whether this is the process that collects results and talks to the user."""
        return self.rank == 0

    def share(self, items: Sequence[T]) -> Sequence[T]:
        """Return this process's items. Each item goes to exactly one."""
        return items[self.rank :: self.size]

    def gather(self, item: T) -> list[T]:
        """Return every process's item to the leader, and nothing to the others."""
        if self.size == 1:
            return [item]
        items: list[Any] = [None] * self.size if self.leads else []
        with _peers():
            dist.gather_object(item, items or None)
        return items

    def agree(self, item: T) -> T:
        """Return the leader's item to every process."""
        box = [item]
        if self.size > 1:
            with _peers():
                dist.broadcast_object_list(box)
        return box[0]


ALONE = Ranks()
_SHARING = ContextVar("sharing", default=ALONE)


@contextmanager
def sharing_tiles(ranks: Ranks) -> Iterator[None]:
    """Have these processes share the tiles of each map inside the block. All must enter it."""
    token = _SHARING.set(ranks)
    try:
        yield
    finally:
        _SHARING.reset(token)


def sharing_ranks() -> Ranks:
    return _SHARING.get()


@contextmanager
def join_ranks() -> Iterator[Ranks]:
    """Join the other processes, if `torchrun` or a launcher like it started any."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1 or "RANK" not in os.environ:
        yield ALONE
        return
    # Only labels travel, from host memory, so Gloo serves on GPUs too. One process may wait for as
    # long as another's scenes take.
    dist.init_process_group("gloo", timeout=timedelta(days=30))
    try:
        yield Ranks(dist.get_rank(), dist.get_world_size())
    finally:
        dist.destroy_process_group()


@contextmanager
def _peers() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise InputError("Another process of this run has stopped: see its message.") from error
