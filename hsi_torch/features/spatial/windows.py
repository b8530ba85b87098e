"""Sums and extremes over square windows of an image `(H, W, ...)`.

NaN and infinite values are nodata, and enter no window. A window is built from runs of 1, 2, 4, …
pixels, so its cost grows with the logarithm of its size. Unlike a running sum, that fixes the
order of the additions relative to the pixel: a tile gives the same bits as the whole image.

Beyond the image there is nothing (`border="clip"`), or its mirror image (`"reflect"`).
"""

from collections.abc import Callable

import torch
from torch import Tensor

from hsi_torch.errors import InputError, check_choice, check_number

_MAX_SIZE = 1001

Merge = Callable[[Tensor, Tensor], Tensor]


def check_window(size: int, border: str = "clip") -> None:
    """Refuse a window that has no middle pixel."""
    check_number("The window size", size, least=1, most=_MAX_SIZE, whole=True)
    check_choice("border", border, ("clip", "reflect"))
    if size % 2 == 0:
        raise InputError(f"The window size must be odd, such as {size + 1}, not {size}.")


def window_sum(x: Tensor, size: int, border: str = "clip") -> Tensor:
    """Return the sum of the data in each window, even around a pixel that is itself nodata.

    >>> window_sum(torch.tensor([[1.0, 2.0, torch.nan, 4.0]]), 3)
    tensor([[3., 3., 6., 4.]])
    """
    return _slide(x.nan_to_num(0, 0, 0), size, border, torch.add, 0)


def window_mean(x: Tensor, size: int, border: str = "clip") -> Tensor:
    """Return the mean of the data in each window. Nodata stays NaN."""
    present = x.isfinite()
    count = _slide(present.to(x.dtype), size, border, torch.add, 0)
    return (window_sum(x, size, border) / count.clamp(min=1)).where(present, torch.nan)


def window_max(x: Tensor, size: int, border: str = "clip") -> Tensor:
    """Return the greatest of the data in each window. Nodata stays NaN."""
    present = x.isfinite()
    greatest = _slide(x.where(present, -torch.inf), size, border, torch.maximum, -torch.inf)
    return greatest.where(present, torch.nan)


def window_min(x: Tensor, size: int, border: str = "clip") -> Tensor:
    """Return the least of the data in each window. Nodata stays NaN."""
    return -window_max(-x, size, border)


def _slide(x: Tensor, size: int, border: str, merge: Merge, neutral: float) -> Tensor:
    check_window(size, border)
    for dim in (0, 1):
        length = x.shape[dim]
        runs = _extend(x, dim, size // 2, border, neutral)
        x, covered, run = runs.narrow(dim, 0, length), 1, 1
        while 2 * run <= size:
            count = runs.shape[dim] - run
            runs, run = merge(runs.narrow(dim, 0, count), runs.narrow(dim, run, count)), 2 * run
            if size & run:
                x, covered = merge(x, runs.narrow(dim, covered, length)), covered + run
    return x


def _extend(x: Tensor, dim: int, margin: int, border: str, neutral: float) -> Tensor:
    length = x.shape[dim]
    if border == "reflect" and length:
        places = torch.arange(-margin, length + margin, device=x.device) % (2 * length)
        return x.index_select(dim, places.minimum(2 * length - 1 - places))
    edge = x.new_full((*x.shape[:dim], margin, *x.shape[dim + 1 :]), neutral)
    return torch.cat([edge, x, edge], dim)
