"""Facility location: the pixels whose labels would settle most of a scene's uncertainty.

A label at z settles the share k(x, z) = 1 / (1 + γ‖x − z‖²) of the uncertainty at x, and of several
labels only the nearest counts. Points are taken one by one, each for what it adds. So a large
uncertain field gets one point, and not all of them as it would if uncertainty alone decided.
"""

import torch
from torch import Tensor

_GAMMA = 0.3  # over the median squared distance from a pixel to its nearest label
_LANDMARKS = 16
_OUTLIER_POWER = 4
_LEAST_UNCERTAINTY = 0.01
_IMPURE = 0.2  # what a point on an edge is worth, beside one whose neighbours are its like


def facility_location(
    x: Tensor, uncertainty: Tensor, area: Tensor, purity: Tensor, labelled: Tensor, count: int
) -> Tensor:
    """Return the numbers of `count` candidates, the best first.

    Args:
        x: The candidates' features, `(N, F)`, in random order.
        uncertainty: The model's at each, from 0 to 1.
        area: How many pixels each stands for.
        purity: From 0 for a pixel that nobody could label, to 1.
        labelled: The features of the pixels that have labels, `(M, F)`. There may be none.
    """
    squares = torch.cdist(x, x).square_()
    nearest = torch.full_like(uncertainty, torch.inf)
    if len(labelled):
        nearest = torch.cdist(x, labelled).amin(1).square()
    # A few candidates join the labels here, or a scene of mostly unknown cover would seem known.
    usual = nearest.minimum(squares[:_LANDMARKS].amin(0))
    usual = usual[usual > 0]
    gamma = _GAMMA / usual.median() if len(usual) else 1.0
    kernel, settled = squares.mul_(gamma).add_(1).reciprocal_(), 1 / (1 + gamma * nearest)
    # Far from every label there is uncertainty, whatever the model says.
    uncertainty = uncertainty.maximum((1 - settled) ** _OUTLIER_POWER).clamp(min=_LEAST_UNCERTAINTY)
    mass, appeal = area * uncertainty, uncertainty.sqrt() * (_IMPURE + purity)
    chosen = torch.empty(count, dtype=torch.long, device=x.device)
    for turn in range(count):
        gains = (kernel - settled).clamp_(min=0) @ mass * appeal
        chosen[turn] = gains.index_fill(0, chosen[:turn], -1).argmax()
        settled = settled.maximum(kernel[chosen[turn]])
    return chosen
