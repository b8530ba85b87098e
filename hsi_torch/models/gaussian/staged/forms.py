"""The ways to compute a discriminant gₖ = Bₖ + Qₖ."""

from torch import Tensor

from hsi_torch.models.gaussian.staged.classes import Classes
from hsi_torch.models.gaussian.staged.methods import Method
from hsi_torch.models.gaussian.staged.sums import (
    Products,
    WinogradProducts,
    partial_sum,
    sum_of_squares,
    take,
)
from hsi_torch.models.gaussian.staged.work import Work


class Discriminant:
    """Evaluates one class on some of the pixels, in the form that a method asks for."""

    def __init__(self, classes: Classes, method: Method) -> None:
        self.classes, self.method = classes, method
        factors, triangular = classes.factors, method.form == "cholesky"
        if method.form == "eigen":  # the greatest variance first, as in the paper
            factors = factors.take_along_dim(factors.norm(dim=-1, keepdim=True).argsort(1), 1)
        if method.form == "direct":
            self.rows = Products(factors.mT @ factors)
        elif method.winograd:
            self.rows = WinogradProducts(factors, classes.ranges.size(), triangular)
        else:
            self.rows = Products(factors, triangular)
        self.linear = LinearPart(classes, method.winograd) if method.expanded else None

    def __call__(
        self, k: int, x: Tensor, who: Tensor, work: Work, limit: Tensor | None = None
    ) -> Tensor:
        """Return gₖ of the pixels numbered `who`. It may be ∞ where it is above `limit`."""
        bands = self.classes.bands
        x = take(x if self.method.winograd else x[:bands], who)
        if self.linear:
            start = self.linear(k, x, work)
        else:
            start, x = self.classes.biases[k], x - self.classes.means[k, :, None]
        if self.method.form == "direct":
            work.multiplications += x.numel()
            return start + (x * self.rows(k, x, work, range(bands))).sum(0)

        def squares(x: Tensor, rows: range) -> Tensor:
            return sum_of_squares(self.rows(k, x, work, rows), work)

        room = limit - start if self.method.early_exit and limit is not None else None
        return start + partial_sum(squares, bands, x, room)


class LinearPart:
    """B + μᵀΣ⁻¹μ − 2xᵀΣ⁻¹μ: all of the expanded discriminant but ‖Fx‖²."""

    def __init__(self, classes: Classes, winograd: bool = False) -> None:
        white = classes.means[:, None] @ classes.factors.mT
        slopes = -2 * white @ classes.factors
        self.constants = classes.biases + white.square().sum((1, 2))
        self.slopes = (
            WinogradProducts(slopes, classes.ranges.size()) if winograd else Products(slopes)
        )

    def __call__(self, k: int, x: Tensor, work: Work) -> Tensor:
        return self.constants[k] + self.slopes(k, x, work)[0]
