"""The Levenberg–Marquardt method, for a batch of small least-squares problems."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.func import jacrev, vmap

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import check_number

_FACTOR = 10.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-20, 1e10


class LevenbergMarquardt(torch.optim.Optimizer):
    """Δθ = −(JᵀJ + λI)⁻¹Jᵀe, for residuals e and their Jacobian J.

    A step is tried again with ten times the damping λ until the squared error falls; then λ is
    divided by ten. Each of M models has its own λ, and rests once that passes 10¹⁰.

    >>> slope = torch.zeros(1, 1, 1, requires_grad=True)
    >>> x = torch.tensor([[1.0], [2.0]])
    >>> optimizer = LevenbergMarquardt([slope], lambda p, x, y: x @ p[0] - y, (x, 3 * x))
    >>> _ = optimizer.step()
    >>> round(slope.item(), 2)
    3.0

    Args:
        params: Tensors whose first dimension runs over the M models.
        residuals: Maps a list of such tensors, and N rows of each of `data`, to `(M, N, K)`.
            It must treat each model and row apart, and work for any number of either.
        data: The whole training set, which every step uses.
        weights: How much each row counts for each model, `(N, M)`.
        damping: λ at the start.

    Raises:
        InputError: If the Jacobian would not fit in memory.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        residuals: Callable[..., Tensor],
        data: Sequence[Tensor],
        weights: Tensor | None = None,
        damping: float = 1e-3,
    ) -> None:
        check_number("damping", damping, least=_LEAST_DAMPING, most=_MOST_DAMPING)
        self.tensors = list(params)
        super().__init__(self.tensors, {"damping": damping})
        first = self.tensors[0]
        self.residuals, self.data = residuals, [tensor.to(first.device) for tensor in data]
        self.roots = first.new_ones(1, 1, 1) if weights is None else weights.T[..., None].sqrt()
        self.roots = self.roots.to(first)
        rows = len(data[0]) * residuals(self.tensors, *(d[:1] for d in self.data)).shape[-1]
        columns = sum(tensor[0].numel() for tensor in self.tensors)
        check_memory(
            3 * len(first) * (rows + columns) * columns * first.element_size(),
            f"Levenberg–Marquardt with a Jacobian of {len(first)} × {rows:,} × {columns:,}",
            "Use solver=adam, a smaller network or fewer training pixels.",
        )

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Take one step in every model that can improve. `closure` only supplies the result."""
        with torch.enable_grad():
            loss = None if closure is None else closure()
        first = self.tensors[0]
        start = first.new_full((len(first),), self.param_groups[0]["damping"])
        damping = self.state[first].setdefault("damping", start)
        if (damping <= _MOST_DAMPING).any():
            with torch.no_grad():
                self.state[first]["damping"] = self._descend(damping)
        return loss

    def _descend(self, damping: Tensor) -> Tensor:
        errors, jacobian = self._errors(self.tensors), self._jacobian()
        curvature, gradient = jacobian.mT @ jacobian, jacobian.mT @ errors[..., None]
        identity = torch.ones_like(curvature[0, 0]).diag()
        least, trying = errors.square().sum(1), damping <= _MOST_DAMPING
        while trying.any():
            factor, failed = torch.linalg.cholesky_ex(curvature + damping[:, None, None] * identity)
            steps = torch.cholesky_solve(gradient, factor).split(
                [tensor[0].numel() for tensor in self.tensors], 1
            )
            trial = [t - step.reshape(t.shape) for t, step in zip(self.tensors, steps, strict=True)]
            better = trying & (failed == 0) & (self._errors(trial).square().sum(1) < least)
            for tensor, moved in zip(self.tensors, trial, strict=True):
                tensor[better] = moved[better]
            damping = torch.where(
                better, damping / _FACTOR, (damping * _FACTOR).where(trying, damping)
            )
            trying &= ~better & (damping <= _MOST_DAMPING)
        return damping.clamp(min=_LEAST_DAMPING)

    def _errors(self, tensors: Sequence[Tensor]) -> Tensor:
        return (self.roots * self.residuals(tensors, *self.data)).flatten(1)

    def _jacobian(self) -> Tensor:
        """Return `(M, N·K, P)`, row by row: K backward passes, however many rows there are."""

        def one(tensors: list[Tensor], row: list[Tensor]) -> Tensor:
            return self.residuals([t[None] for t in tensors], *(d[None] for d in row))[0, 0]

        by_row = vmap(jacrev(one), in_dims=(None, 0))
        blocks = vmap(by_row, in_dims=(0, None))([t.detach() for t in self.tensors], self.data)
        jacobian = torch.cat([block.reshape(*block.shape[:3], -1) for block in blocks], 3)
        return jacobian.mul_(self.roots[..., None]).flatten(1, 2)
