"""Band binning: the means of equal runs of neighbouring bands, which have less noise."""

import torch
from torch import Tensor


def band_bins(like: Tensor, most: int) -> Tensor:
    """Return the matrix that averages the bands `(B,)` down to at most so many."""
    bands, count = len(like), min(len(like), most)
    number = torch.arange(bands, device=like.device) * count // bands
    inside = (number[:, None] == torch.arange(count, device=like.device)).to(like)
    return inside / inside.sum(0)


def band_units(x: Tensor) -> Tensor:
    """Return the deviation of each band of `(N, B)`, or 1 where it is constant."""
    deviation = x.std(0, correction=0)
    return deviation.where(deviation > 1e-9 * x.mean(0).abs(), 1)
