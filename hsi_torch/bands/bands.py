"""What tells the bands of a model, a cube or a table apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.bands.wavelengths import named_wavelengths
from hsi_torch.core.profile import BandProfile

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, eq=False)
class Bands:
    """A set of bands. Some may lack the name or the wavelength that others have, as a DEM does.

    Attributes:
        owner: What messages call their owner.
        good: Which of them are in use, `(B,)`. No counterpart is needed for the others.
        columns: They are a table's, so their order is chance, and even a numbered name counts.
        widths: Full widths at half maximum, in nanometres like the wavelengths.
    """

    owner: str
    good: np.ndarray
    names: Sequence[str] | None = None
    wavelengths: Any = None
    columns: bool = False
    widths: Any = None

    @classmethod
    def trained(cls, profile: BandProfile, used: "Tensor") -> "Bands":
        """Return a model's bands, from its `profile` and its `band_mask`."""
        good = used.numpy(force=True)
        return cls("the model", good, profile.names, profile.wavelengths, widths=profile.widths)

    def __len__(self) -> int:
        return len(self.good)

    def __str__(self) -> str:
        names = [name or "unnamed" for name in self.names or ()]
        return ", ".join(names if len(names) <= 16 else [*names[:12], "…", names[-1]])

    def centres(self) -> np.ndarray:
        """Return the wavelengths, declared or named, with NaN where there is none."""
        centres = self.wavelengths
        if centres is None and self.names:
            centres = named_wavelengths(self.names)
        return np.full(len(self), np.nan) if centres is None else np.asarray(centres, np.float64)

    def select(self, places: np.ndarray) -> "Bands":
        """Return some of them."""
        names = self.names and [self.names[place] for place in places]
        widths = None if self.widths is None else np.asarray(self.widths, np.float64)[places]
        centres = self.centres()[places]
        return replace(
            self, good=self.good[places], names=names, wavelengths=centres, widths=widths
        )


def mostly_present(finite: Any) -> Any:
    """Return which bands most of the pixels with any data have, given a mask `(N, B)` of values.

    >>> mostly_present(np.array([[1, 1], [1, 0], [1, 0], [0, 0], [0, 0]], bool)).tolist()
    [True, False]
    """
    # In parts, since torch sums a mask by way of a copy that is eight times its size.
    counts = sum(finite[top : top + 1024].sum(0) for top in range(0, len(finite) + 1, 1024))
    return 2 * counts >= finite.any(1).sum()
