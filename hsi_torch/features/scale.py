"""Putting bands on one scale."""

import torch
from torch import Tensor

from hsi_torch.errors import check_choice, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample


class Scale(Transform):
    """(x − a) / b for each band, over the training pixels.

    Args:
        method: `standard` takes the mean and deviation; `range` the minimum and range.
        span: The deviation, or the top of the range, afterwards.
    """

    spread: Tensor

    def __init__(self, method: str = "standard", span: float = 1.0) -> None:
        super().__init__()
        check_choice("scaling method", method, ("standard", "range"))
        check_number("span", span, least=1e-12)
        self.method, self.span = method, span
        self.declare("spread")

    def _fit(self, sample: Sample) -> None:
        low, high = sample.x.aminmax(dim=0)
        if self.method == "range":
            self.centre, spread = low, high - low
        else:
            spread = sample.x.std(0, correction=0)
        self.spread = torch.where(high > low, spread, 1) / self.span

    def _transform(self, x: Tensor) -> Tensor:
        return (x - self.centre.to(x.dtype)) / self.spread.to(x.dtype)
