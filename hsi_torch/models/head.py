"""Heads: what answers the two-group questions that a tree or a code asks."""

from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.core.part import FittedParts, Part, Spec, build, build_all
from hsi_torch.core.pixels import as_float
from hsi_torch.errors import InputError
from hsi_torch.features.transform import Transform
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample


class Head(Part):
    """Solves K two-group problems together, and maps floats `(N, B)` to log-odds `(N, K)`.

    The problems are the rows of a matrix of *sides* `(K, C)`: +1 for the classes of the first
    group, −1 for the second and 0 for neither. Positive log-odds favour the first group.
    """

    @property
    def needs_pixels(self) -> bool:
        """False if `fit_sides` reads nothing but `sample.moments`."""
        return True

    @property
    def scratch(self) -> int:
        """About how many values `forward` holds for each pixel, besides its input and output."""
        return 0

    def fit_sides(self, sample: Sample, sides: Tensor) -> Self:
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def answer(self, x: Tensor) -> Tensor:
        """Return what `forward` does, for pixels in their stored dtype. It needs no gradients."""
        return self(as_float(x))


class ClassifierHead(Head):
    """Fits a copy of any transforms and any classifier to each problem.

    They see two classes: code 0 is the first group, and code 1 the second.

    Args:
        classifier: A classifier, or its name or spec.
        features: Transforms, applied in order before it.
    """

    def __init__(
        self, classifier: Classifier | Spec = "gaussian", features: Sequence[Transform | Spec] = ()
    ) -> None:
        super().__init__()
        self.classifier = build(classifier, Classifier)
        self.features: Any = build_all(features, Transform)
        if any(part.halo for part in (self.classifier, *self.features)):
            raise InputError(
                "A head sees single pixels. Put spatial steps in a pipeline around it."
            )
        self.steps: Any = FittedParts()
        self.members: Any = FittedParts()

    @property
    def needs_pixels(self) -> bool:
        return bool(self.features) or self.classifier.needs_pixels

    @property
    def scratch(self) -> int:
        return max(member.scratch for member in self.members)

    def fit_sides(self, sample: Sample, sides: Tensor) -> Self:
        steps, members = [], []
        for row in sides.long():
            problem = sample.regrouped(torch.where(row == 0, -1, (1 - row) // 2))
            for step in self.features:
                steps.append(step.clone().fit_sample(problem))
                problem = problem.after(steps[-1])
            members.append(self.classifier.clone().fit_sample(problem))
        self.steps, self.members = FittedParts(steps), FittedParts(members)
        return self

    def forward(self, x: Tensor) -> Tensor:
        steps, odds = iter(self.steps), []
        for member in self.members:
            features = x
            for _ in self.features:
                features = next(steps)(features)
            scores = member(features)
            odds.append(scores[:, 0] - scores[:, 1])
        return torch.stack(odds, 1)


def as_head(spec: Head | Classifier | Spec) -> Head:
    """Return the head that is described; a classifier stands for a copy of it at each problem."""
    part = build(spec, Part)
    return ClassifierHead(part) if isinstance(part, Classifier) else build(part, Head)
