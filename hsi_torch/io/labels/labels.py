"""The labelled pixels of a scene."""

from dataclasses import dataclass, field, replace

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError


class NoLabelsError(InputError):
    """A file of labels is sound, but none of them lies on the image."""


@dataclass(frozen=True, eq=False)
class Labels:
    """Labelled pixels in row-major order. The rest of the scene takes no memory.

    Attributes:
        rows: Row of each pixel, int64 `(N,)`.
        cols: Its column.
        codes: Its class.
        regions: Its polygon, its point, or its 8-connected field of one class.
        shape: The scene's height and width.
        legend: Whatever names and colours the file gave.
        named: The file gave names only, so the codes are ours and `share_classes` may change them.
        zero_assumed: Pixels of 0 were left out as unlabelled, though nobody said that they are.
        suggested: Which pixels `hsi-suggest` chose, and so are no fair test; None if none.
    """

    rows: np.ndarray
    cols: np.ndarray
    codes: np.ndarray
    regions: np.ndarray
    shape: tuple[int, int]
    legend: Legend = field(default_factory=Legend)
    named: bool = False
    zero_assumed: bool = False
    suggested: np.ndarray | None = None

    @property
    def pixels(self) -> np.ndarray:
        """Row × width + column of each, ascending."""
        return self.rows * self.shape[1] + self.cols

    def __len__(self) -> int:
        return len(self.codes)

    def select(self, mask: np.ndarray) -> "Labels":
        """Return the pixels that a mask or an index picks."""
        return replace(
            self,
            rows=self.rows[mask],
            cols=self.cols[mask],
            codes=self.codes[mask],
            regions=self.regions[mask],
            suggested=None if self.suggested is None else self.suggested[mask],
        )

    def with_classes(self, codes: np.ndarray, legend: Legend) -> "Labels":
        """Return the same pixels with other codes."""
        return replace(self, codes=codes, legend=legend)

    def dense(self) -> np.ndarray:
        """Return an `(H, W)` array of the codes, with 0 where there is no label."""
        raster = np.zeros(self.shape, dtype=np.int64)
        raster[self.rows, self.cols] = self.codes
        return raster
