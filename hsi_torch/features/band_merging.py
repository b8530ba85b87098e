"""Best bases for small samples: runs of correlated bands, merged until the pixels suffice."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.errors import check_number
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.ancestor import Ancestor
from hsi_torch.stats.covariance import variances


class BandMerging(Projection):
    """The means of N / α runs of adjacent bands, chosen to be well correlated in every class.

    Correlations come from `Ancestor` covariances. Morgan, Henneguelle, Ham, Crawford and Ghosh,
    "Adaptive feature spaces for land cover classification with limited ground truth data".

    Args:
        alpha: α, the training pixels to have for each feature.
        least: Keep this many features, however few the pixels.
    """

    def __init__(self, alpha: float = 5.0, least: int = 1) -> None:
        super().__init__()
        check_number("least", least, least=1, whole=True)
        self.alpha, self.least, self.covariance = alpha, least, Ancestor(alpha)

    def basis(
        self, sample: Sample, node: Sequence[int], ancestors: Sequence[Sequence[int]] = ()
    ) -> Tensor:
        """Return the averaging matrix `(B, F)` for some of the classes; see `Ancestor.at`."""
        covariances = self.covariance.at(sample.moments, node, ancestors)
        quality = least_correlations(covariances)
        count = max(int(sample.counts[list(node)].sum().item() / self.alpha), self.least)
        edges = torch.tensor(merge_runs(quality, count), device=quality.device)
        bands = torch.arange(sample.bands, device=quality.device)[:, None]
        return ((edges[:-1] <= bands) & (bands < edges[1:])).double() / edges.diff()

    def _fit(self, sample: Sample) -> None:
        self.weight = self.basis(sample, range(len(sample.classes)))


def least_correlations(covariances: Tensor) -> Tensor:
    """Return the least correlation in any class among bands p to q, at `[p, q]` of `(B, B)`."""
    scale = variances(covariances).rsqrt().nan_to_num(posinf=0)  # a constant band has none
    least = (covariances * scale[:, None] * scale[..., None]).amin(0)
    least = least.where(torch.ones_like(least, dtype=torch.bool).triu(1), 1)
    return least.cummin(1).values.flip(0).cummin(0).values.flip(0)


def merge_runs(quality: Tensor, count: int) -> list[int]:
    """Return the edges of `count` runs of bands, given the quality of bands p to q at `[p, q]`.

    Each step joins the two neighbours whose union is best.

    >>> merge_runs(torch.tensor([[1, 0.2, 0.1], [0.2, 1, 0.9], [0.1, 0.9, 1]]), 2)
    [0, 1, 3]
    """
    bands, table = len(quality), quality.cpu().numpy()
    edges, unions = list(range(bands + 1)), table.diagonal(1).tolist()
    for _ in range(bands - count):
        best = unions.index(max(unions))
        del edges[best + 1], unions[best]
        for pair in range(max(best - 1, 0), min(best + 1, len(unions))):
            unions[pair] = table.item(edges[pair], edges[pair + 2] - 1)
    return edges
