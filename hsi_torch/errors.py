"""How bad input is reported: one message that names the cause and the remedy."""

import difflib
import math
import numbers
import warnings
from collections.abc import Collection, Iterable
from typing import Any


class InputError(ValueError):
    """A mistake that the user can mend. The commands print it without a traceback."""


class NotFittedError(InputError):
    """A model was used before `fit`."""


class InputWarning(UserWarning):
    """The input was usable, but not as it stood, and the user should know."""


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


def suggest(word: object, options: Iterable[object]) -> str:
    """Return a sentence that offers the option nearest to `word`, or else lists them.

    >>> suggest("gausian", ["gaussian", "svm"])
    "Did you mean 'gaussian'?"
    """
    names = [str(option) for option in options]
    nearest = difflib.get_close_matches(str(word), names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names)}."


def check_choice(setting: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a `value` of `setting` that is not among `options`."""
    if value not in list(options):
        raise InputError(f"Unknown {setting} {value!r}. {suggest(value, options)}")


def check_number(
    setting: str, value: Any, least: float = -math.inf, most: float = math.inf, whole: bool = False
) -> None:
    """Refuse a `value` of `setting` that is not a number, or a whole number, within bounds."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not least <= float(value) <= most:
        bounds = f" from {least:g} to {most:g}" if most < math.inf else f" of at least {least:g}"
        wanted = ("a whole number" if whole else "a number") + (bounds if least > -math.inf else "")
        raise InputError(f"{setting} must be {wanted}, not {value!r}.")
