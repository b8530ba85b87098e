"""Drawing training pixels with replacement, for bagging and boosting."""

from dataclasses import replace

import torch
from torch import Tensor

from hsi_torch.samples.sample import Sample


def bootstrap(index: Tensor, generator: torch.Generator, weights: Tensor | None = None) -> Tensor:
    """Return about N pixel numbers, drawn by weight, with at least one of every class.

    Each class gets its share of the weight exactly, so without weights it keeps its size.
    """
    classes = index.cpu()
    chances = torch.ones(len(index)) if weights is None else weights.cpu().clamp(min=1e-30)
    scale, drawn = len(index) / float(chances.sum()), []
    for members in classes.argsort(stable=True).split(classes.bincount().tolist()):
        count = max(round(scale * float(chances[members].sum())), 1)
        drawn.append(members[chances[members].multinomial(count, True, generator=generator)])
    return torch.cat(drawn).sort().values.to(index.device)


def resampled(sample: Sample, pixels: Tensor) -> Sample:
    """Return those pixels, grouped so that no cross-validation parts a pixel from its copies."""
    drawn = sample.select(pixels)
    return replace(drawn, groups=pixels) if sample.groups is None else drawn
