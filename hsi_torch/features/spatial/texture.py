"""First-order textures: the mean, deviation and range of the window around each pixel."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError, check_choice
from hsi_torch.features.select import Select
from hsi_torch.features.spatial.step import SpatialTransform
from hsi_torch.features.spatial.windows import check_window, window_max, window_mean, window_min
from hsi_torch.samples.sample import Sample


class Texture(SpatialTransform):
    """Appends statistics of each pixel's window: all the bands' first statistic, then the next.

    A pixel that lacks any band is nodata: it enters no window, and its features are NaN.

    Args:
        size: The side of the window, odd.
        statistics: Any of `mean`, `deviation` (dividing by n) and `range`.
        bands: The numbers, from 0, of the bands to take them of; all by default.
        keep: Whether the input's own bands come first in the output.
        border: Beyond the image, `reflect` it; or `clip` the window.
    """

    def __init__(
        self,
        size: int = 3,
        statistics: Sequence[str] = ("mean", "deviation", "range"),
        bands: Sequence[int] | None = None,
        keep: bool = True,
        border: str = "reflect",
    ) -> None:
        super().__init__()
        check_window(size, border)
        if not (statistics := listed(statistics)):
            raise InputError(f"statistics must list mean, deviation or range, not {statistics!r}.")
        for name in statistics:
            check_choice("texture", name, _STATISTICS)
        self.size, self.statistics, self.keep, self.border = size, statistics, keep, border
        self.select = None if bands is None else Select(bands)
        self.bands = self.select and self.select.bands

    @property
    def halo(self) -> int:
        return self.size // 2

    @property
    def border_is_nodata(self) -> bool:
        return self.border == "clip"

    @property
    def scratch(self) -> int:
        # A deviation's windows are in float64.
        chosen = len(self.bands or self.centre)
        return len(self.centre) + (20 if "deviation" in self.statistics else 8) * chosen

    def _fit(self, sample: Sample) -> None:
        if self.select:
            self.select.fit_sample(sample)

    def _transform(self, x: Tensor) -> Tensor:
        x = x.where(x.isfinite().all(-1, keepdim=True), torch.nan)
        chosen = self.select(x) if self.select else x
        planes = chosen.movedim((-3, -2), (0, 1))  # windows lie in the first two axes
        textures = [
            _STATISTICS[name](planes, self.size, self.border).movedim((0, 1), (-3, -2))
            for name in self.statistics
        ]
        return torch.cat([x, *textures] if self.keep else textures, -1)


def _deviation(x: Tensor, size: int, border: str) -> Tensor:
    # In float32 the difference of the two means would lose a small spread on a bright ground.
    exact = x.double()
    variance = window_mean(exact.square(), size, border) - window_mean(exact, size, border).square()
    flat = variance <= 0  # where the root has no gradient
    return variance.masked_fill(flat, 1).sqrt().masked_fill(flat, 0).to(x.dtype)


def _range(x: Tensor, size: int, border: str) -> Tensor:
    return window_max(x, size, border) - window_min(x, size, border)


_STATISTICS = {"mean": window_mean, "deviation": _deviation, "range": _range}
