"""What the discriminant bases have in common."""

from torch import Tensor

from hsi_torch.errors import InputError
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.shrinkage import Shrunk


class Basis(Projection):
    """A few linear features that separate the classes of the fit, the best first.

    The methods were made for two groups: a pair of classes, or the sides of a node. With more,
    each criterion is summed over the pairs. A subclass writes `_choose`.
    """

    def _fit(self, sample: Sample) -> None:
        if len(sample.classes) < 2:
            raise InputError(
                f"{type(self).__name__} chooses features that tell classes apart, so it needs "
                "the codes of at least two: call fit(x, y)."
            )
        self.weight = self._choose(sample).contiguous()

    def _choose(self, sample: Sample) -> Tensor:
        """Return the features as columns, `(B, F)`."""
        raise NotImplementedError


def class_covariances(sample: Sample) -> Tensor:
    """Return the sample covariances `(C, B, B)`, made invertible by one imagined pixel each."""
    return Shrunk(1 / sample.bands)(sample)
