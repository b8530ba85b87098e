"""Settings as the commands take them: `key=value`, in Hydra's grammar. No shell sees them."""

from __future__ import annotations

import re
from typing import Any, Mapping


def as_arguments(settings: Mapping[str, Any]) -> list[str]:
    """Return an argument for each setting that is not None."""
    return [f"{key}={_spelt(value)}" for key, value in settings.items() if value is not None]


def typed_arguments(text: str) -> list[str]:
    """Return the settings that a user typed, one a line."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    for line in lines:
        if not re.match(r"\+*\w[\w.]*=", line):
            raise ValueError(f"Give one key=value on each line of More settings, not {line!r}.")
    return lines


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_spelt, value))}]"
    if isinstance(value, (bool, int, float)):
        return str(value).lower()
    # Backslashes count only before a quote or an interpolation, and are doubled there.
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", str(value))
    return "'" + re.sub(r"(\\*)('|\Z)", lambda m: 2 * m[1] + (m[2] and "\\'"), text) + "'"
