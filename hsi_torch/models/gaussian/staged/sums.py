"""The arithmetic that bounds and discriminants share: products, and sums that can stop early."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.core.sums import running_sums
from hsi_torch.models.gaussian.staged.work import Work

_CHECKS = 12  # of a partial sum: after every term, up to the paper's 12 bands


class Products:
    """Multiplies pixels by one matrix a class, `(C, R, B)`."""

    def __init__(self, matrices: Tensor, triangular: bool = False) -> None:
        self.matrices, self.triangular = matrices, triangular

    def __call__(self, k: int, x: Tensor, work: Work, rows: range = range(1)) -> Tensor:
        """Return some rows of class k's product, `(len(rows), N)`."""
        lengths = self._lengths(rows)
        work.multiplications += sum(lengths) * x.shape[1]
        return self.matrices[k, rows.start : rows.stop, : lengths[-1]] @ x[: lengths[-1]]

    def _lengths(self, rows: range) -> list[int]:
        return [row + 1 if self.triangular else self.matrices.shape[-1] for row in rows]


class WinogradProducts(Products):
    """xᵀy = Σᵤ (x₂ᵤ₋₁ + y₂ᵤ)(x₂ᵤ + y₂ᵤ₋₁) − ξ(x) − ξ(y), in half the multiplications.

    ξ(x) = Σᵤ x₂ᵤ₋₁x₂ᵤ serves every row and class, so pixels come through `with_pair_sums`.

    Args:
        size: The usual length of a pixel. Rows are scaled to it by powers of two, because adding
            a small y to a large x would lose y's digits.
    """

    def __init__(self, matrices: Tensor, size: Tensor, triangular: bool = False) -> None:
        self.scales = (
            torch.frexp(matrices.norm(dim=-1, keepdim=True) / size).exponent.double().exp2()
        )
        super().__init__(pad(matrices / self.scales, (0, matrices.shape[-1] % 2)), triangular)
        self.pair_sums = (self.matrices[..., ::2] * self.matrices[..., 1::2]).sum(-1, keepdim=True)

    def __call__(self, k: int, x: Tensor, work: Work, rows: range = range(1)) -> Tensor:
        pairs = [(length + 1) // 2 for length in self._lengths(rows)]
        work.multiplications += sum(pairs) * x.shape[1]
        place = k, slice(rows.start, rows.stop)
        y = self.matrices[place][..., None]
        total = -self.pair_sums[place] - x[self.matrices.shape[-1] + pairs[-1] - 1]
        for u in range(0, 2 * pairs[-1], 2):
            total.addcmul_(x[u] + y[:, u + 1], x[u + 1] + y[:, u])
        return total * self.scales[place]


def with_pair_sums(x: Tensor, work: Work) -> Tensor:
    """Return pixels padded to an even number of bands, above the running sums of ξ."""
    x = pad(x, (0, 0, 0, len(x) % 2))
    work.multiplications += x.numel() // 2
    return torch.cat([x, running_sums(x[::2] * x[1::2], 0)])


def sum_of_squares(x: Tensor, work: Work) -> Tensor:
    work.multiplications += x.numel()
    return x.square().sum(0)


def partial_sum(
    term: Callable[[Tensor, range], Tensor], count: int, x: Tensor, limit: Tensor | None
) -> Tensor:
    """Return the sum of `count` terms, none negative, or ∞ where it passes `limit` on the way.

    Args:
        term: Gives the sum of a range of the terms, for the pixels that are still in.
    """
    if limit is None:
        return term(x, range(count))
    step = -(-count // _CHECKS)
    result, total = torch.full_like(limit, torch.inf), torch.zeros_like(limit)
    who = torch.arange(len(limit), device=limit.device)
    for start in range(0, count, step):
        kept = (~(total > limit)).nonzero()[:, 0]
        if len(kept) == 0:
            return result
        if len(kept) < len(who):
            who, total, limit, x = who[kept], total[kept], limit[kept], take(x, kept)
        total += term(x, range(start, min(start + step, count)))
    return result.index_copy_(0, who, total)


def take(x: Tensor, who: Tensor) -> Tensor:
    """Return the pixels of some numbers, given in ascending order."""
    return x if len(who) == x.shape[1] else x.gather(1, who.expand(len(x), -1))
