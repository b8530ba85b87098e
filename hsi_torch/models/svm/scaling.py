"""From bands to the features that a kernel compares."""

import torch
from torch import Tensor

from hsi_torch.core.limits import MANY_BANDS
from hsi_torch.stats.factors import principal_directions


def band_factors(x: Tensor, standardise: bool, together: bool) -> Tensor:
    """Return factors `(B,)` that give the bands a mean variance of 1, or `together` a total of 1.

    Unless they are to be standardised, the bands keep their proportions. A constant one gets 0.
    """
    varies = x.amax(0) > x.amin(0)
    variances = x.var(0, correction=0)
    if not standardise:
        variances = variances[varies].mean()
    if together:
        variances = variances * varies.sum()
    return variances.rsqrt().where(varies, 0)


def leading_components(x: Tensor, factors: Tensor, count: int) -> Tensor:
    """Return a matrix `(B, count)` that scales pixels, and takes their principal components."""
    if x.shape[1] > MANY_BANDS:
        return factors[:, None] * principal_directions(x * factors, count)[1].to(x)
    _, directions = torch.linalg.eigh((x * factors).T.cov())
    return factors[:, None] * directions[:, -count:]


def halves_the_work(pixels: int, bands: int, components: int) -> bool:
    """Whether projecting a pixel first halves the cost of comparing it with training pixels."""
    return 2 * components * (bands + pixels) <= bands * pixels
