"""How good a map is, in numbers: measures and their uncertainty."""

from hsi_torch.evaluation.confusion import Confusion
from hsi_torch.evaluation.metrics import summary_lines
from hsi_torch.evaluation.results import Results, SceneMaps, Trial

__all__ = ["Confusion", "Results", "SceneMaps", "Trial", "summary_lines"]
