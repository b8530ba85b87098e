"""The literal Gaussian decision rule, which every fast path must reproduce."""

from dataclasses import dataclass

import torch
from torch import Tensor

_CPU_VALUES = 2**21  # whitened values at a time
_DEVICE_VALUES = 2**26
_SHARE = 16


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
        whitened = (x - self.means.to(x.dtype)[:, None]) @ self.factors.to(x.dtype).mT
        return torch.linalg.vector_norm(whitened, dim=-1).square().T

    def decide(self, x: Tensor, among: int = 0) -> Tensor:
        """Return each pixel's class by the rule in float64: the lowest on a tie, −1 for none.

        Args:
            among: How many pixels these were picked from. An accelerator takes a sixteenth of
                that at once, which needs about the memory that they all did in float32.
        """
        size = (_CPU_VALUES if x.is_cpu else _DEVICE_VALUES) // self.means.numel()
        if not x.is_cpu:
            size = min(size, -(-max(among, len(x)) // _SHARE))
        return torch.cat([self._decide(chunk.double()) for chunk in x.split(max(size, 64))])

    def _decide(self, x: Tensor) -> Tensor:
        distances = self.distances(x)
        least, index = (distances + self.biases).min(-1)
        accepted = least.isfinite()
        if self.reject is not None:
            accepted &= distances.gather(1, index[:, None])[:, 0] <= self.reject
        return index.where(accepted, -1)
