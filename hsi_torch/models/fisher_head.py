"""Fisher's direction and two Gaussians along it, for many two-group problems at once."""

from typing import Self

import torch
from torch import Tensor

from hsi_torch.core.part import Spec, build
from hsi_torch.errors import check_choice, check_number
from hsi_torch.features.band_merging import BandMerging
from hsi_torch.models.discriminant import Discriminants
from hsi_torch.models.gaussian.fast.projection import likeliest_class, project
from hsi_torch.models.head import Head
from hsi_torch.models.priors import Priors, checked_priors, log_priors
from hsi_torch.nn.gates import gate_odds
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import CovarianceEstimator


class FisherHead(Head):
    """ln[π₊N(z; m₊, s₊) / π₋N(z; m₋, s₋)], where z = wᵀx and w = W⁻¹(μ₊ − μ₋).

    W is the covariance within the two groups. All the problems together cost one matmul.

    Args:
        covariance: The estimator of each class's covariance.
        directions: R. Beyond w, the Gaussians also span the R − 1 directions along which the two
            groups differ most in variance. That bends the boundary, for groups of unlike classes.
        merging: Merge adjacent bands afresh for each problem, such as `band_merging`.
        singular: If W has no inverse, `refuse` or use its `pseudo_inverse`.
        priors: Of the classes: `sample`, `equal`, or one number a class.
        ancestors: Where a problem has too few pixels for merging, lean on the smallest problem that
            contains it and has enough. If false, lean on all the classes, as a bottom-up builder
            must.

    Attributes:
        weight: The directions, `(R, K, B)`, of unit variance within the groups.
        offset: What puts z = 0 midway between the groups, `(R, K)`.
        polynomial: The log-odds are the sum over R of these times 1, z and z², `(3, R, K)`.
    """

    centre: Tensor
    weight: Tensor
    offset: Tensor
    polynomial: Tensor

    def __init__(
        self,
        covariance: CovarianceEstimator | Spec = "steadied",
        directions: int = 1,
        merging: BandMerging | Spec | None = None,
        singular: str = "refuse",
        priors: Priors = "sample",
        ancestors: bool = True,
    ) -> None:
        super().__init__()
        check_number("directions", directions, least=1, most=256, whole=True)
        check_choice("singular", singular, ("refuse", "pseudo_inverse"))
        check_choice("ancestors", ancestors, (True, False))
        self.covariance, self.directions = build(covariance, CovarianceEstimator), directions
        self.merging = None if merging is None else build(merging, BandMerging)
        self.singular, self.priors, self.ancestors = singular, checked_priors(priors), ancestors
        self.declare("centre", "weight", "offset", "polynomial")

    @property
    def needs_pixels(self) -> bool:
        return self.covariance.needs_pixels

    @property
    def scratch(self) -> int:
        return 2 * self.offset.numel()

    def discriminants(self, sample: Sample) -> Discriminants:
        """Return the statistics from which this head, or a tree builder, finds directions."""
        priors = log_priors(self.priors, sample.counts).exp()
        return Discriminants(sample, self.covariance(sample), priors, self.merging, self.singular)

    def fit_sides(self, sample: Sample, sides: Tensor) -> Self:
        discriminants, members, found = self.discriminants(sample), sides != 0, []
        climbs = self.ancestors and self.merging is not None
        for row in sides:
            above = members[members[:, row != 0].all(1)].unique(dim=0) if climbs else []
            groups = _places(row > 0), _places(row < 0)
            found.append(discriminants.between(*groups, list(map(_places, above)), self.directions))
        weight, priors, means, variances = (torch.stack(c, -1) for c in zip(*found, strict=True))
        middle = means.mean(0)
        means = means - middle
        constant = priors.log() / self.directions - (variances.log() + means**2 / variances) / 2
        first, second = torch.stack([constant, means / variances, -0.5 / variances], 1)
        self.centre, self.weight = sample.mean, weight.mT.contiguous()
        self.offset, self.polynomial = -middle, first - second
        return self

    def forward(self, x: Tensor) -> Tensor:
        return gate_odds(x - self.centre.to(x.dtype), self.weight, self.offset, self.polynomial)

    def answer(self, x: Tensor) -> Tensor:
        # With the pixels last, as `project` lays them out, every step runs along whole vectors.
        z = project(x, self.centre, self.weight.flatten(0, 1)).T.unflatten(0, self.offset.shape)
        z = z + self.offset.to(z.dtype)[..., None]
        constant, linear, square = self.polynomial.to(z.dtype)[..., None]
        return (z * square).add_(linear).mul_(z).add_(constant).sum(0).T

    def likeliest(self, x: Tensor, sides: Tensor, biases: Tensor) -> Tensor:
        """Return the argmax of `log_likelihoods` plus `biases`, in one pass of the kernel."""
        terms = torch.stack([self.offset, *self.polynomial], -1)
        return likeliest_class(x, self.centre, self.weight, terms, sides, biases)


def _places(mask: Tensor) -> list[int]:
    return mask.nonzero()[:, 0].tolist()
