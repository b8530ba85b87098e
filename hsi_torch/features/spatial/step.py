"""The contract of a step that looks at a pixel's neighbours.

It treats NaN as nodata: it enters no window, and stays NaN. A result depends only on
pixels within `halo`, so a tile with that margin gives what the whole image gives.
Axes before `(H, W)` are a batch, in which each image gets what it would alone.
"""

from typing import Any

from torch import Tensor

from hsi_torch.core.pixels import as_pixels
from hsi_torch.errors import InputError
from hsi_torch.features.transform import Transform


class SpatialTransform(Transform):
    """A transform from images `(..., H, W, B)` to features `(..., H, W, F)`. It sets `halo`."""

    @property
    def border_is_nodata(self) -> bool:
        """Whether an image gives the same inside a frame of nodata, so that it may be padded."""
        return False

    def forward(self, x: Any) -> Tensor:
        x = as_pixels(x)
        check_image(x, self.halo)
        return super().forward(x)


def check_image(x: Tensor, halo: int) -> None:
    """Refuse pixels that have no neighbours."""
    if x.ndim < 3:
        raise InputError(
            f"This model looks {halo} pixels around each pixel, so it needs an image of shape "
            f"(height, width, bands), not {tuple(x.shape)}. Use predict_cube."
        )
