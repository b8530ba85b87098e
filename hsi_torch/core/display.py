"""Showing progress: a bar in a notebook or on a terminal, and lines in a command's log.

A program that runs a command, as the QGIS plugin does, sets `HSI_TORCH_PROGRESS=lines`. Standard
error then gets lines such as `Progress: 3/10 Mapping`, with `0/0` where the steps are not counted.
"""

import html
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from hsi_torch.core.progress import Listener, listening

_NOTEBOOK_SECONDS = 0.2  # between updates, since Jupyter drops output that comes too fast
_NARRATED = ContextVar("narrated", default=False)


@contextmanager
def narrating(on: bool = True) -> Iterator[None]:
    """Let the work inside the block print what it does. Only a command asks for that."""
    token = _NARRATED.set(on)
    try:
        yield
    finally:
        _NARRATED.reset(token)


def is_narrated() -> bool:
    return _NARRATED.get()


def say(line: str) -> None:
    """Tell a command's user how things go, once however many ranks there are."""
    if is_narrated() and is_first_rank():
        print(line, file=sys.stderr)


def is_first_rank() -> bool:
    """Whether this is the only process, or the first that torchrun, SLURM or Lightning started."""
    ranks = (os.environ.get(name) for name in ("RANK", "LOCAL_RANK", "SLURM_PROCID"))
    return next((rank for rank in ranks if rank is not None), "0") == "0"


@contextmanager
def showing_progress(logged: bool = False) -> Iterator[None]:
    """Show the stages that the block reports, and leave no bar behind.

    Args:
        logged: Where no bar can be drawn, `say` each stage.
    """
    if is_narrated() and os.environ.get("HSI_TORCH_PROGRESS") == "lines":
        shown = _counted_lines()
    elif _in_notebook():
        shown = _notebook_bar()
    elif sys.stderr and sys.stderr.isatty() and is_first_rank():
        shown = _terminal_bar()
    else:
        shown = _log_lines(logged)
    with shown as listener, listening(listener):
        yield


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar() -> Iterator[Listener]:
    """Plain HTML, which needs no widgets."""
    display: Any = sys.modules["IPython.display"].display
    handle, last = None, 0.0

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal handle, last
        if done and time.monotonic() - last < _NOTEBOOK_SECONDS:
            return
        last, filled = time.monotonic(), f' value="{done}" max="{total}"' if total else ""
        bar = f"<progress{filled}></progress> {html.escape(stage)}"
        bundle = {"text/html": bar, "text/plain": stage}
        if handle is None:
            handle = display(bundle, raw=True, display_id=True)
        else:
            handle.update(bundle, raw=True)

    try:
        yield show
    finally:
        if handle is not None:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def _terminal_bar() -> Iterator[Listener]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = ("  {task.description}", BarColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("")

    def show(stage: str, done: int, total: int | None) -> None:
        new = escape(stage) != bar.tasks[0].description
        bar.tasks[0].total = total  # `update` would take None as no change
        bar.update(task, description=escape(stage), completed=done, refresh=new)
        bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _log_lines(logged: bool) -> Iterator[Listener]:
    last = None

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal last
        if logged and stage != last:
            say(f"  {stage}")
        last = stage

    yield show


@contextmanager
def _counted_lines() -> Iterator[Listener]:
    """A line for each stage, and for each hundredth of it."""
    last = None

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal last
        place = stage, 100 * done // total if total else 0
        if place != last:
            say(f"Progress: {done if total else 0}/{total or 0} {stage}")
        last = place

    yield show
