"""All that the author of a classifier writes. `Classifier` builds the rest on it."""

from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.core.pixels import as_float
from hsi_torch.samples.sample import Sample


class Method(Part):
    """Write `_fit` and `_scores`. The other members have defaults.

    Attributes:
        classes: The user's codes, ascending, `(C,)`. They are set before `_fit` is called.
        centre: The mean training pixel, `(B,)`, likewise. Subtract it before computing in float32.
    """

    classes: Tensor
    centre: Tensor

    def _fit(self, sample: Sample) -> None:
        """Assign the tensors that the constructor named with `declare`."""
        raise NotImplementedError

    def _scores(self, x: Tensor) -> Tensor:
        """Map floats `(N, B)` to log-posteriors up to a constant, `(N, C)`, of the same dtype."""
        raise NotImplementedError

    def _decide(self, x: Tensor) -> Tensor:
        """Map a chunk `(N, B)` in its stored dtype to class indices, or −1 to reject."""
        return self._scores(as_float(x)).argmax(-1)

    @property
    def rejects(self) -> bool:
        """Whether `_decide` may leave a pixel that has data unclassified."""
        return False

    @property
    def needs_pixels(self) -> bool:
        """False if `_fit` reads nothing but `sample.moments`, which can then be streamed."""
        return True

    @property
    def scratch(self) -> int:
        """About how many values `_scores` holds at once for each pixel."""
        return len(self.centre) + len(self.classes)
