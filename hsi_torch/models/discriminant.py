"""Fisher's discriminant between groups of classes, from class moments alone."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.errors import InputError
from hsi_torch.features.band_merging import BandMerging
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.factors import is_singular, whitening
from hsi_torch.stats.moments import Moments

Group = Sequence[int]
LEAST_VARIANCE = 1e-8  # of a group along a direction, as a share of that within both


class Discriminant(NamedTuple):
    """Two groups as Gaussians along R directions, which are uncorrelated within both.

    Attributes:
        directions: `(R, B)`, of unit variance within the groups.
        priors: `(2, 1)`.
        means: `(2, R)`.
        variances: `(2, R)`.
    """

    directions: Tensor
    priors: Tensor
    means: Tensor
    variances: Tensor

    @property
    def ratio(self) -> Tensor:
        """Fisher's J: the squared gap of the means over the variance within the groups."""
        return (self.means[0] - self.means[1]).square().sum()


class Discriminants:
    """The classes of one sample with their covariances estimated, ready to be grouped.

    Attributes:
        moments: Centred on the sample's mean, with priors in the place of counts, so that scatter
            over count is the estimated covariance.
    """

    def __init__(
        self,
        sample: Sample,
        covariances: Tensor,
        priors: Tensor,
        merging: BandMerging | None,
        singular: str,
    ) -> None:
        self.sample, self.merging, self.singular = sample, merging, singular
        scatter = priors[:, None, None] * covariances
        self.moments = Moments(priors, sample.moments.means - sample.mean, scatter)

    def at(self, node: Group, ancestors: Sequence[Group] = ()) -> tuple[Moments, Tensor | None]:
        """Return the moments of a node's classes in its own basis, and that basis if it has one.

        Args:
            ancestors: Groups that contain the node, on which its band merging may draw.
        """
        moments = self.moments[list(node)]
        if self.merging is None:
            return moments, None
        basis = self.merging.basis(self.sample, node, ancestors)
        return moments.projected(basis), basis

    def between(
        self, first: Group, second: Group, ancestors: Sequence[Group] = (), directions: int = 1
    ) -> Discriminant:
        """Span w = W⁻¹(μ₁ − μ₂), and then the directions where the groups' spreads differ most."""
        node = [*first, *second]
        moments, basis = self.at(node, ancestors)
        in_first = torch.arange(len(node), device=moments.means.device) < len(first)
        groups = moments.grouped(torch.stack([in_first, ~in_first]))
        priors = groups.counts / groups.counts.sum()
        covariances = groups.scatter / groups.counts[:, None, None]
        white = self.whitening(torch.tensordot(priors, covariances, 1), node)
        span = white @ (groups.means[0] - groups.means[1])[:, None]
        if directions > 1:
            span = torch.cat([span, _unequal_axes(white @ covariances @ white.T)], 1)
        axes = torch.linalg.qr(span[:, :directions]).Q.T @ white
        # The two covariances now average to I, so the axes of one are those of the other.
        axes = torch.linalg.eigh(axes @ covariances[0] @ axes.T).eigenvectors.T @ axes
        axes = pad(axes, (0, 0, 0, directions - len(axes)))
        variances = (axes @ covariances * axes).sum(-1).clamp(min=LEAST_VARIANCE)
        in_bands = axes if basis is None else axes @ basis.T
        return Discriminant(in_bands, priors[:, None], groups.means @ axes.T, variances)

    def whitening(self, covariance: Tensor, node: Group) -> Tensor:
        """Return a square F for which FᵀF is the inverse of a node's covariance."""
        if not is_singular(covariance):
            return whitening(covariance)
        if self.singular == "pseudo_inverse":
            spectrum, axes = torch.linalg.eigh(covariance)
            return (axes * spectrum.rsqrt().where(spectrum > 1e-12 * spectrum[-1], 0)).T
        raise InputError(
            f"The covariance of {self.sample.describe(node)} is singular: there are too few pixels "
            "or redundant bands. Use covariance=steadied, band merging or singular=pseudo_inverse."
        )


def _unequal_axes(whitened: Tensor) -> Tensor:
    """Return the common axes of two covariances as columns, the most unequal variances first."""
    first, axes = torch.linalg.eigh(whitened[0])
    second = (whitened[1] @ axes * axes).sum(0)
    inequality = (first - second).abs() / (first + second).clamp(min=LEAST_VARIANCE)
    return axes[:, inequality.argsort(descending=True, stable=True)]
