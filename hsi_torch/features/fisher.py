"""Fisher's discriminant directions."""

from hsi_torch.errors import check_number
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.factors import leading_directions
from hsi_torch.stats.shrinkage import stable_pooled


class Fisher(Projection):
    """The directions v of greatest vᵀ·between·v / vᵀ·within·v, with unit variance within classes.

    The within-class covariance is `stable_pooled`, so a few pixels are enough.

    Args:
        components: How many to keep; by default all, which is one fewer than the classes.
    """

    def __init__(self, components: int | None = None) -> None:
        super().__init__()
        if components is not None:
            check_number("components", components, least=1, whole=True)
        self.components = components

    def _fit(self, sample: Sample) -> None:
        moments = sample.moments
        gaps = moments.means - moments.mean
        between = (gaps.T * moments.counts) @ gaps / moments.counts.sum()
        _, directions = leading_directions(between, stable_pooled(moments))
        rank = max(len(sample.classes) - 1, 1)
        self.weight = directions[:, : min(self.components or rank, rank)].contiguous()
