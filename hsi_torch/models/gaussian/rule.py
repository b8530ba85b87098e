"""The literal Gaussian decision rule, which every fast path must reproduce."""

from dataclasses import dataclass

import torch
from torch import Tensor

from hsi_torch.nn.gaussian import squared_distances


@dataclass(frozen=True)
class GaussianRule:
    """Choose the class of least gₖ = Bₖ + Qₖ, where Qₖ = ‖Fₖ(x − μₖ)‖².

    Attributes:
        means: μ in float64, `(C, B)`.
        factors: F, `(C, B, B)`, or `(1, B, B)` if all classes share it.
        biases: B, `(C,)`.
        reject: The largest Q that the winner may have.
    """

    means: Tensor
    factors: Tensor
    biases: Tensor
    reject: float | None = None

    def distances(self, x: Tensor) -> Tensor:
        """Return Q `(N, C)` for floating-point pixels `(N, B)`, in their dtype."""
        return squared_distances(x, self.means, self.factors)

    def decide(self, x: Tensor) -> Tensor:
        """Return each pixel's class by the rule in float64: the lowest on a tie, −1 for none."""
        chunks = x.split(max(2**21 // self.means.numel(), 64))
        return torch.cat([self._decide(chunk.double()) for chunk in chunks])

    def _decide(self, x: Tensor) -> Tensor:
        distances = self.distances(x)
        least, index = (distances + self.biases).min(-1)
        accepted = least.isfinite()
        if self.reject is not None:
            accepted &= distances.gather(1, index[:, None])[:, 0] <= self.reject
        return index.where(accepted, -1)
