"""A committee whose weights are given."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.part import FittedParts, Spec, build
from hsi_torch.errors import InputError
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample

_LEAST = -60.0


class Pool(Classifier):
    """Σⱼ wⱼ ln Pⱼ: a weighted product of the members' posteriors.

    The weights need not sum to one; their sum sets how sure the pool is. Both they and the members
    are state, so that an empty pool can load a full one.
    """

    weights: Tensor

    def __init__(
        self, members: Sequence[Classifier | Spec] = (), weights: Sequence[float] = ()
    ) -> None:
        super().__init__()
        if len(members) != len(weights):
            raise InputError(f"A pool got {len(members)} members and {len(weights)} weights.")
        self.members: Any = FittedParts(build(member, Classifier) for member in members)
        self.register_buffer("weights", torch.tensor(weights, dtype=torch.float64, device="cpu"))

    @property
    def scratch(self) -> int:
        return max(member.scratch for member in self.members)

    def _fit(self, sample: Sample) -> None:
        if not self.members:
            raise InputError("A pool needs members.")
        self.weights = self.weights.to(sample.x)
        for member in self.members:
            member.fit_sample(sample)

    def _scores(self, x: Tensor) -> Tensor:
        opinions = torch.stack([bounded(member(x)) for member in self.members])
        return (self.weights.to(x.dtype)[:, None, None] * opinions).sum(0)


def bounded(log_posteriors: Tensor) -> Tensor:
    """Bound log-posteriors below, so that no member has a veto."""
    return log_posteriors.clamp(min=_LEAST)
