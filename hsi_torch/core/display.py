"""Showing the stages that a fit reports: as a bar on a terminal, and as lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TimeElapsedColumn

from hsi_torch.core.progress import listening


@contextmanager
def showing_stages() -> Iterator[None]:
    """Show those of the fits inside the block."""
    columns = ("  {task.description}", BarColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, terminal = bar.add_task(""), sys.stderr.isatty()

    def show(stage: str, done: int, total: int | None) -> None:
        new = stage != bar.tasks[0].description
        bar.tasks[0].total = total  # `update` would take None as no change
        bar.update(task, description=stage, completed=done, refresh=new)
        if terminal:
            bar.start()
        elif new:
            print(f"  {stage}", file=sys.stderr)

    try:
        with listening(show):
            yield
    finally:
        if bar.live.is_started:
            bar.stop()
