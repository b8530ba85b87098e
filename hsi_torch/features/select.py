"""Keeping given bands."""

from collections.abc import Sequence

from torch import Tensor

from hsi_torch.errors import InputError, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample


class Select(Transform):
    """Keeps some of its input's bands or features.

    Args:
        bands: Their numbers, from 0, in the order wanted.
    """

    numbers: Tensor

    def __init__(self, bands: Sequence[int]) -> None:
        super().__init__()
        if not isinstance(bands, Sequence) or not bands:
            raise InputError(f"bands must be a list of band numbers, not {bands!r}.")
        self.bands = list(bands)
        self.declare("numbers")

    def _fit(self, sample: Sample) -> None:
        for band in self.bands:
            check_number("A selected band", band, least=0, most=sample.bands - 1, whole=True)
        self.numbers = sample.index.new_tensor(self.bands)

    def _transform(self, x: Tensor) -> Tensor:
        # The latter is quicker, but a GPU adds up its gradient in no fixed order.
        return x[..., self.numbers] if x.requires_grad else x.index_select(-1, self.numbers)
