"""Finding pixels that are equal in every band, which need classifying only once."""

import torch
from torch import Tensor


def first_equals(x: Tensor) -> Tensor:
    """Return, for each pixel of `(B, N)`, the number of the first that equals it, or its own.

    Sorting one key a pixel is far quicker than sorting spectra. Pixels that share a key are then
    compared, so a collision costs only a missed repeat.
    """
    weights = torch.randint(1, 2**30, (len(x), 1), generator=torch.Generator().manual_seed(0))
    keys, group = (x * weights.to(x)).sum(0).nan_to_num().unique(return_inverse=True)
    own = torch.arange(x.shape[1], device=x.device)
    least = own.new_empty(len(keys)).scatter_reduce(0, group, own, "amin", include_self=False)
    first = least[group]
    return first.where((x[:, first] == x).all(0), own)
