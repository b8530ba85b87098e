"""All the steps of a distilled `auto` at once: in the C kernel, or in few passes of torch."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from hsi_torch.features.axes import Axes
from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.spatial.edges import NEIGHBOUR_VALUES, Neighbours
from hsi_torch.features.spatial.surroundings import Surroundings
from hsi_torch.models.auto.pool import bounded
from hsi_torch.models.auto.student import Student
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.models.smoothing.edge_aware import FLOOR
from hsi_torch.native.dispatch import extension, has_kernel, lanes_of, threads_for
from hsi_torch.native.images import Projected, as_arrays, block_size, readable


@dataclass(frozen=True)
class Fused:
    """The parts of such a model. Their tensors are read anew at each call."""

    model: Pipeline
    logarithm: Logarithm
    axes: Axes
    surroundings: Surroundings | None
    student: Student

    @classmethod
    def of(cls, model: Pipeline) -> Self | None:
        """Return those of a fitted `auto` that has no steps of the user's, if it has a student."""
        pool: Any = model.classifier
        if not isinstance(student := pool.members[0], Student):
            return None
        logarithm, axes, *rest = model.features
        return cls(model, logarithm, axes, rest[0] if rest else None, student)

    @property
    def has_kernel(self) -> bool:
        """Whether it can be called, which runs the C kernel."""
        return not torch.compiler.is_compiling() and self.model.centre.is_cpu and has_kernel()

    @property
    def scratch(self) -> int:
        """The most values that `evidence` holds for each pixel."""
        kept, student = len(self.model.kept), self.student
        bands = 2 * kept + (kept if kept < self.model.bands else 0)
        layers = 2 * (student.bands + student.hidden) + 6 * len(student.classes)
        return max(bands + self.axes.weight.shape[1], layers + NEIGHBOUR_VALUES * self._levels)

    def evidence(self, x: Tensor, look: bool = False) -> Tensor:
        """Map the kept bands to what ranks the classes, `(..., C)`: see `log_posteriors`.

        The surroundings and the smoothing have the same edges, so they share their weights.

        Args:
            look: As in `Logarithm.projected`.
        """
        model, around = self.model, self.surroundings
        z = self.logarithm.projected(x, self.axes.centre, self.axes.weight, look)
        parts = [z]
        if self._levels:
            edges = (around or model.smoothing[0]).edges
            links = edges.between(z[..., : len(edges.weights)])
            near = Neighbours(links, self._levels)
        if around:
            means = enumerate(near.means(z, around.levels[-1], linkless_gaps=True), 1)
            parts += [mean for level, mean in means if level in around.levels]
        scores = self.student.of_parts([part.reshape(-1, z.shape[-1]) for part in parts])
        scores = scores.reshape(*z.shape[:-1], len(model.classes))
        if not len(model.smoothing):
            return scores
        scores = scores.softmax(-1)
        if levels := len(model.smoothing[0].strides):
            for mean in near.means(scores, levels, linkless_gaps=True):
                scores = mean
        return scores

    def log_posteriors(self, evidence: Tensor) -> Tensor:
        """Finish what `evidence` began. It changes no label."""
        model = self.model
        if len(model.smoothing):
            scores = (evidence + FLOOR).log()
        else:
            scores = bounded(evidence.log_softmax(-1))
        if model.inverse_temperature is not None:
            scores = model.inverse_temperature.to(scores.dtype) * scores
        return scores.log_softmax(-1)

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

    @property
    def _levels(self) -> int:
        smoothed = [len(step.strides) for step in self.model.smoothing]
        return max([0, *smoothed, *(self.surroundings.levels if self.surroundings else [])])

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
