"""Class covariances that lean on those of a larger family of classes."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.errors import check_number
from hsi_torch.stats.covariance import CovarianceEstimator
from hsi_torch.stats.moments import Classed, Moments


class Ancestor(CovarianceEstimator):
    """λSₖ + (1 − λ)S, with λ = min(1, nₖ / αB) and S the prior-weighted mean Sₖ of an ancestor.

    In a tree, the ancestor is the nearest node that holds αB pixels; elsewhere it is all classes.
    Morgan, Henneguelle, Ham, Crawford and Ghosh, "Adaptive feature spaces for land cover
    classification with limited ground truth data".

    Args:
        alpha: α, the pixels a band that make a covariance trustworthy.
    """

    def __init__(self, alpha: float = 5.0) -> None:
        super().__init__()
        check_number("alpha", alpha, least=1e-6, most=1e6)
        self.alpha = alpha

    def forward(self, sample: Classed) -> Tensor:
        return self.at(sample.moments, range(len(sample.moments.counts)))

    def at(
        self, moments: Moments, node: Sequence[int], ancestors: Sequence[Sequence[int]] = ()
    ) -> Tensor:
        """Return the covariances of a node's classes, given the groups that contain it."""
        enough, counts = self.alpha * moments.bands, moments.counts.tolist()
        ample = [g for g in (node, *ancestors) if sum(counts[k] for k in g) >= enough]
        nearest = min(ample, key=len, default=range(len(counts)))
        family = list(nearest)
        weights = torch.zeros_like(moments.counts)
        weights[family] = moments.counts[family] / moments.counts[family].sum()
        shared = torch.tensordot(weights / moments.degrees.clamp(min=1), moments.scatter, 1)
        own = moments[list(node)]
        return shared.lerp(own.covariances(), (own.counts / enough).clamp(max=1)[:, None, None])
