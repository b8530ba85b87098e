"""The contract of a smoother. It treats nodata and tiles as a `SpatialTransform` does."""

from typing import Self

from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample


class Smoother(Part):
    """Revises a classifier's log-posteriors by those of neighbouring pixels."""

    @property
    def halo(self) -> int:
        raise NotImplementedError

    @property
    def border_is_nodata(self) -> bool:
        """As a `SpatialTransform`'s."""
        return False

    def scratch(self, features: int, classes: int) -> int:
        """Return about how many values it holds at once for each pixel."""
        return 2 * features + 8 * classes

    def fit_sample(self, sample: Sample, classifier: Classifier) -> Self:
        """Fit to the features that `classifier` has just been fitted to, and their scene."""
        raise NotImplementedError

    def forward(self, log_posteriors: Tensor, features: Tensor) -> Tensor:
        """Revise log-posteriors `(..., H, W, C)`, given the classifier's input `(..., H, W, F)`."""
        raise NotImplementedError
