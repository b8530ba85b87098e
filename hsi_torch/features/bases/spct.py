"""The segmented principal components transform."""

from itertools import pairwise

import torch
from torch import Tensor

from hsi_torch.core.sums import running_sums
from hsi_torch.errors import check_number
from hsi_torch.features.bases.basis import Basis, class_covariances
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import variances


class SPCT(Basis):
    """Principal components of each block of correlated bands, chosen by Bhattacharyya distance.

    Jia and Richards's method, as Kumar, Ghosh and Crawford (2002) describe it in "Hierarchical
    fusion of multiple classifiers for hyperspectral data analysis".

    Args:
        components: How many to choose, if the blocks offer that many.
        correlation: A block ends where neighbouring bands correlate less than this.
        variance: Each block offers the components that hold this share of its variance.
    """

    def __init__(
        self, components: int = 10, correlation: float = 0.9, variance: float = 0.99
    ) -> None:
        super().__init__()
        check_number("components", components, least=1, whole=True)
        check_number("correlation", correlation, least=-1, most=1)
        check_number("variance", variance, least=0, most=1)
        self.components, self.correlation, self.variance = components, correlation, variance

    def _choose(self, sample: Sample) -> Tensor:
        overall = sample.moments.overall()
        deviations = variances(overall).sqrt()
        neighbours = (overall.diagonal(1) / (deviations[1:] * deviations[:-1])).nan_to_num(0)
        cuts = ((neighbours < self.correlation).nonzero()[:, 0] + 1).tolist()
        blocks = (overall[a:b, a:b] for a, b in pairwise([0, *cuts, sample.bands]))
        offered = torch.block_diag(*(self._leading(block) for block in blocks))
        covariances = offered.T @ class_covariances(sample) @ offered
        means = sample.moments.means @ offered
        return offered[:, _most_distant(means, covariances, self.components)]

    def _leading(self, covariance: Tensor) -> Tensor:
        spectrum, directions = torch.linalg.eigh(covariance)
        short = running_sums(spectrum.flip(0), 0) < self.variance * spectrum.sum()
        return directions.flip(1)[:, : int(short.sum()) + 1]


def _most_distant(means: Tensor, covariances: Tensor, count: int) -> list[int]:
    """Add features one at a time for the greatest δᵀS⁻¹δ/8 + ½ ln(|S| / √(|Σ₁||Σ₂|)).

    S = (Σ₁ + Σ₂)/2. A feature adds the distance of its own residual given those chosen, so one
    step of elimination a choice scores every candidate.
    """
    classes, features = means.shape
    first, second = torch.triu_indices(classes, classes, 1, device=means.device)
    gaps = means[first] - means[second]
    # The rows are each class's Σ, then each pair's S. Only the chosen columns are ever formed.
    own = torch.arange(classes, device=means.device)
    left, right = torch.cat([own, first]), torch.cat([own, second])
    spread = (variances(covariances)[left] + variances(covariances)[right]) / 2
    floor, factor = 1e-12 * spread, spread.new_zeros(*spread.shape, 0)
    chosen: list[int] = []
    for _ in range(min(count, features)):
        logs = spread.log()
        shape = logs[classes:] / 2 - (logs[first] + logs[second]) / 4
        added = (gaps.square() / (8 * spread[classes:]) + shape).sum(0)
        added[chosen] = -torch.inf
        chosen.append(best := int(added.argmax()))
        column = (covariances[left, best] + covariances[right, best]) / 2
        column = column - (factor @ factor[:, best, :, None])[..., 0]
        slopes = column / spread[:, best, None]
        factor = torch.cat([factor, (column / spread[:, best, None].sqrt())[..., None]], -1)
        gaps = gaps - gaps[:, best, None] * slopes[classes:]
        spread = (spread - column * slopes).maximum(floor)
    return chosen
