"""Gaussian discriminants for all classes at once, in Cholesky or eigen form."""

from typing import Any, Self

import torch
from torch import Tensor, nn

from hsi_torch.errors import InputError, check_choice
from hsi_torch.nn.layer import Layer, bare_classifier, check_sizes, screened

FORMS = ("cholesky", "eigen")
_DEVIATION = 2.0  # at the start. Narrower Gaussians overfit, and wider ones learn slowly


def squared_distances(
    x: Tensor, means: Tensor, factors: Tensor, shifts: Tensor | None = None
) -> Tensor:
    """Return ‖Fₖ(x − μₖ) − sₖ‖², `(N, C)`, for floats `(N, F)`, in their dtype.

    All the classes share one product, whose `(N, C, F)` values are written once and read once.
    """
    factors = factors.to(x.dtype)
    # Pixels are measured from a point near the narrowest classes, which need their digits most.
    narrowness = torch.linalg.vector_norm(factors.detach(), dim=1).square().expand_as(means)
    narrowness = narrowness.nan_to_num().to(means.dtype) + 1e-30
    centre = ((narrowness * means.detach()).sum(0) / narrowness.sum(0)).to(x.dtype)
    offsets = (factors @ (centre - means).to(x.dtype)[..., None])[..., 0]
    if shifts is not None:
        offsets = offsets - shifts.to(x.dtype)
    if len(factors) == 1:
        whitened = ((x - centre) @ factors[0].T)[:, None] + offsets
    else:
        whitened = torch.addmm(offsets.flatten(), x - centre, factors.flatten(0, 1).T)
        whitened = whitened.unflatten(1, means.shape)
    if whitened.requires_grad:  # a length has no second derivative at 0
        return whitened.square().sum(-1)
    return torch.linalg.vector_norm(whitened, dim=-1).square()


