"""Range masks: the classes that cheap bounds on their Gaussian discriminants cannot rule out."""

from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.errors import InputError
from hsi_torch.nn.gaussian import GaussianDiscriminant, held_discriminant
from hsi_torch.nn.layer import Layer, check_sizes, screened

Which = int | slice | Tensor | tuple[Any, ...]  # an index into the classes
_ALL = slice(None)


class RangeMask(Layer):
    """Keeps class k unless Bₖ + eₖrₖ² > minⱼ (Bⱼ + Eⱼrⱼ²), where rₖ = ‖x − μₖ‖.

    With e and E the extreme eigenvalues of Σ⁻¹, the two sides bound the discriminants
    g = B + (x − μ)ᵀΣ⁻¹(x − μ), of which the least wins. The comparison allows for rounding, so the
    winner is always kept. A pixel without data keeps no class.

    The layer has no parameters: it describes Gaussians that it is given by `follow` or
    `from_classifier`. Until then it keeps every class.

    Attributes:
        origin: From which pixels and means are measured, to save digits, `(F,)`.
        means: μ less the origin, `(C, F)`.
        biases: B, `(C,)`.
        least: e, `(C,)`.
        most: E, `(C,)`.

    >>> means = torch.tensor([[0.0], [1.0], [9.0]])
    >>> gaussians = GaussianDiscriminant.fixed(means, torch.ones(1, 1, 1), torch.zeros(3), "eigen")
    >>> RangeMask(1, 3).follow(gaussians)(torch.tensor([[0.5], [8.0]])).tolist()
    [[True, True, False], [False, False, True]]
    """

    origin: Tensor
    means: Tensor
    biases: Tensor
    least: Tensor
    most: Tensor

    def __init__(self, features: int, classes: int) -> None:
        super().__init__()
        check_sizes(features, classes)
        # In float64 like those that replace them, so that a `state_dict` loads without rounding.
        means = torch.zeros(classes, features, dtype=torch.float64)
        self.register_buffer("origin", means.new_zeros(features))
        self.register_buffer("means", means)
        self.register_buffer("biases", means.new_zeros(classes))
        self.register_buffer("least", means.new_ones(classes))
        self.register_buffer("most", means.new_ones(classes))

    @classmethod
    def from_classifier(cls, model: Any) -> Self:
        """Return the mask of a fitted Gaussian classifier."""
        return cls.of(*held_discriminant(model).terms())

    @classmethod
    def of(
        cls, means: Tensor, factors: Tensor, biases: Tensor, origin: Tensor | None = None
    ) -> Self:
        """Return the mask of g = biases + ‖factors · (x − means)‖², given in float64."""
        return cls(1, 2)._describe(means, factors, biases, origin)

    def follow(self, discriminant: GaussianDiscriminant) -> Self:
        """Describe the present Gaussians of a layer. Call it again after that has trained."""
        if not isinstance(discriminant, GaussianDiscriminant):
            raise InputError(
                f"A RangeMask follows a GaussianDiscriminant, not a {type(discriminant).__name__}. "
                "For a fitted classifier, use RangeMask.from_classifier."
            )
        if discriminant.base_means.shape != self.means.shape:
            raise InputError(f"{self} cannot follow {discriminant}: give them the same sizes.")
        return self._describe(*discriminant.terms())

    def forward(self, x: Tensor) -> Tensor:
        """Map `(..., F)` to booleans `(..., C)`: True for the classes that could still win."""
        x, present = screened(x, len(self.origin))
        x = x.detach() - self.origin.to(x.dtype)
        squares = self.squared_radii(x)
        ceiling = self.upper(squares).amin(-1) + self.margin(x)
        return ~self.beaten(self.lower(squares), ceiling[..., None]) & present

    # The steps of `forward`, which the three-stage search takes on pixels less the origin.

    def squared_radii(self, x: Tensor) -> Tensor:
        """Return r², `(..., C)`."""
        return (x[..., None, :] - self.means.to(x.dtype)).square().sum(-1)

    def lower(self, squares: Tensor, k: Which = _ALL) -> Tensor:
        """Return B + e·r² for the classes `k`."""
        return self.biases[k].to(squares.dtype) + self.least[k].to(squares.dtype) * squares

    def upper(self, squares: Tensor, k: Which = _ALL) -> Tensor:
        """Return B + E·r² for the classes `k`."""
        return self.biases[k].to(squares.dtype) + self.most[k].to(squares.dtype) * squares

    def beaten(self, lower: Tensor, ceiling: Tensor) -> Tensor:
        """Return where a lower bound rules its class out. One that has overflowed does not."""
        return lower > ceiling

    def size(self) -> Tensor:
        """Return about how far from the origin the pixels of the classes reach."""
        return (self.means.norm(dim=1) + self.least.rsqrt()).max()

    def margin(self, x: Tensor) -> Tensor:
        """Return how far rounding may move the difference of two bounds or discriminants, `(...)`.

        No term exceeds E·reach², with reach = ‖x‖ + size. Winograd's products lose a further
        reach / size, and means that were rounded before the origin was taken off, ‖origin‖ / reach.
        """
        eps, size, away = torch.finfo(x.dtype).eps, self.size(), self.origin.norm()
        reach = x.square().sum(-1).sqrt() + (size + eps * away).to(x.dtype)
        squares = reach * (reach / size.to(x.dtype) * reach + away.to(x.dtype))
        largest = self.most.max().to(x.dtype) * squares + self.biases.abs().max().to(x.dtype)
        return 4 * (len(self.origin) + 8) ** 1.5 * eps * largest

    def extra_repr(self) -> str:
        return f"features={len(self.origin)}, classes={len(self.means)}"

    def _describe(
        self, means: Tensor, factors: Tensor, biases: Tensor, origin: Tensor | None = None
    ) -> Self:
        means, spectrum = means.detach(), torch.linalg.svdvals(factors.detach()).square()
        spectrum = spectrum.expand(len(means), -1)
        self.origin = means.mean(0) if origin is None else origin
        self.means, self.biases = means - self.origin, biases.detach().clone()
        self.least, self.most = spectrum[:, -1].clone(), spectrum[:, 0].clone()
        return self
