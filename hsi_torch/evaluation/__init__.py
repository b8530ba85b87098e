"""How good a map is, in numbers: measures and their uncertainty."""

from hsi_torch.evaluation.confusion import Confusion
from hsi_torch.evaluation.results import Results, SceneMaps, Trial
from hsi_torch.evaluation.summary import summary_lines

__all__ = ["Confusion", "Results", "SceneMaps", "Trial", "summary_lines"]
