"""The contract of a transform."""

from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.core.part import Part, beside
from hsi_torch.core.pixels import as_float, as_pixels, check_bands
from hsi_torch.errors import NotFittedError
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.screening import complete_pixels


class Transform(Part):
    """A fitted map from pixels `(..., B)` to features `(..., F)`.

    A subclass writes `_transform`, and `_fit` if it learns anything. Its constructor keeps each
    argument in an attribute of the same name, and names what `_fit` will assign with `declare`.

    Attributes:
        centre: The mean training pixel, `(B,)`.
    """

    centre: Tensor
    adopts_modules_as = "frozen"

    def __init__(self) -> None:
        super().__init__()
        self.declare("centre")

    @property
    def halo(self) -> int:
        """How far the transform looks around a pixel."""
        return 0

    @property
    def stride(self) -> int:
        """Its windows must start at rows and columns of the image that are multiples of this."""
        return 1

    @property
    def scratch(self) -> int:
        """About how many values it holds at once for each pixel, besides its input and output."""
        return 2 * len(self.centre)

    def fit(self, x: Any, y: Any = None) -> Self:
        """Fit to pixels `(N, B)` and, if the transform uses them, their class codes."""
        codes = torch.zeros(len(x), dtype=torch.long) if y is None else y
        return self.fit_sample(complete_pixels(Sample.of(beside(self, x), codes)))

    def fit_sample(self, sample: Sample) -> Self:
        """Fit to a sample with no missing values."""
        self.centre = sample.mean
        self._fit(sample)
        return self

    def forward(self, x: Any) -> Tensor:
        if self.centre is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted: call fit first.")
        x = as_pixels(x)
        check_bands(x, len(self.centre))
        return self._transform(as_float(x))

    def _fit(self, sample: Sample) -> None:
        """Assign the tensors that the constructor named with `declare`."""

    def _transform(self, x: Tensor) -> Tensor:
        raise NotImplementedError


class Projection(Transform):
    """(x − centre) · weight. A subclass's `_fit` sets `weight`, `(B, F)`."""

    weight: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.declare("weight")

    def _transform(self, x: Tensor) -> Tensor:
        return (x - self.centre.to(x.dtype)) @ self.weight.to(x.dtype)
