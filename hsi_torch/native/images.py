"""The kernels that go through an image row by row: what they share, and the one of novelty."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hsi_torch.native.dispatch import GROUPS, extension, is_readable, lanes_of, threads_for

_STRIP = 3 * GROUPS  # columns with their margins: wider strips fall out of the cache


class Projected(NamedTuple):
    """The first steps of both kernels: from stored pixels to axes, and the edges in those.

    Attributes:
        kept: The numbers of the bands that are used.
        origin, knee: Of their `Logarithm`.
        means, axes: The projection of the logarithms, `(kept,)` and `(kept, F)`.
        edges: The weight of each of the first axes in the exponent of a link.
    """

    kept: Tensor
    origin: Tensor
    knee: Tensor
    means: Tensor
    axes: Tensor
    edges: Tensor

    def arrays(self, bands: int) -> list[np.ndarray]:
        """Return them as an `Image` of csrc/job.h takes them."""
        places = torch.full((bands,), len(self.kept))
        places[self.kept] = torch.arange(len(self.kept))
        loads = (self.origin, 1 / self.knee)
        origin, scale = (torch.nn.functional.pad(each, (0, 1))[places] for each in loads)
        floats = as_arrays(origin, scale, self.means, self.axes.T, self.edges)
        return [places.int().numpy(), *floats]


def as_arrays(*tensors: Tensor) -> list[np.ndarray]:
    """Return contiguous float32 arrays."""
    return [tensor.float().contiguous().numpy(force=True) for tensor in tensors]


def readable(image: Tensor) -> np.ndarray:
    """Return an image as the kernel takes it, which is mostly as it is."""
    return (image if is_readable(image) else image.to(torch.float64, copy=True)).numpy(force=True)


def block_size(height: int, width: int, halo: int, threads: int) -> tuple[int, int]:
    """Return the rows and columns of blocks, of which each thread gets as many."""
    strips = math.ceil(width / (_STRIP - 2 * halo))
    parts = min(threads // math.gcd(strips, threads), height)
    return math.ceil(height / parts), math.ceil(width / strips)


def nearest_landmarks(image: Tensor, view: Projected, levels: int, landmarks: Tensor) -> Tensor:
    """Return each pixel's squared distance to the nearest of `(M, F)`, `(H, W)`; NaN for nodata.

    Args:
        levels: Of the edge-aware means that are taken first.
    """
    height, width, bands = image.shape
    squares = np.empty((height, width), np.float32)
    threads = threads_for(squares.size * (view.axes.numel() + landmarks.numel()))
    rows = torch.cat([-2 * landmarks, landmarks.square().sum(1, keepdim=True)], 1)
    extension.nearest_landmarks(
        *(readable(image), squares, lanes_of(None), threads),
        *(*block_size(height, width, 2**levels - 1, threads), levels),
        *view.arrays(bands),
        *as_arrays(rows),
    )
    return torch.from_numpy(squares)
