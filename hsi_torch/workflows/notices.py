"""The warnings of a workflow, which go to the user and also into its report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hsi_torch.errors import InputWarning


@contextmanager
def relaying_warnings(seen: list[str] | None = None) -> Iterator[list[str]]:
    """Pass each `InputWarning` on once, without a line of our source, and yield the list of them.

    The list is whole even if the user's filters hide them.

    Args:
        seen: A list to go on with.
    """
    seen = [] if seen is None else seen
    filters, usual = warnings.filters, warnings.showwarning

    def relay(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *where)
        elif str(message) not in seen:
            seen.append(str(message))
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, usual
                warnings.warn_explicit(str(message), InputWarning, "hsi_torch", 0, "hsi_torch")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = relay  # type: ignore[assignment]
        yield seen
