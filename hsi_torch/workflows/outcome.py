"""What a training run and an evaluation share: figures, and a report of them."""

import html
import os
from functools import cached_property
from typing import Any

import numpy as np

from hsi_torch.evaluation import Results, summary_lines
from hsi_torch.evaluation.metrics import Metrics, measure
from hsi_torch.io.paths import without_secrets
from hsi_torch.report import report_html


class Outcome:
    """Prints as its main figures, and shows in a notebook as its report."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @property
    def metrics(self) -> Metrics:
        """Every figure, as `metrics.json` holds them."""
        # The map of a large scene is made later, and may add a warning.
        return self._figures | {"warnings": list(self._results.warnings)}

    def __repr__(self) -> str:
        return "\n".join(summary_lines(self.metrics))

    def _repr_html_(self) -> str:
        """The page goes in a frame, so that its style and the notebook's leave each other alone."""
        page = html.escape(report_html(self._illustrated(), self.metrics))
        style = "width:100%;height:900px;border:0;background:#fff"
        return f'<iframe title="Report" srcdoc="{page}" style="{style}"></iframe>'

    @cached_property
    def _figures(self) -> Metrics:
        return measure(self._results)

    def _illustrated(self) -> Results:
        return self._results


def as_recorded(setting: Any) -> Any:
    """Return settings as plain data, in which an object in memory leaves the name of its type.

    >>> from pathlib import PurePosixPath
    >>> as_recorded({"image": [PurePosixPath("a.tif"), bytearray()], "seed": 1})
    {'image': ['a.tif', '<bytearray>'], 'seed': 1}
    """
    if isinstance(setting, dict):
        return {key: as_recorded(value) for key, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [as_recorded(value) for value in setting]
    if isinstance(setting, str | os.PathLike):
        return without_secrets(str(os.fspath(setting)))
    if type(setting) in (int, float, bool, type(None)):
        return setting
    return setting.item() if isinstance(setting, np.generic) else f"<{type(setting).__name__}>"
