"""Running a command as a process that can be cancelled."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Callable, Sequence

from .environment import child_environment

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 10.0  # for a cancelled command to remove its partial files


def run_child(
    program: Path,
    arguments: Sequence[str],
    folder: Path,
    hear: Callable[[str], None],
    is_cancelled: Callable[[], bool],
) -> int | None:
    """Run a program in a scratch folder, and return its exit code, or None if it was cancelled.

    Args:
        hear: Gets each line that it prints, as it comes.
    """
    # A pipe cannot be polled on Windows, and a file can.
    log = folder / "output.txt"
    with log.open("wb") as written, log.open("rb") as read:
        child = subprocess.Popen(
            [str(program), *arguments],
            cwd=str(folder),
            env=child_environment(os.environ, str(program.parent)),
            stdin=subprocess.DEVNULL,
            stdout=written,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            unfinished = b""
            while True:
                code = child.poll()
                *lines, unfinished = (unfinished + read.read()).split(b"\n")
                for line in lines + [unfinished] * (code is not None):
                    hear(line.decode("utf-8", "replace").rstrip())
                if code is not None or is_cancelled():
                    return code
                time.sleep(_POLL_SECONDS)
        finally:
            if child.poll() is None:
                _end(child)


def _end(child: subprocess.Popen[bytes]) -> None:
    """End a process and those that it started."""
    if sys.platform == "win32":
        child.kill()  # the launcher of a command takes its Python with it
    else:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE_SECONDS)
        with suppress(ProcessLookupError, PermissionError):  # macOS has the latter for none left
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
