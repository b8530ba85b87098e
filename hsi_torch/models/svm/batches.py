"""Packing problems of many sizes into rectangular batches."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

_BATCH_VALUES = 2**22  # in the square matrices of one batch
_SPARE_VALUES = 2**16  # so much padding costs about what another batch would


@dataclass(frozen=True)
class Batch:
    """P two-group problems of at most n pixels each.

    Attributes:
        problems: Their numbers, `(P,)`.
        pixels: The numbers of their pixels, `(P, n)`.
        targets: +1 or −1 for each pixel, and 0 for padding, `(P, n)`.
    """

    problems: Tensor
    pixels: Tensor
    targets: Tensor


def batches(index: Tensor, sides: Tensor, features: int, copies: int = 1) -> Iterator[Batch]:
    """Yield the problems that `sides` `(K, C)` sets for pixels of classes `index`, in batches.

    Args:
        features: How many each pixel has.
        copies: How many variants of each problem will be solved at once.
    """
    sizes, order = problem_sizes(index, sides).sort(descending=True, stable=True)
    listed = sizes.tolist()
    least = max(features * listed[len(listed) // 2], len(index))
    for run in by_size(listed, copies, least):
        targets = sides[order[run]][:, index]
        pixels, present = pack(targets != 0, listed[run.start])
        yield Batch(order[run], pixels, targets.gather(1, pixels).double() * present)


def problem_sizes(index: Tensor, sides: Tensor) -> Tensor:
    """Return how many of the pixels of classes `index` each problem has, `(K,)`."""
    return ((sides != 0) * index.bincount(minlength=sides.shape[1])).sum(1)


def by_size(
    sizes: Sequence[int], copies: int = 1, least: int = 1, on_cpu: bool = True
) -> list[slice]:
    """Split square matrices of descending sizes into runs that are worth padding to one size.

    Args:
        copies: How many matrices each size stands for.
        least: How many values go with each size, however small it is.
        on_cpu: On a GPU, another run costs as much as far more padding.
    """
    spare = _SPARE_VALUES if on_cpu else _BATCH_VALUES
    runs: list[list[int]] = []
    waste = done = 0
    for size, count in Counter(sizes).items():
        values = copies * size * size
        waste += count * (runs[-1][0] - values) if runs else 0
        if not runs or (waste > spare and values < 0.8 * runs[-1][0]):
            runs.append([values, done, done])
            waste = 0
        runs[-1][2] = done = done + count
    parts = []
    for values, start, stop in runs:
        step = max(_BATCH_VALUES // max(values, least), 1)
        parts += [slice(first, min(first + step, stop)) for first in range(start, stop, step)]
    return parts


def pack(mask: Tensor, most: int) -> tuple[Tensor, Tensor]:
    """Return the true columns of each row, padded with column 0, and which are not padding.

    Args:
        most: How many a row has at most. To find that out, the host would wait for the device.

    >>> pack(torch.tensor([[False, True, True], [False, False, True]]), 2)[0].tolist()
    [[1, 2], [2, 0]]
    """
    ranks = torch.arange(1, max(most, 1) + 1, device=mask.device)
    present = ranks <= mask.sum(1, keepdim=True)
    if not mask.is_cpu:  # there the host would wait for `nonzero`
        return torch.searchsorted(mask.cumsum(1), ranks.repeat(len(mask), 1)) * present, present
    columns = torch.zeros_like(present, dtype=torch.long)
    return columns.masked_scatter_(present, mask.nonzero()[:, 1]), present


def unpack(values: Tensor, mask: Tensor, columns: Tensor) -> Tensor:
    """Return values in the true places of `mask`, given in `pack`'s `columns` with 0 as padding."""
    if mask.is_cpu:
        return values.new_zeros(mask.shape).scatter_add_(1, columns, values)
    return values.gather(1, (mask.cumsum(1) - 1).clamp_(min=0)) * mask
