"""The support vector machine, as a head."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.models.head import Head
from hsi_torch.models.svm.calibration import USUAL_SLOPE
from hsi_torch.models.svm.expansion import Expansion, exact_expansion, low_rank_expansion
from hsi_torch.models.svm.kernels import LinearKernel, RadialKernel, radial
from hsi_torch.models.svm.linear import hyperplanes
from hsi_torch.models.svm.scaling import band_factors, halves_the_work, leading_components
from hsi_torch.models.svm.search import GridSearch
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thin, thinned


class SupportVectorHead(Head):
    """Log-odds a·f(x), where f minimises ½‖w‖² + C Σ max(0, 1 − yᵢf(xᵢ))².

    All the problems share one cost C, one γ and one slope a, which cross-validation finds, and
    one set of support vectors.

    Args:
        kernel: `rbf` is exp(−γ‖x − z‖²); or `linear`.
        cost: C, or several to choose from.
        gamma: γ times the total variance of the bands, or several to choose from.
        search: `climb` goes uphill from the middle of those choices; `grid` tries them all.
        folds: For the search and the slope. With 0 there is no search, and a usual slope.
        whole_fields: Hold out whole fields in the search too, as is always done for the slope.
        standardise: Give every band unit variance. If not, they keep their proportions.
        components: Give the `rbf` kernel only so many principal components, if there are enough
            bands and training pixels for that to halve the arithmetic of prediction.
        search_pixels: Cross-validate on at most about this many.
        exact_pixels: With more training pixels than this, the `rbf` kernel is of low rank.
        rank: The most landmarks that a problem then has.

    Attributes:
        scale: What makes features z of centred pixels: a factor a band, or a matrix `(B, F)`.
        chosen: C, `gamma` and a, `(3,)`.
        directions: `(S, F + 2)` for S support vectors, whose products with [z, ‖z‖², 1] are the
            kernel's exponents; or the linear machines' w, `(K, F)`.
        supports, weights: The support vector and the weight of each term, problem by problem.
        starts: Each problem's first term, `(K,)`.
    """

    centre: Tensor
    scale: Tensor
    chosen: Tensor
    directions: Tensor
    supports: Tensor
    weights: Tensor
    starts: Tensor
    biases: Tensor

    def __init__(
        self,
        kernel: str = "rbf",
        cost: float | Sequence[float] = (1, 10, 100, 1000),
        gamma: float | Sequence[float] = (0.01, 0.03, 0.1, 0.3, 1, 3, 10),
        search: str = "climb",
        folds: int = 3,
        whole_fields: bool = False,
        standardise: bool = True,
        components: int | None = None,
        search_pixels: int = 2000,
        exact_pixels: int = 6000,
        rank: int = 1024,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_choice("kernel", kernel, ("rbf", "linear"))
        check_choice("search", search, ("climb", "grid"))
        check_choice("whole_fields", whole_fields, (True, False))
        check_choice("standardise", standardise, (True, False))
        check_number("folds", folds, least=0, most=100, whole=True)
        if folds == 1:
            raise InputError("folds must be at least 2, or 0 for no cross-validation.")
        if components is not None:
            check_number("components", components, least=1, whole=True)
        check_number("search_pixels", search_pixels, least=2, whole=True)
        check_number("exact_pixels", exact_pixels, least=2, whole=True)
        check_number("rank", rank, least=1, whole=True)
        check_number("seed", seed, least=0, whole=True)
        self.cost, self.gamma = _checked("cost", cost), _checked("gamma", gamma)
        self.kernel, self.search, self.folds, self.standardise = kernel, search, folds, standardise
        self.components = components
        self.search_pixels, self.exact_pixels = search_pixels, exact_pixels
        self.whole_fields, self.rank, self.seed = whole_fields, rank, seed
        self.declare("centre", "scale", "chosen", "directions")
        self.declare("supports", "weights", "starts", "biases")

    @property
    def scratch(self) -> int:
        return self.directions.shape[0] + self.directions.shape[1]

    def fit_sides(self, sample: Sample, sides: Tensor) -> Self:
        self.centre, self.scale = sample.mean, self._scale(sample)
        x, index = self._features(sample.x), sample.index
        cost, gamma, slope = self._tune(thinned(sample, self.search_pixels, self.seed), sides)
        self.chosen = x.new_tensor([cost, gamma, slope])
        if self.kernel == "linear":
            weights, biases = hyperplanes(x, index, sides, cost)
            self.directions, self.biases = slope * weights, slope * biases
            return self
        if len(x) <= self.exact_pixels:
            expansion = exact_expansion(RadialKernel(x), index, sides, cost, gamma)
        else:
            subset = thin(index, self.exact_pixels, self.seed)
            expansion = low_rank_expansion(x, index, sides, cost, gamma, subset, self.rank)
        self._keep(expansion, x, gamma, slope)
        return self

    def forward(self, x: Tensor) -> Tensor:
        z = self._features(x)
        directions, biases = self.directions.to(x.dtype), self.biases.to(x.dtype)
        if self.kernel == "linear":
            return torch.addmm(biases, z, directions.T)
        lengths = z.square().sum(1, keepdim=True)
        values = radial(directions @ torch.cat([z, lengths, torch.ones_like(lengths)], 1).T)
        # A problem has few of the support vectors, so this is a sparse matrix product.
        weights = self.weights.to(x.dtype)
        sums = embedding_bag(
            self.supports, values, self.starts, mode="sum", per_sample_weights=weights
        )
        return sums.T + biases

    def _scale(self, sample: Sample) -> Tensor:
        rbf, count = self.kernel == "rbf", self.components
        factors = band_factors(sample.x, self.standardise, together=rbf)
        if rbf and count and halves_the_work(len(sample), sample.bands, count):
            return leading_components(sample.x, factors, count)
        return factors

    def _features(self, x: Tensor) -> Tensor:
        centred, scale = x - self.centre.to(x.dtype), self.scale.to(x.dtype)
        return centred * scale if scale.ndim == 1 else centred @ scale

    def _tune(self, sample: Sample, sides: Tensor) -> tuple[float, float, float]:
        """Return the cost, γ and slope."""
        costs, gammas = _choices(self.cost), _choices(self.gamma if self.kernel == "rbf" else 1)
        if not self.folds or sample.counts.max() == 1:
            return costs[len(costs) // 2], gammas[len(gammas) // 2], USUAL_SLOPE
        x = self._features(sample.x)
        kernel = RadialKernel(x) if self.kernel == "rbf" else LinearKernel(x)

        def best(
            dealt: Sample, costs: list[float], gammas: list[float]
        ) -> tuple[float, float, float]:
            held_out = torch.stack([held for _, held in dealt.folds(self.folds, self.seed)])
            search = GridSearch(kernel, sample.index, sides, held_out, costs, gammas)
            return search.settings(search.climb() if self.search == "climb" else search.exhaust())

        if sample.groups is not None and not self.whole_fields and len(costs) * len(gammas) > 1:
            # A few fields are too noisy a test to choose by, but the only honest one of confidence.
            cost, gamma, _ = best(replace(sample, groups=None), costs, gammas)
            costs, gammas = [cost], [gamma]
        return best(sample, costs, gammas)

    def _keep(self, expansion: Expansion, x: Tensor, gamma: float, slope: float) -> None:
        problems, order = expansion.problems.sort(stable=True)
        pixels, self.supports = expansion.pixels[order].unique(return_inverse=True)
        self.starts = torch.searchsorted(problems, torch.arange(len(expansion.biases)).to(problems))
        self.weights, self.biases = slope * expansion.weights[order], slope * expansion.biases
        lengths = x[pixels].square().sum(1, keepdim=True)
        self.directions = gamma * torch.cat([2 * x[pixels], -torch.ones_like(lengths), -lengths], 1)


def _checked(setting: str, value: Any) -> Any:
    several = isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0
    for choice in value if several else [value]:
        check_number(setting, choice, least=1e-6, most=1e6)
    return list(value) if several else value


def _choices(value: float | Sequence[float]) -> list[float]:
    return sorted(set(value)) if isinstance(value, Sequence) else [value]
