"""Sums that come out the same on every run.

On a GPU, `index_add` and `cumsum` add in whichever order its threads finish. The last digits then
differ from run to run, and a resumed run takes its own checkpoints for those of another.
"""

import torch
from torch import Tensor

_CHUNK_VALUES = 2**24


def group_sums(values: Tensor, index: Tensor, groups: int) -> Tensor:
    """Return the sums `(groups, ...)` of finite `values` `(N, ...)` by their groups `(N,)`.

    >>> group_sums(torch.tensor([1.0, 2.0, 4.0]), torch.tensor([2, 0, 2]), 3).tolist()
    [2.0, 0.0, 5.0]
    """
    sums = values.new_zeros(groups, *values.shape[1:])
    if values.is_cpu:
        return sums.index_add_(0, index, values)
    numbers = torch.arange(groups, device=index.device)[:, None]
    step = max(_CHUNK_VALUES // groups, 1)
    for some, theirs in zip(values.split(step), index.split(step), strict=True):
        sums += torch.tensordot((numbers == theirs).to(values.dtype), some, 1)
    return sums


def running_sums(values: Tensor, dim: int) -> Tensor:
    """Return `values.cumsum(dim)`."""
    if values.is_cpu:
        return values.cumsum(dim)
    sums, reach = values.movedim(dim, 0), 1
    while reach < len(sums):  # each holds the sum of the last `reach` values
        sums = torch.cat([sums[:reach], sums[reach:] + sums[:-reach]])
        reach *= 2
    return sums.movedim(0, dim)
