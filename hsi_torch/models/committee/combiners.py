"""Rules that make one answer of the members' opinions.

An *opinion* is a member's log-posteriors; M members on N pixels give `(N, M, C)`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.errors import check_number
from hsi_torch.models.legacy import format_1
from hsi_torch.nn.weighted_average import FLOOR, WeightedAverage
from hsi_torch.samples.sample import Sample


class Combiner(Part):
    """Maps opinions, and the pixels that they are about, to log-posteriors up to a constant."""

    @property
    def learns(self) -> bool:
        """Whether `fit` does anything."""
        return type(self).fit is not Combiner.fit

    def fit(self, opinions: Tensor, sample: Sample) -> Self:
        """Fit to opinions about `sample`, in which some of the classes may have no pixel."""
        return self

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        """Map opinions `(N, M, C)` about pixels `(N, B)` to scores `(N, C)`."""
        raise NotImplementedError


def ballots(opinions: Tensor) -> Tensor:
    """Return 1 for each member's best class, and 0 for the others."""
    return torch.zeros_like(opinions).scatter(-1, opinions.argmax(-1, keepdim=True), 1)


class Vote(Combiner):
    """The majority. The mean posterior counts as one more vote, too weak to do but break ties."""

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        return (ballots(opinions).sum(1) + opinions.exp().mean(1)).clamp(min=FLOOR).log()


class Maximum(Combiner):
    """maxⱼ yⱼ: each class gets the highest posterior that any member gives it."""

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        return opinions.amax(1)


class Median(Combiner):
    """The median posterior of each class; of an even number, the mean of the middle two."""

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        members = opinions.shape[1]
        return opinions.sort(1).values[:, (members - 1) // 2 : members // 2 + 1].logsumexp(1)


class Mean(Combiner):
    """Σⱼ yⱼ / M: the mean posterior."""

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        return opinions.logsumexp(1)


class Averaging(Combiner):
    """Σⱼ αⱼyⱼ, with weights that a subclass fits.

    Attributes:
        average: The `WeightedAverage`.
    """

    signed: ClassVar[bool] = False

    def __init__(self) -> None:
        super().__init__()
        self.average: Any = None

    @property
    def weights(self) -> Tensor | None:
        """α, `(M,)`, once it is fitted."""
        return None if self.average is None else self.average.weights.detach()

    def fit(self, opinions: Tensor, sample: Sample, shrinkage: float = 0.0) -> Self:
        """Fit the weights, drawn towards equal as by `shrinkage` more pixels that favour none."""
        self._hold(self._offsets(opinions, sample, shrinkage))
        return self

    def forward(self, opinions: Tensor, x: Tensor) -> Tensor:
        return self.average(opinions)

    def _offsets(self, opinions: Tensor, sample: Sample, shrinkage: float) -> Tensor:
        raise NotImplementedError

    def _hold(self, offsets: Tensor) -> None:
        # Signed weights come in closed form, and are constants like other such fits.
        average = WeightedAverage.from_offsets(offsets, self.signed)
        self.average = average.requires_grad_(not self.signed)

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if self.average is None and "average.offsets" in stored:
            self._hold(stored["average.offsets"])


def fitted_copy(combiner: Combiner, opinions: Tensor, sample: Sample, shrinkage: float) -> Combiner:
    """Return a fitted copy of any combiner. Only a weighted average has a use for `shrinkage`."""
    if isinstance(combiner, Averaging):
        return combiner.clone().fit(opinions, sample, shrinkage)
    return combiner.clone().fit(opinions, sample)


class Weighted(Averaging):
    """Σⱼ αⱼyⱼ with α = R⁻¹1 / (1ᵀR⁻¹1): the weights of least squared error that sum to one.

    Rᵢⱼ is the mean of (yᵢ − t)ᵀ(yⱼ − t) for one-hot targets t. A weight may be negative.

    Args:
        ridge: Added to R's diagonal, as a share of its mean. It draws the weights together.
    """

    signed = True
    _upgrade = staticmethod(format_1.weighted)

    def __init__(self, ridge: float = 1e-3) -> None:
        super().__init__()
        check_number("ridge", ridge, least=0, most=1e12)
        self.ridge = ridge

    def _offsets(self, opinions: Tensor, sample: Sample, shrinkage: float) -> Tensor:
        targets = torch.nn.functional.one_hot(sample.index, opinions.shape[-1])
        errors = opinions.double().exp() - targets[:, None]
        overlap = torch.einsum("nic,njc->ij", errors, errors) / len(sample)
        # The floor settles the weights of members that are identical, or never wrong.
        overlap.diagonal().add_(self.ridge * overlap.diagonal().mean() + FLOOR)
        overlap.diagonal().add_(shrinkage / (len(overlap) * len(sample)))
        weights = torch.linalg.solve(overlap, torch.ones_like(overlap[0]))
        return weights / weights.sum()
