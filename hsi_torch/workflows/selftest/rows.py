"""A line of the self-test's table, and how any error becomes one."""

import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

_LINE = "{:18}{:12}{:9}{:>8}{:>10}  {}"
HEADING = _LINE.format("Path", "Model", "Result", "Seconds", "Mpixel/s", "Detail")


@dataclass(frozen=True)
class Verdict:
    """What a check found.

    Attributes:
        result: `ok`, `FAILED` or `skipped`.
        pixels: How many were mapped in those seconds, if that is what was timed.
    """

    result: str
    detail: str
    seconds: float | None = None
    pixels: int | None = None


@dataclass(frozen=True)
class Row:
    path: str
    model: str
    verdict: Verdict

    def __str__(self) -> str:
        found = self.verdict
        seconds = "" if found.seconds is None else f"{found.seconds:.3f}"
        rate = f"{found.pixels / found.seconds / 1e6:.2f}" if found.pixels and found.seconds else ""
        return _LINE.format(self.path, self.model, found.result, seconds, rate, found.detail)


def checked(path: str, model: str, check: Callable[[], Verdict]) -> Row:
    """Run a check, which may fail in any way."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return Row(path, model, check())
    except Exception as error:
        return Row(path, model, Verdict("FAILED", in_a_line(error)))


def in_a_line(error: Exception) -> str:
    """Return an error with the last place in our code that it passed, for a bug report."""
    package = Path(__file__).parents[2]
    frames = [(Path(f.filename), f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    ours = [
        f" (at {file.relative_to(package).as_posix()}:{line})"
        for file, line in frames
        if file.is_relative_to(package) and file.name != "precision.py"
    ]
    return f"{type(error).__name__}: {' '.join(str(error).split())[:240]}{''.join(ours[-1:])}"
