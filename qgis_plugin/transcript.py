"""What a command prints, as QGIS's progress, log, warnings and error."""

from __future__ import annotations

import re
from typing import Any, Mapping

_PROGRESS = re.compile(r"Progress: (\d+)/(\d+) (.*)")


class Transcript:
    """Passes a command's lines to a `QgsProcessingFeedback`, and keeps its error.

    Args:
        titles: What the dialog calls the command's keys, which its messages may name.
    """

    def __init__(self, feedback: Any, titles: Mapping[str, str]) -> None:
        self._feedback, self._titles = feedback, titles
        self._stage = self._last = ""
        self._error: list[str] = []

    def hear(self, line: str) -> None:
        if not line:
            return
        progress = _PROGRESS.fullmatch(line)
        if progress:
            self._advance(progress[3], int(progress[1]), int(progress[2]))
        elif line.startswith("Warning: "):
            self._feedback.pushWarning(self._explained(line))
        elif line.startswith("Error: ") or self._error:
            self._error.append(re.sub("^Error: ", "", line))
        else:
            self._last = line
            self._feedback.pushConsoleInfo(line)

    def failure(self, command: str, code: int) -> str:
        """Return why the command failed."""
        if self._error:
            return self._explained("\n".join(self._error))
        if code == -9:
            return f"{command} was killed, perhaps for want of memory."
        return f"{command} stopped with exit code {code}. {self._last}".strip()

    def _advance(self, stage: str, done: int, total: int) -> None:
        if stage != self._stage:
            self._feedback.setProgressText(stage)
        self._stage = stage
        self._feedback.setProgress(100 * done / total if total else 0)

    def _explained(self, message: str) -> str:
        keys = dict.fromkeys(re.findall(r"\b([a-z]+_[a-z]+\b|[a-z]+(?==))", message))
        named = [f"{key} is '{self._titles[key]}'" for key in keys if key in self._titles]
        return f"{message} (In this dialog, {' and '.join(named)}.)" if named else message
