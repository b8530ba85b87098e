"""Ridge regression on chosen pixels, which is one Newton step of a support vector machine.

Both forms minimise λ‖w‖² + Σ (yᵢ − f(xᵢ))² over the active pixels, for f(x) = w·φ(x) + b. One
solves a system as large as the active set, the other one as large as φ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hsi_torch.models.svm.batches import pack, unpack

_ABSENT = 1e30  # a ridge that takes a row of padding out of its system
_ROUNDING = 1e-13  # of a diagonal entry: the least ridge that keeps a system positive definite


class Machines(NamedTuple):
    """P functions f: `weights` `(P, ·)`, `biases` `(P, 1)`, and `values` at the pixels `(P, n)`."""

    weights: Tensor
    biases: Tensor
    values: Tensor


@dataclass(frozen=True)
class KernelForm:
    """f(x) = Σ βᵢk(xᵢ, x) + b, where (K + λI)β + b = y and Σβ = 0 over the active pixels.

    Attributes:
        matrices: The kernel between the pixels of each of M sets, `(M, n, n)`.
    """

    matrices: Tensor

    def sizes(self, counts: list[int]) -> list[int]:
        """Return the order of each system, given its number of active pixels."""
        return counts

    def regress(
        self, sets: Tensor, targets: Tensor, active: Tensor, ridge: Tensor, most: int
    ) -> Machines:
        """Fit `targets` `(P, n)` at the `most` or fewer `active` pixels of the `sets` `(P,)`."""
        chosen, present = pack(active, most)
        rows = _rows(self.matrices, sets, chosen)
        system = rows.gather(2, chosen[:, None].expand(-1, chosen.shape[1], -1))
        factor = _factor(system, ridge.where(present, _ABSENT))
        y = targets.gather(1, chosen)
        whitened = _solve(factor, torch.stack([y, torch.ones_like(y)], -1), upper=False)
        y, ones = whitened.unbind(-1)
        biases = (y * ones).sum(1, keepdim=True) / ones.square().sum(1, keepdim=True)
        beta = _solve(factor.mT, (y - biases * ones)[..., None], upper=True)[..., 0] * present
        weights = unpack(beta, active, chosen)
        return Machines(weights, biases, (beta[:, None] @ rows)[:, 0] + biases)

    def inner(self, first: Machines, second: Machines) -> Tensor:
        """Return w₁·w₂, `(P, 1)`."""
        return (first.weights * (second.values - second.biases)).sum(1, keepdim=True)


@dataclass(frozen=True)
class FeatureForm:
    """f(x) = w·φ(x) + b, where (ΦᵀΦ + λI)w = Φᵀy over the active pixels, centred.

    Attributes:
        matrices: The features of the pixels of each of M sets, `(M, n, F)`.
    """

    matrices: Tensor

    def sizes(self, counts: list[int]) -> list[int]:
        """Return the side of a square as large as each problem's features."""
        return [int(self.matrices[0].numel() ** 0.5)] * len(counts)

    def regress(
        self, sets: Tensor, targets: Tensor, active: Tensor, ridge: Tensor, most: int
    ) -> Machines:
        """Fit `targets` `(P, n)` at the `most` or fewer `active` pixels of the `sets` `(P,)`."""
        chosen, present = pack(active, most)
        shares = (present / present.sum(1, keepdim=True).clamp(min=1).double())[:, None]
        rows, y = _rows(self.matrices, sets, chosen), targets.gather(1, chosen)[..., None]
        mean = shares @ rows
        rows.sub_(mean).mul_(present[..., None])
        factor = _factor(rows.mT @ rows, ridge)
        weights = _solve(factor.mT, _solve(factor, rows.mT @ y, upper=False), upper=True)
        biases = (shares @ y - mean @ weights)[:, 0]
        features = self.matrices[0] if len(self.matrices) == 1 else self.matrices[sets]
        return Machines(weights[..., 0], biases, (weights.mT @ features.mT)[:, 0] + biases)

    def inner(self, first: Machines, second: Machines) -> Tensor:
        """Return w₁·w₂, `(P, 1)`."""
        return (first.weights * second.weights).sum(1, keepdim=True)


Form = KernelForm | FeatureForm
_solve = torch.linalg.solve_triangular


def _rows(matrices: Tensor, sets: Tensor, chosen: Tensor) -> Tensor:
    numbers = chosen + sets[:, None] * matrices.shape[1]
    return matrices.flatten(0, 1).index_select(0, numbers.flatten()).unflatten(0, chosen.shape)


def _factor(system: Tensor, ridge: Tensor) -> Tensor:
    diagonal = system.diagonal(dim1=1, dim2=2)
    diagonal += (_ROUNDING * diagonal).clamp(min=ridge)
    # The transpose is the same matrix, already in LAPACK's order.
    factor, failed = torch.linalg.cholesky_ex(system.mT)
    factor[:, 0, 0].masked_fill_(failed != 0, torch.nan)  # to raise now, the host would wait
    return factor
