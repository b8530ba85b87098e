"""Settings that take one thing or several."""

from collections.abc import Iterable, Mapping
from typing import Any


def listed(value: Any) -> list[Any]:
    """Return a setting that holds none, one or several things as a list.

    >>> listed(None), listed("pca"), listed({"kind": "pca"}), listed((1, 2))
    ([], ['pca'], [{'kind': 'pca'}], [1, 2])
    """
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return list(value)
    return [] if value is None else [value]
