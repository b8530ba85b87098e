"""Combiners that are themselves trained: learned weights, a gating network, and stacking."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.features.components import PCA
from hsi_torch.limits import MAX_BANDS
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.combiners import FLOOR, Combiner
from hsi_torch.models.descent import Schedule
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.part import FittedParts, Spec, build
from hsi_torch.stats.sample import Sample

_EPOCHS = 60


class Gated(Combiner):
    """Σⱼ gⱼ(x) yⱼ, where a network g shares each pixel out among the members.

    It is trained for the likelihood of the true class.

    Args:
        hidden: The widths of the gate's hidden layers.
    """

    def __init__(self, hidden: Sequence[int] = (16,), seed: int = 0) -> None:
        super().__init__()
        self.gate = _Gate(hidden, epochs=_EPOCHS, weight_decay=1.0, noise=0, seed=seed)
        self.hidden, self.seed = self.gate.hidden, seed

    def fit(self, opinions: Tensor, sample: Sample) -> Self:
        self.gate.fit_opinions(opinions, replace(sample, x=self._inputs(sample.x)))
        return self

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        return (self.gate(self._inputs(x))[..., None] + opinions).logsumexp(1)

    def _inputs(self, x: Tensor) -> Tensor:
        return x


class Learned(Gated):
    """Σⱼ αⱼyⱼ with positive weights that sum to one, learned by gradient: a gate that is blind."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__((), seed)
        self.gate = self.gate.clone(learning_rate=0.2, weight_decay=0.0)

    @property
    def weights(self) -> Tensor:
        """α, `(M,)`."""
        return self.gate.log_posteriors(self.gate.centre).exp()

    def _inputs(self, x: Tensor) -> Tensor:
        return torch.zeros_like(x[:, :1])


class Stacked(Combiner):
    """A classifier of the members' posteriors, set side by side.

    A class that had no held-out pixel keeps its mean posterior.

    Args:
        classifier: By default a logistic regression.
    """

    def __init__(self, classifier: Classifier | Spec | None = None) -> None:
        super().__init__()
        # Rotated but not standardised, which would magnify a posterior that hardly varied.
        logistic = MLP((), inputs=PCA(MAX_BANDS), epochs=_EPOCHS, learning_rate=0.1)
        self.classifier = build(classifier or logistic, Classifier)
        self.fitted: Any = FittedParts()

    def fit(self, opinions: Tensor, sample: Sample) -> Self:
        stacked = Sample.of(_side_by_side(opinions), sample.index, sample.groups)
        enough = len(stacked.classes) > 1
        self.fitted = FittedParts([self.classifier.clone().fit_sample(stacked)] if enough else [])
        return self

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        scores = opinions.exp().mean(1).clamp(min=FLOOR).log()
        for model in self.fitted:
            share = scores.index_select(1, model.classes).logsumexp(1, keepdim=True)
            scores = scores.index_copy(1, model.classes, share + model(_side_by_side(opinions)))
        return scores


def _side_by_side(opinions: Tensor) -> Tensor:
    # Without the floor, a classifier could learn from differences that float32 cannot hold.
    return opinions.exp().clamp(min=1e-4).flatten(1)


class _Gate(MLP):
    """A network whose classes are the members."""

    def fit_opinions(self, opinions: Tensor, sample: Sample) -> None:
        truth = sample.index[:, None, None].expand(-1, opinions.shape[1], 1)
        self.likelihoods = opinions.gather(2, truth)[..., 0].float().clamp(min=-30)
        members = torch.arange(opinions.shape[1], device=opinions.device)
        self.fit_sample(Sample(sample.x, torch.zeros_like(sample.index), members))
        del self.likelihoods

    def start(self, sample: Sample) -> Schedule:
        schedule = super().start(sample)
        return replace(schedule, train=(schedule.train[0], self.likelihoods))

    def loss(self, *batch: Tensor) -> Tensor:
        x, likelihoods = batch
        return -(self._outputs(x)[0] + likelihoods).logsumexp(-1).mean()
