"""What a command says when something is amiss: a line, not a traceback."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hsi_torch.cli.encoding import tolerant_streams
from hsi_torch.core.display import narrating, say
from hsi_torch.errors import InputError, InputWarning


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the process with one message on a user's mistake or an interrupt, on any console."""
    with tolerant_streams(), narrating(), _one_message():
        yield


@contextmanager
def _one_message() -> Iterator[None]:
    # A scheduler's SIGTERM then unwinds as Ctrl-C does, and partial files are removed.
    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    try:
        yield
    except (InputError, OSError) as error:  # the latter names its file and its cause
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(1) from None
    except MemoryError:
        remedy = "Close other programs, lower memory_mb, or train on fewer pixels or bands."
        print(f"Error: The computer ran out of memory. {remedy}", file=sys.stderr)
        raise SystemExit(1) from None
    except UnicodeEncodeError as error:  # not from printing: GDAL takes only names in UTF-8
        remedy = "Set PYTHONUTF8=1, or rename it in plain letters."
        print(f"Error: This locale cannot spell {error.object[:300]}. {remedy}", file=sys.stderr)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        print("Interrupted. Nothing was left half written.", file=sys.stderr)
        raise SystemExit(130) from None
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Print each `InputWarning` once, on the first rank, and yield the list of them."""
    seen: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, InputWarning):
                usual(message, category, *where)
            elif str(message) not in seen:
                seen.append(str(message))
                say(f"Warning: {message}")

        warnings.showwarning = show  # type: ignore[assignment]
        yield seen
