"""Drawing fewer pixels, for work whose cost grows faster than their number."""

import torch
from torch import Tensor

from hsi_torch.samples.sample import Sample


def thin(index: Tensor, most: int, seed: int) -> Tensor:
    """Return the numbers of `most` pixels in random order, taken from the classes in turn.

    So only the largest classes lose any. Each keeps two, even if that makes more than `most`.
    """
    generator = torch.Generator().manual_seed(seed)
    shuffled = torch.randperm(len(index), generator=generator).to(index.device)
    classes, order = index[shuffled].sort(stable=True)
    turns = torch.arange(len(index), device=index.device) - torch.searchsorted(classes, classes)
    taken = order[turns.argsort(stable=True)[: max(most, int((turns < 2).sum()))]]
    return shuffled[taken.sort().values]


def thinned(sample: Sample, most: int, seed: int) -> Sample:
    """Return the pixels that `thin` draws, in their own order."""
    if len(sample) <= most:
        return sample
    return sample.select(thin(sample.index, most, seed).sort().values)
