"""Dealing training pixels into folds for cross-validation."""

import torch
from torch import Tensor


def deal_folds(index: Tensor, groups: Tensor | None, count: int, seed: int) -> Tensor:
    """Return a fold from 0 to `count` − 1 for each pixel, with every class spread evenly.

    A group (a field, a polygon) stays in one fold, because its pixels resemble each other more
    than they resemble the rest of their class. A class with a single group has to be cut; it is
    cut into runs of consecutive pixels, which in a scene are strips.
    """
    generator = torch.Generator().manual_seed(seed)
    classes, groups = index.cpu(), None if groups is None else groups.cpu()
    folds = torch.empty_like(classes)
    totals = [0] * count
    for members in classes.argsort(stable=True).split(classes.bincount().tolist()):
        size = len(members)
        if groups is None:
            units = torch.randperm(size, generator=generator) % count
        else:
            units = groups[members].unique(return_inverse=True)[1]
            if not units.any():
                units = torch.arange(size) * count // max(size, 1)
        sizes = units.bincount()
        shuffled = torch.randperm(len(sizes), generator=generator)
        filled, places = [0] * count, torch.empty_like(sizes)
        order = shuffled[sizes[shuffled].argsort(descending=True, stable=True)]
        for unit, pixels in zip(order.tolist(), sizes[order].tolist(), strict=True):
            _, _, fold = min(zip(filled, totals, range(count), strict=True))
            places[unit] = fold
            filled[fold] += pixels
            totals[fold] += pixels
        folds[members] = places[units]
    return folds.to(index.device)