class GaussianDiscriminant(Layer):
    """ln P(k | x) = −gₖ / 2 + constant, with gₖ = ‖Fₖ(x − μₖ)‖² − 2 ln |det Fₖ| − 2 ln πₖ.

    The layer starts from a *base* of Gaussians, and its parameters move them in their own whitened
    units. So one learning rate suits bands of any scale, and weight decay draws towards the base.
    Every value of the parameters is a Gaussian of the chosen form, with its true determinant.

    Args:
        form: F is lower triangular (`cholesky`), or Λ^(−½)Uᵀ with orthogonal rows (`eigen`).

    Attributes:
        base_means: `(C, F)`.
        base_factors: `(C, F, F)`, or `(1, F, F)` if the classes share a covariance.
        base_biases: All of g but the squared distance, `(C,)`.
        shifts: Of the means, in standard deviations, `(C, F)`.
        stretches: The logarithms of factors on the rows of F.
        couplings: Below the diagonal, what shears the rows of F, or in eigen form turns them.
        log_odds: What is added to ln π, `(C,)`.

    >>> layer = GaussianDiscriminant(8, 3)
    >>> layer(torch.zeros(4, 5, 8)).shape
    torch.Size([4, 5, 3])
    >>> layer(torch.zeros(8), mask=torch.tensor([False, True, False])).exp().tolist()
    [0.0, 1.0, 0.0]
    """

    base_means: Tensor
    base_factors: Tensor
    base_biases: Tensor
    shifts: Tensor
    stretches: Tensor
    couplings: Tensor
    log_odds: Tensor

    def __init__(self, features: int, classes: int, form: str = "cholesky") -> None:
        super().__init__()
        check_sizes(features, classes)
        check_choice("form", form, FORMS)
        factors = torch.eye(features).repeat(classes, 1, 1) / _DEVIATION
        self._set_base(torch.zeros(classes, features), factors, torch.zeros(classes), form)
        self._add_parameters()
        nn.init.normal_(self.shifts, std=0.1)
        # Turning a sphere does nothing, so the axes need unequal lengths to get a gradient.
        nn.init.normal_(self.stretches, std=0.01)

    @classmethod
    def fixed(cls, means: Tensor, factors: Tensor, biases: Tensor, form: str) -> Self:
        """Return a layer that is just this base, with no parameters, as a classifier holds it."""
        layer = cls.__new__(cls)
        Layer.__init__(layer)
        layer._set_base(means, factors, biases, form)
        return layer

    @classmethod
    def from_classifier(cls, model: Any) -> Self:
        """Return a trainable layer with the log-posteriors of a fitted Gaussian classifier."""
        held = held_discriminant(model)
        means, factors, biases = (tensor.detach().clone() for tensor in held.terms())
        layer = cls.fixed(means, factors, biases, held.form)
        layer._add_parameters()
        return layer

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        """Map `(..., F)` to log-posteriors `(..., C)`.

        Args:
            mask: Booleans that broadcast to `(..., C)`. A class that is False gets −∞, and the
                others share its probability. A pixel with no class left gets NaN.
        """
        classes, features = self.base_means.shape
        x, present = screened(x, features)
        scores = self.scores(x.reshape(-1, features)).reshape(*x.shape[:-1], classes)
        if mask is not None:
            _check_mask(mask, scores)
            present = present & mask.any(-1, keepdim=True)
            scores = scores.where(mask | ~present, -torch.inf)
        return scores.log_softmax(-1).where(present, torch.nan)

    def scores(self, x: Tensor) -> Tensor:
        """Return −g / 2, `(N, C)`, for floats `(N, F)`."""
        distances = squared_distances(x, self.base_means, self._factors(x.dtype), self.shifts)
        scores = -(distances + self._biases(x.dtype)) / 2
        return scores if self.shifts is None else scores.contiguous()

    def terms(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the present μ, F and the rest of g, in float64 and shaped like the base."""
        means, factors = self.base_means.double(), self._factors(torch.float64)
        if self.shifts is not None:
            means = means + torch.linalg.solve(factors, self.shifts.double()[..., None])[..., 0]
        return means, factors, self._biases(torch.float64)

    def gaussians(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the means `(C, F)`, covariances `(C, F, F)` and priors `(C,)`, in float64."""
        means, factors, biases = self.terms()
        roots = torch.linalg.inv(factors).expand(len(means), -1, -1)
        priors = (-biases / 2 - torch.linalg.slogdet(factors).logabsdet).softmax(0)
        return means, roots @ roots.mT, priors

    def extra_repr(self) -> str:
        classes, features = self.base_means.shape
        return f"features={features}, classes={classes}, form={self.form!r}"

    def _set_base(self, means: Tensor, factors: Tensor, biases: Tensor, form: str) -> None:
        self.form = form
        self.register_buffer("base_means", means)
        self.register_buffer("base_factors", factors)
        self.register_buffer("base_biases", biases)
        for name in ("shifts", "stretches", "couplings", "log_odds"):
            self.register_parameter(name, None)

    def _add_parameters(self) -> None:
        def zeros(like: Tensor) -> Tensor:
            return nn.Parameter(torch.zeros(like.shape, device=like.device))

        self.shifts, self.stretches = zeros(self.base_means), zeros(self.base_factors[..., 0])
        self.couplings, self.log_odds = zeros(self.base_factors), zeros(self.base_biases)

    def _factors(self, dtype: torch.dtype) -> Tensor:
        base = self.base_factors.to(dtype)
        if self.shifts is None:
            return base
        # A row sums up to F couplings, so this keeps a step's effect the same for any F.
        lower = self.couplings.to(dtype).tril(-1) / base.shape[-1] ** 0.5
        moved = base + lower @ base if self.form == "cholesky" else _turned(base, lower)
        return self.stretches.to(dtype).exp()[..., None] * moved

    def _biases(self, dtype: torch.dtype) -> Tensor:
        base = self.base_biases.to(dtype)
        if self.shifts is None:
            return base
        # Shears and turns keep a determinant, so the stretches are all of its change.
        return base - 2 * (self.stretches.to(dtype).sum(-1) + self.log_odds.to(dtype))


def held_discriminant(model: Any) -> GaussianDiscriminant:
    """Return the layer inside a fitted Gaussian classifier."""
    model = bare_classifier(model)
    layer = getattr(model, "layer", None)
    if not isinstance(layer, GaussianDiscriminant):
        raise InputError(
            f"This layer is set from a Gaussian classifier, not from a {type(model).__name__}. "
            "Fit hsi_torch.GaussianClassifier."
        )
    return layer


def _turned(factors: Tensor, lower: Tensor) -> Tensor:
    """Turn orthogonal rows by the Cayley rotation (I − A)⁻¹(I + A), and keep their lengths."""
    lengths = factors.norm(dim=-1, keepdim=True)
    # A short axis that turns towards a long one changes the distances by their ratio.
    skew = (lower - lower.mT) * lengths.minimum(lengths.mT) / lengths.maximum(lengths.mT)
    identity = torch.eye(skew.shape[-1], dtype=skew.dtype, device=skew.device)
    change = torch.linalg.solve_ex(identity - skew, 2 * skew @ (factors / lengths)).result
    return factors + lengths * change


def _check_mask(mask: Tensor, scores: Tensor) -> None:
    if isinstance(mask, Tensor) and mask.dtype == torch.bool and 0 < mask.ndim <= scores.ndim:
        pairs = zip(mask.shape, scores.shape[-mask.ndim :], strict=True)
        if all(given == wanted or given == 1 for given, wanted in pairs):
            return
    raise InputError(
        f"The mask must be a boolean tensor that broadcasts to {tuple(scores.shape)}, "
        "with one entry for each class in its last axis."
    )
