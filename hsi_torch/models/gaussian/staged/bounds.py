"""Bounds on a discriminant that cost far less than the discriminant."""

import torch
from torch import Tensor

from hsi_torch.models.gaussian.staged.classes import Classes
from hsi_torch.models.gaussian.staged.forms import LinearPart
from hsi_torch.models.gaussian.staged.sums import WinogradProducts, partial_sum, sum_of_squares
from hsi_torch.models.gaussian.staged.work import Work
from hsi_torch.nn.range_mask import Which

_LARGEST_GAP = 2**16  # in the table of squares: enough for 16-bit pixels
_GAP_VALUES = 2**17  # differences between pixels and means that are held at once


class Bounds:
    """B + e·r² ≤ g ≤ B + E·r², where r = ‖x − μ‖: the Euclidean bounds of `RangeMask`.

    `measure` does the costly part for one class, here r², and `measures` for all. `lower` and
    `upper` finish it for the classes `k`, given what `shared` found of each pixel.
    """

    def __init__(self, classes: Classes) -> None:
        self.classes, self.ranges = classes, classes.ranges

    def shared(self, x: Tensor, work: Work) -> Tensor:
        """Return the number that all classes need of each pixel, `(N,)`."""
        return torch.zeros_like(x[0])

    def measure(self, k: int, x: Tensor, work: Work, limit: Tensor | None = None) -> Tensor:
        """Return the measure of class k, or perhaps ∞ where it is above `limit`."""

        def squares(x: Tensor, bands: range) -> Tensor:
            part = slice(bands.start, bands.stop)
            return self._squares(x[part], self.classes.means[k, part, None], work)

        return partial_sum(squares, self.classes.bands, x, limit)

    def measures(self, x: Tensor, work: Work) -> Tensor:
        """Return the measure of every class, `(C, N)`."""
        work.multiplications += len(self.classes) * x.numel()
        parts = x.T.split(max(_GAP_VALUES // self.classes.means.numel(), 64))
        return torch.cat([self.ranges.squared_radii(part).T for part in parts], 1)

    def limit(self, k: int, score: Tensor, shared: Tensor, work: Work) -> Tensor:
        """Return the measure above which the lower bound exceeds `score`."""
        work.multiplications += len(score)
        return (score - self.ranges.biases[k]) / self.ranges.least[k]

    def lower(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += measure.numel()
        return self.ranges.lower(measure, k)

    def upper(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += measure.numel()
        return self.ranges.upper(measure, k)

    def _squares(self, x: Tensor, mean: Tensor, work: Work) -> Tensor:
        return sum_of_squares(x - mean, work)


class _OtherMeasure(Bounds):
    """Bounds from a measure of the paper's own, which is found class by class."""

    def measures(self, x: Tensor, work: Work) -> Tensor:
        return torch.stack([self.measure(k, x, work) for k in range(len(self.classes))])


class WinogradBounds(_OtherMeasure):
    """The same bounds from r² = xᵀx − 2xᵀμ + μᵀμ, with Winograd's product for xᵀμ."""

    def __init__(self, classes: Classes) -> None:
        super().__init__(classes)
        self.slopes = WinogradProducts(-2 * classes.means[:, None], classes.ranges.size())
        self.constants = classes.means.square().sum(1)

    def shared(self, x: Tensor, work: Work) -> Tensor:
        """Return xᵀx = Σᵤ (x₂ᵤ₋₁ + x₂ᵤ)² − 2ξ(x)."""
        padded = self.slopes.matrices.shape[-1]
        return sum_of_squares(x[:padded:2] + x[1:padded:2], work) - 2 * x[-1]

    def measure(self, k: int, x: Tensor, work: Work, limit: Tensor | None = None) -> Tensor:
        return self.constants[k] + self.slopes(k, x, work)[0]

    def lower(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        return super().lower(k, measure + shared, shared, work)

    def upper(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        return super().upper(k, measure + shared, shared, work)


class TableBounds(_OtherMeasure):
    """The Euclidean bounds from ρ² = ‖round(x) − round(μ)‖², added up from stored squares.

    The paper takes ρ for r, which can change labels. Here r is within ε of ρ, where ε is the
    distance that rounding moved μ, and x too if the pixels are not whole numbers.
    """

    def __init__(self, classes: Classes) -> None:
        super().__init__(classes)
        self.table = torch.arange(_LARGEST_GAP + 1).to(classes.means).square()
        self.moved = (classes.means - classes.means.round()).norm(dim=1)

    def shared(self, x: Tensor, work: Work) -> Tensor:
        moved = x - x.round()
        if not moved.any():
            return moved[0]
        work.multiplications += x.shape[1]
        return sum_of_squares(moved, work).sqrt()

    def limit(self, k: int, score: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += 2 * len(score)
        radius = super().limit(k, score, shared, work).clamp(min=0).sqrt()
        return (radius + self.moved[k] + shared).square()

    def lower(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += 2 * measure.numel()
        near = (measure.sqrt() - self.moved[k] - shared).clamp(min=0)
        return super().lower(k, near.square(), shared, work)

    def upper(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += 2 * measure.numel()
        far = measure.sqrt() + self.moved[k] + shared
        far = far.where(measure < _LARGEST_GAP**2, torch.inf)  # a gap may have run off the table
        return super().upper(k, far.square(), shared, work)

    def _squares(self, x: Tensor, mean: Tensor, work: Work) -> Tensor:
        gaps = (x.round() - mean.round()).abs_().clamp_(max=_LARGEST_GAP)
        return self.table.take(gaps.long()).sum(0)


class ExpandedBounds(_OtherMeasure):
    """c + e·xᵀx ≤ g ≤ c + E·xᵀx, where c is the linear part of the expanded form, with B."""

    def __init__(self, classes: Classes) -> None:
        super().__init__(classes)
        self.linear = LinearPart(classes)

    def shared(self, x: Tensor, work: Work) -> Tensor:
        return sum_of_squares(x, work)

    def measure(self, k: int, x: Tensor, work: Work, limit: Tensor | None = None) -> Tensor:
        return self.linear(k, x, work)

    def lower(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += measure.numel()
        return measure + self.ranges.least[k] * shared

    def upper(self, k: Which, measure: Tensor, shared: Tensor, work: Work) -> Tensor:
        work.multiplications += measure.numel()
        return measure + self.ranges.most[k] * shared


BOUNDS = {
    "euclidean": Bounds,
    "winograd": WinogradBounds,
    "table": TableBounds,
    "expanded": ExpandedBounds,
}
