"""From the values of machines to log-odds."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

USUAL_SLOPE = 4.0  # about what cross-validation finds on real scenes

_DOUBT = 0.5  # of a pixel


def fit_slope(margins: Tensor, pixels: Tensor) -> float:
    """Return the a that minimises the sum over held-out pixels of ln(1 + Σₖ exp(−a·yₖfₖ)).

    The inner sum is over the problems that a pixel's class takes part in, which makes the term
    −ln P(true class) for pairs, and nearly so for a tree. As in Platt scaling the log-odds are
    a·f; but one slope serves every problem, so three pixels a class are enough to find it.

    Args:
        margins: y·f(x) from machines that did not train on x, `(M,)`.
        pixels: The number of each one's pixel, `(M,)`.
    """
    margins, pixels = margins.cpu(), pixels.cpu()  # a GPU would add them in no fixed order
    typical = margins.abs().mean().clamp(min=1e-6)
    slopes = torch.logspace(-2, 4, 49, base=2)  # for a typical margin
    odds_against = ((margins / typical).float()[:, None] * -slopes).clamp_(-50, 50).exp_()
    totals = odds_against.new_zeros(int(pixels.max()) + 1, len(slopes))
    losses = totals.index_add_(0, pixels, odds_against).log1p().sum(0)
    # An imagined mistake keeps the slope finite when every answer is right.
    return float(slopes[(losses + _DOUBT * softplus(slopes)).argmin()] / typical)
