"""Generalised local discriminant bases: one feature for each run of adjacent bands.

Both follow Kumar, Ghosh and Crawford's best-bases algorithms, which are baselines in their
"Hierarchical fusion of multiple classifiers for hyperspectral data analysis" (2002).
"""

from functools import cache
from itertools import pairwise

import torch
from torch import Tensor

from hsi_torch.core.sums import running_sums
from hsi_torch.errors import check_number
from hsi_torch.features.band_merging import least_correlations
from hsi_torch.features.bases.basis import Basis, class_covariances
from hsi_torch.features.bases.selection import select_forward
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.moments import Moments


class _GLDB(Basis):
    def __init__(self, gain: float | None = 0.01) -> None:
        super().__init__()
        if gain is not None:
            check_number("gain", gain, least=0, most=1)
        self.gain = gain

    def _choose(self, sample: Sample) -> Tensor:
        offered = torch.block_diag(*self._intervals(sample.moments, class_covariances(sample)))
        if self.gain is None:
            return offered
        features = Sample((sample.x - self.centre) @ offered, sample.index, sample.classes)
        return offered[:, select_forward(features, self.gain)]

    def _intervals(self, moments: Moments, covariances: Tensor) -> list[Tensor]:
        """Return the weights `(width, 1)` of each interval, from the first band to the last."""
        raise NotImplementedError


class TopDownGLDB(_GLDB):
    """Cuts the spectrum in two, again and again, while the mean of a part beats that of the whole.

    An interval's score is the mean log-odds of the true class under Gaussians of its mean. It is
    cut where the better part scores most.

    Args:
        gain: As in `ForwardSelection`, which chooses among the intervals. `None` keeps them all.
    """

    def _intervals(self, moments: Moments, covariances: Tensor) -> list[Tensor]:
        scores = mean_log_odds(moments, covariances)
        pending, widths = [(0, moments.bands - 1)], []
        while pending:
            low, high = pending.pop()
            parts = scores[low, low:high].maximum(scores[low + 1 : high + 1, high])
            if low < high and parts.max() > scores[low, high]:
                cut = low + int(parts.argmax())
                pending += [(cut + 1, high), (low, cut)]
            else:
                widths.append(high - low + 1)
        return [scores.new_full((width, 1), 1 / width) for width in widths]


class BottomUpGLDB(_GLDB):
    """Merges neighbouring intervals while a union beats both its parts, the best union first.

    An interval's score is the least correlation of two of its bands within any class, times its
    Fisher ratio. Its feature is its Fisher projection.

    Args:
        gain: As in `ForwardSelection`, which chooses among the intervals. `None` keeps them all.
    """

    def _intervals(self, moments: Moments, covariances: Tensor) -> list[Tensor]:
        shares = moments.counts / moments.counts.sum()
        within = torch.tensordot(shares, covariances, 1)
        gaps = (moments.means - moments.mean).T * shares.sqrt()  # between = gaps · gapsᵀ
        correlations = least_correlations(covariances).tolist()

        @cache
        def solved(a: int, b: int) -> Tensor:
            return torch.linalg.solve(within[a:b, a:b], gaps[a:b])

        @cache
        def score(a: int, b: int) -> float:
            return correlations[a][b - 1] * float((solved(a, b) * gaps[a:b]).sum())

        @cache
        def merit(a: int, cut: int, b: int) -> float:
            return score(a, b) if score(a, b) > max(score(a, cut), score(cut, b)) else 0

        edges = list(range(moments.bands + 1))
        while any(merits := list(map(merit, edges, edges[1:], edges[2:]))):
            del edges[1 + merits.index(max(merits))]
        return [_leading(solved(a, b), gaps[a:b]) for a, b in pairwise(edges)]


def mean_log_odds(moments: Moments, covariances: Tensor) -> Tensor:
    """Return Σₖ πₖ Σⱼ KL(k ‖ j) for the mean of bands p to q, at `[p, q]` of `(B, B)`."""
    sums = running_sums((moments.means - moments.mean)[:, None].expand_as(covariances).triu(), -1)
    spread = running_sums(covariances.triu() + covariances.triu(1), -1)
    spread = running_sums(spread.flip(-2), -2).flip(-2)
    shares, scores = moments.counts / moments.counts.sum(), torch.zeros_like(spread[0])
    for rival, rival_spread in zip(sums, spread, strict=True):
        ratio = spread / rival_spread
        divergence = ratio - 1 - ratio.log() + (sums - rival).square() / rival_spread
        scores += torch.tensordot(shares, divergence, 1) / 2
    return scores.triu()


def _leading(solved: Tensor, gaps: Tensor) -> Tensor:
    """Return the first Fisher direction `(width, 1)`, of length 1, given within⁻¹·gaps."""
    if len(solved) == 1:
        return torch.ones_like(solved[:, :1])
    direction = solved @ torch.linalg.eigh(gaps.T @ solved).eigenvectors[:, -1:]
    return direction / direction.norm()
