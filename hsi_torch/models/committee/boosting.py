"""Boosting by resampling, and its weighted vote: AdaBoost for many classes (SAMME)."""

from collections.abc import Sequence
from typing import Self

import torch
from torch import Tensor

from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.combiners import Combiner, ballots
from hsi_torch.samples.resampling import bootstrap, resampled
from hsi_torch.samples.sample import Sample


def boost(weights: Tensor, wrong: Tensor, classes: int) -> tuple[Tensor, Tensor]:
    """Return a member's say α = ln((C − 1)(1 − ε)/ε), and the pixels' weights for the next one.

    ε is its weighted error, and the weight of each mistake is multiplied by exp α. A member that
    is no better than chance has no say, and a perfect one is charged half the mean pixel.
    """
    error = weights[wrong].sum() if wrong.any() else weights.mean() / 2
    say = ((classes - 1) * (1 - error) / error).clamp(min=1).log()
    weights = weights * (say * wrong).exp()
    return say, weights / weights.sum()


def fit_boosted(members: Sequence[Classifier], sample: Sample, seed: int) -> None:
    """Fit each member to a sample that is drawn towards the mistakes of those before it."""
    generator = torch.Generator().manual_seed(seed)
    weights, drawn = torch.full_like(sample.x[:, 0], 1 / len(sample)), sample
    for member in members:
        wrong = member.fit_sample(drawn).log_posteriors(sample.x).argmax(-1) != sample.index
        _, weights = boost(weights, wrong, len(sample.classes))
        drawn = resampled(sample, bootstrap(sample.index, generator, weights))


class BoostedVote(Combiner):
    """A vote in which each member has the say that boosting, run over these opinions, gives it.

    Attributes:
        weights: Each member's α, `(M,)`.
    """

    weights: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.declare("weights")

    def fit(self, opinions: Tensor, sample: Sample) -> Self:
        weights, says = torch.full_like(sample.x[:, 0], 1 / len(sample)), []
        for wrong in sample.index != opinions.argmax(-1).T:
            say, weights = boost(weights, wrong, len(sample.classes))
            says.append(say)
        self.weights = torch.stack(says)
        return self

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        votes = (self.weights.to(x.dtype)[:, None] * ballots(opinions)).sum(1)
        return votes + 1e-3 * opinions.exp().mean(1)  # which breaks ties
