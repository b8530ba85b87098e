"""The Gaussian maximum-likelihood classifier."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.core.part import Spec, build
from hsi_torch.core.pixels import as_pixels, float_type
from hsi_torch.errors import InputError, check_choice, check_number, warn
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.draft import Draft
from hsi_torch.models.gaussian.fast import Plan
from hsi_torch.models.gaussian.fast.batched import BatchedPlan
from hsi_torch.models.gaussian.fast.plan import drafting_plan, plan_values
from hsi_torch.models.gaussian.rule import GaussianRule
from hsi_torch.models.legacy import format_1
from hsi_torch.models.priors import Priors, checked_priors, log_priors
from hsi_torch.nn.gaussian import FORMS, GaussianDiscriminant
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import CovarianceEstimator, Pooled, variances
from hsi_torch.stats.factors import is_singular, whitening
from hsi_torch.stats.shrinkage import band_variances

Labeller = Callable[[Tensor, Tensor], Tensor]  # pixels and codes to labels, as `Plan` does

_REPAIR = 1e-3  # of each band's within-class variance, added to a singular covariance


class GaussianClassifier(Classifier):
    """Chooses the class of least ln|Σₖ| − 2 ln πₖ + (x − μₖ)ᵀΣₖ⁻¹(x − μₖ).

    `predict` gives the labels of that rule in float64, whatever it computes in.

    Args:
        covariance: The estimator of Σ: `shrunk`, `sample`, `pooled`, `ridge`, `rda`, `oas`,
            `ledoit_wolf` or `leave_one_out`; or a spec, such as `{"kind": "rda", "pooling": 0.2}`.
        priors: π: `sample` (the shares of the training pixels), `equal`, or one number a class.
        rule: `ml` as above; `mml` drops ln|Σₖ|; `mahalanobis` also pools the covariances.
        form: Whiten by the triangular `cholesky` factor or along the `eigen` vectors.
        reject: Leave a pixel unclassified if a smaller share than this of its best class lies
            farther out (the chi-square tail), such as 0.01. `forward` knows nothing of it.

    Attributes:
        layer: The fitted Gaussians, as a layer without parameters.
    """

    _upgrade = staticmethod(format_1.gaussian)
    layer: GaussianDiscriminant
    _planned: tuple[Labeller, list[Tensor], list[Any]] | None = None
    _drafter: Any = None  # the plan of `draft`, which lasts as long as that of `predict`

    def __init__(
        self,
        covariance: CovarianceEstimator | Spec = "shrunk",
        priors: Priors = "sample",
        rule: str = "ml",
        form: str = "cholesky",
        reject: float | None = None,
    ) -> None:
        super().__init__()
        check_choice("rule", rule, ("ml", "mml", "mahalanobis"))
        check_choice("form", form, FORMS)
        if reject is not None:
            check_number("reject", reject, least=0, most=1)
        self.covariance = build(covariance, CovarianceEstimator)
        self.priors = checked_priors(priors)
        self.rule, self.form, self.reject = rule, form, reject
        self.register_module("layer", None)

    @classmethod
    def from_parameters(cls, means: Any, covariances: Any, **settings: Any) -> Self:
        """Make a fitted model of classes 0 … C − 1, with equal priors unless they are given."""
        means, covariances = as_pixels(means).double(), as_pixels(covariances).double()
        if means.ndim != 2 or covariances.shape != (*means.shape, means.shape[1]):
            raise InputError(
                f"Expected means (C, B) and covariances (C, B, B), but got shapes "
                f"{tuple(means.shape)} and {tuple(covariances.shape)}."
            )
        if not means.isfinite().all():
            raise InputError("The means must be finite.")
        scale = variances(covariances).abs().sqrt()
        skew = (covariances - covariances.mT).abs() > 1e-4 * scale[:, None] * scale[..., None]
        failed = torch.linalg.cholesky_ex(covariances).info != 0
        if unsound := (failed | skew.any((1, 2))).nonzero()[:, 0].tolist():
            raise InputError(f"Covariance {unsound[0]} is not symmetric and positive definite.")
        settings.setdefault("priors", "equal")
        model = cls(**settings)
        model.classes, model.centre = torch.arange(len(means), device=means.device), means.mean(0)
        model._solve(means.detach().clone(), covariances.detach(), torch.ones_like(means[:, 0]))
        return model

    @property
    def means(self) -> Tensor:
        """μ, `(C, B)`."""
        self.check_fitted()
        return self.layer.base_means

    @property
    def factors(self) -> Tensor:
        """F, for which Σ⁻¹ = FᵀF: `(C, B, B)`, or `(1, B, B)` if the classes share it."""
        self.check_fitted()
        return self.layer.base_factors

    @property
    def biases(self) -> Tensor:
        """ln|Σ| − 2 ln π, or as much of that as the rule has, `(C,)`."""
        self.check_fitted()
        return self.layer.base_biases

    @property
    def needs_pixels(self) -> bool:
        return self.covariance.needs_pixels

    @property
    def rejects(self) -> bool:
        return bool(self.reject)

    @property
    def scratch(self) -> int:
        return self.layer.base_means.numel()

    def decision_rule(self) -> GaussianRule:
        """Return the rule that `predict` follows."""
        limit = None
        if self.reject:
            from scipy.special import chdtri

            limit = float(chdtri(self.bands, self.reject))
        means, factors, biases = (tensor.detach() for tensor in self.layer.terms())
        return GaussianRule(means, factors, biases, limit)

    def predict(self, x: Any) -> Tensor:
        # The plan writes the codes itself: with few bands, a second pass would show.
        x = self._checked(x)
        pixels = x.reshape(-1, self.bands).to(self.centre.device)
        return self._plan()(pixels, self._codes()).reshape(x.shape[:-1])

    @torch.no_grad()
    def predict_with_scores(self, x: Any) -> tuple[Tensor, Tensor]:
        if self.means.is_cpu:  # there, pruning makes the labels cheap
            return super().predict_with_scores(x)

        def answer(pixels: Tensor) -> tuple[Tensor, Tensor]:
            draft: Any = self.draft(pixels, scores=True)
            self.settle(draft)
            return draft.indices, draft.scores

        self.prepare_drafts()
        return self._both(answer, self._checked(x))

    def tile_values(self, scores: bool, chunked: bool) -> int:
        if chunked:
            return 0
        classes, bands = self.means.shape
        forward = self.scratch + 3 * bands + 4 * classes
        return max(plan_values(classes, bands), forward * scores)

    def prepare_drafts(self) -> None:
        self._plan()
        self._drafter = self._drafter or drafting_plan(self.decision_rule())

    def draft(self, x: Tensor, scores: bool) -> Draft:
        pixels, shape = x.reshape(-1, self.bands), x.shape[:-1]
        if scores and float_type(x) == torch.float32 and isinstance(self._drafter, BatchedPlan):
            index, found = self._drafter.draft_with_scores(pixels)
            return Draft(index.reshape(shape), found.reshape(*shape, len(self.classes)), x)
        return Draft(self._drafter.draft(pixels).reshape(shape), self(x) if scores else None, x)

    def __getstate__(self) -> dict[str, Any]:
        # A plan suits one machine.
        return super().__getstate__() | {"_planned": None, "_drafter": None}

    def _settle(self, seen: Tensor, places: Tensor) -> tuple[Tensor, None]:
        return self._drafter.redo(seen.reshape(-1, self.bands), places), None

    def _fit(self, sample: Sample) -> None:
        moments = sample.moments
        covariances = self.covariance(sample)
        if self.rule == "mahalanobis":
            covariances = _pooled(covariances, moments.counts).expand_as(covariances)
        if (singular := is_singular(covariances)).any():
            warn(
                f"The covariance is singular, and gets a small ridge, for "
                f"{sample.describe(singular.nonzero()[:, 0].tolist())}. There are too few pixels "
                "or redundant bands; covariance='shrunk' handles both better."
            )
            floor = variances(covariances).maximum(band_variances(moments)).diag_embed()
            covariances = covariances + _REPAIR * singular[:, None, None] * floor
        self._solve(moments.means, covariances, moments.counts)

    def _solve(self, means: Tensor, covariances: Tensor, counts: Tensor) -> None:
        if self.rule == "mahalanobis" or isinstance(self.covariance, Pooled):
            covariances = _pooled(covariances, counts)
        factors, biases = whitening(covariances), -2 * log_priors(self.priors, counts)
        if self.rule == "ml":
            biases = biases - 2 * variances(factors).log().sum(-1)
        if self.form == "eigen":
            # This is Λ^(−½)Uᵀ. As a rotation of the Cholesky form it loses no digits.
            factors = torch.linalg.svd(factors).U.mT @ factors
        self.layer = GaussianDiscriminant.fixed(means, factors, biases, self.form)

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if self.layer is None and (means := stored.get("layer.base_means")) is not None:
            means, factors, biases = (means.new_empty(0) for _ in range(3))
            self.layer = GaussianDiscriminant.fixed(means, factors, biases, self.form)

    def _scores(self, x: Tensor) -> Tensor:
        return self.layer.scores(x)

    def _predict(self, x: Tensor) -> Tensor:
        indices = torch.arange(len(self.classes) + 1, device=x.device)
        indices[-1] = -1
        return self._plan()(x, indices)

    def _make_plan(self) -> Labeller:
        return Plan(self.decision_rule())

    def _plan(self) -> Labeller:
        """Return the plan for `predict`, which lasts until a tensor is replaced or written to."""
        tensors = [self.layer.base_means, self.layer.base_factors, self.layer.base_biases]
        stamp = [self.reject, *map(_stamp, tensors)]
        if self._planned is None or self._planned[2] != stamp:
            # Holding the tensors keeps their addresses from passing to others.
            self._planned = self._make_plan(), [t.detach() for t in tensors], stamp
            self._drafter = None
        return self._planned[0]


def _stamp(tensor: Tensor) -> tuple[int, float]:
    """Return what changes when a tensor does. Those of inference mode count no versions."""
    return tensor.data_ptr(), float(tensor.sum()) if tensor.is_inference() else tensor._version


def _pooled(covariances: Tensor, counts: Tensor) -> Tensor:
    """Return the mean of the covariances by degrees of freedom, `(1, B, B)`."""
    weights = (counts - 1).clamp(min=1e-12)
    return torch.tensordot(weights / weights.sum(), covariances, 1)[None]
