"""All the steps of a distilled `auto` in one pass of the C kernel. Its modules are the twin."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from hsi_torch.features.axes import Axes
from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.spatial.surroundings import Surroundings
from hsi_torch.models.auto.student import Student
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.models.smoothing.edge_aware import FLOOR
from hsi_torch.native.dispatch import extension, has_kernel, lanes_of, threads_for
from hsi_torch.native.images import Projected, as_arrays, block_size, readable


@dataclass(frozen=True)
class Fused:
    """The parts of a model that the kernel can run. Their tensors are read anew at each call."""

    model: Pipeline
    logarithm: Logarithm
    axes: Axes
    surroundings: Surroundings | None
    student: Student

    @classmethod
    def of(cls, model: Pipeline) -> Self | None:
        """Return those of a fitted `auto` that has no steps of the user's, if it is on a CPU."""
        student, *_ = model.classifier.get_submodule("members").children()
        if not (isinstance(student, Student) and model.centre.is_cpu and has_kernel()):
            return None
        logarithm, axes, *rest = model.features
        return cls(model, logarithm, axes, rest[0] if rest else None, student)

    def __call__(
        self, image: Tensor, scores: bool, instruction_set: str | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return class indices `(H, W)`, and float32 log-posteriors `(H, W, C or 0)`."""
        height, width = image.shape[:2]
        index = np.empty((height, width), np.int64)
        found = np.empty((height, width, len(self.student.classes) * scores), np.float32)
        if index.size:
            student = self.student
            layers = (self.axes.weight, student.first, student.second)
            threads = threads_for(index.size * sum(layer.numel() for layer in layers))
            extension.map_image(
                *(readable(image), index, found, lanes_of(instruction_set), threads),
                *block_size(height, width, self.model.halo, threads),
                *self._settings(),
                *self._view().arrays(self.model.bands),
                *as_arrays(student.centre, student.radial, student.first, student.second),
            )
        return torch.from_numpy(index), torch.from_numpy(found)

    def _settings(self) -> tuple[int, int, float, float]:
        model, levels = self.model, self.surroundings.levels if self.surroundings else []
        smoothing = (len(model.smoothing[0].strides), FLOOR) if model.smoothing else (0, 0.0)
        inverse_temperature = (
            1.0 if model.inverse_temperature is None else float(model.inverse_temperature)
        )
        return sum(1 << level for level in (0, *levels)), *smoothing, inverse_temperature

    def _view(self) -> Projected:
        model, log, edges = self.model, self.logarithm, torch.empty(0)
        if model.smoothing:  # the surroundings have the same edges
            edges = model.smoothing[0].edges.weights / model.smoothing[0].edges.tolerance
        return Projected(
            model.kept, log.origin, log.knee, self.axes.centre, self.axes.weight, edges
        )
