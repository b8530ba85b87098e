"""Combiners that are themselves trained: learned weights, a gating network, and stacking."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from hsi_torch.core.limits import MAX_BANDS
from hsi_torch.core.part import FittedParts, Spec, build
from hsi_torch.errors import check_number
from hsi_torch.features.components import PCA
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.combiners import Averaging, Combiner
from hsi_torch.models.gradient_training import Schedule
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.nn.weighted_average import FLOOR, mixture
from hsi_torch.samples.sample import Sample

_EPOCHS = 60
_WHOLE_STEPS = 100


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
        self.gate.fit_opinions(opinions, sample)
        return self

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        return mixture(opinions, self.gate(x))


class Learned(Averaging):
    """Σⱼ αⱼyⱼ with positive weights that sum to one, learned by gradient: a gate that is blind.

    They maximise Σ ln P(true class) + κ/M · Σⱼ ln αⱼ, for a shrinkage of κ.
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        check_number("seed", seed, whole=True)
        self.seed = seed

    def _offsets(self, opinions: Tensor, sample: Sample, shrinkage: float) -> Tensor:
        gate = _Gate((), epochs=_EPOCHS, learning_rate=0.2, weight_decay=0, noise=0, seed=self.seed)
        if shrinkage:  # the optimum is then well marked, and a step an epoch reaches it
            gate = gate.clone(batch_size=len(sample), epochs=_WHOLE_STEPS)
        gate.fit_opinions(opinions, replace(sample, x=torch.zeros_like(sample.x[:, :1])), shrinkage)
        return gate.layers.tensors()[1].flatten()

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        # Format 1 kept the whole gate, of which only the bias has any effect.
        old = [key for key in state_dict if key.startswith(prefix + "gate.")]
        gate = {key.removeprefix(prefix): state_dict.pop(key) for key in old}
        if "gate.layers.0.bias" in gate:
            state_dict[prefix + "average.offsets"] = gate["gate.layers.0.bias"].flatten()
        super()._load_from_state_dict(state_dict, prefix, *args)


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

    activity: ClassVar[str] = "Weighing the members"

    def fit_opinions(self, opinions: Tensor, sample: Sample, shrinkage: float = 0.0) -> None:
        self._pull = shrinkage / len(sample)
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
        shares = self.layers.by_member(x)[0]
        return -mixture(likelihoods[..., None], shares).mean() - self._pull * shares.mean()
