"""Forward selection by the training accuracy of a Gaussian classifier."""

import torch
from torch import Tensor

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import check_number
from hsi_torch.features.bases.basis import Basis, class_covariances
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import variances


class ForwardSelection(Basis):
    """Adds the band that most raises training accuracy, until none raises it by `gain`.

    After another transform, it selects among that transform's features.

    Args:
        gain: The least rise in accuracy, as a fraction, that is worth one more band.
    """

    def __init__(self, gain: float = 0.01) -> None:
        super().__init__()
        check_number("gain", gain, least=0, most=1)
        self.gain = gain

    def _choose(self, sample: Sample) -> Tensor:
        return torch.ones_like(self.centre).diag()[:, select_forward(sample, self.gain)]


def select_forward(sample: Sample, gain: float) -> list[int]:
    """Return the numbers of the chosen bands, at least one, in the order of choice.

    As p(chosen, j) = p(chosen)·p(j | chosen), all candidates are scored at once from their
    residuals given the chosen bands. Equal accuracies go to the greater mean log-posterior.
    """
    check_memory(
        3 * 8 * len(sample.classes) * sample.x.numel(),
        f"Forward selection among {sample.bands:,} bands for {len(sample.classes):,} classes",
        "Use it for each pair or node (model=pairwise), or train on fewer pixels.",
    )
    covariances = class_covariances(sample)
    floor = 1e-12 * variances(covariances)
    residuals = sample.x - sample.moments.means[:, None]
    known = sample.moments.counts.log()[:, None, None]
    truth = sample.index[None, :, None].expand(1, -1, sample.bands)
    chosen: list[int] = []
    right = 0
    while len(chosen) < sample.bands:
        spread = variances(covariances).maximum(floor)[:, None]
        scores = torch.addcmul(known - spread.log() / 2, residuals.square(), -0.5 / spread)
        own = scores.gather(0, truth)[0]
        hits = (own > scores.scatter(0, truth, -torch.inf).amax(0)).sum(0)
        hits[chosen] = -1
        tied = (hits == hits.max()).nonzero()[:, 0]
        best = int(tied[(own[:, tied] - scores[..., tied].logsumexp(0)).sum(0).argmax()])
        if chosen and hits[best] - right < gain * len(sample):
            break
        chosen.append(best)
        right, known = int(hits[best]), scores[..., best, None]
        slopes = covariances[:, None, best] / spread[..., best, None]
        residuals = residuals.addcmul(residuals[..., best, None], slopes, value=-1)
        covariances = covariances - covariances[..., best, None] * slopes
    return chosen
