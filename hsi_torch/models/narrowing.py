"""The step that a pipeline adds if a classifier would estimate covariances of very many bands.

Of 10,000 bands, each takes 800 MB and minutes to factor, and a few hundred pixels say little of it.
A committee of networks, which would train tens of millions of weights, gets the same step.
"""

from collections.abc import Iterator

from torch import nn

from hsi_torch.core.limits import MANY_BANDS
from hsi_torch.errors import warn
from hsi_torch.features.band_merging import BandMerging
from hsi_torch.features.bases.basis import Basis
from hsi_torch.features.binning import band_bins
from hsi_torch.features.components import PCA
from hsi_torch.features.select import Select
from hsi_torch.features.transform import Projection
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import CovarianceEstimator

_COMPONENTS = 64  # or two for each class
_BINS = 256


class Narrowing(Projection):
    """The leading principal components.

    Args:
        binned: The means of equal runs of bands instead, for methods that join neighbouring bands.
    """

    def __init__(self, binned: bool = False) -> None:
        super().__init__()
        self.binned = binned

    def _fit(self, sample: Sample) -> None:
        if self.binned:
            self.weight = band_bins(self.centre, _BINS)
        else:
            count = min(max(_COMPONENTS, 2 * len(sample.classes)), _BINS)
            self.weight = PCA(count).fit_sample(sample).weight


def narrowing_for(classifier: nn.Module, sample: Sample) -> Narrowing | None:
    """Return the fitted step that a classifier needs before it, if any, and tell the user."""
    if sample.bands <= MANY_BANDS or any(map(_counts_on_bands, classifier.modules())):
        return None
    parts = list(_given_the_bands(classifier))
    binned = any(isinstance(part, BandMerging | Basis) for part in parts)
    networks = hasattr(classifier, "combiner") and any(isinstance(part, MLP) for part in parts)
    if not (binned or networks or any(isinstance(part, CovarianceEstimator) for part in parts)):
        return None
    step = Narrowing(binned).fit_sample(sample)
    kind = "means of neighbouring bands" if binned else "principal components"
    warn(
        f"A fit to all {sample.bands:,} bands would be slow and unsure, so the classifier sees "
        f"{step.weight.shape[1]} {kind}. To choose for yourself, leave it at most {MANY_BANDS:,} "
        "features, as by features=[{kind:pca,components:200}]."
    )
    return step


def _given_the_bands(part: nn.Module) -> Iterator[nn.Module]:
    """Yield a part and those inside it, but no pipeline, which sees to its own classifier."""
    if not hasattr(part, "fitting"):
        yield part
        for child in part.children():
            yield from _given_the_bands(child)


def _counts_on_bands(part: nn.Module) -> bool:
    """Whether it names a band by its number, or is a user's code, which may."""
    is_ours = type(part).__module__.startswith(("hsi_torch.", "torch."))
    has_own = any(getattr(part, setting, None) is not None for setting in ("feature", "module"))
    return not is_ours or has_own or isinstance(part, Select)
