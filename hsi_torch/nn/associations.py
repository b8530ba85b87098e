"""Classes that are spread over the leaves of a tree, as pixels are: the sums behind `SoftBHC`."""

import torch
from torch import Tensor

COLD = 0.05
_LEAST_LOG = -40.0  # two such factors still make a normal float32; subnormals are very slow


def temperature_at(progress: float) -> float:
    """Return T, which falls from 1 to `COLD` as `progress` runs from 0 to 1."""
    return float(COLD**progress)


def even_tree(leaves: int) -> Tensor:
    """Return the sides `(L − 1, L)` of a tree that halves its leaves at each node, root first.

    >>> even_tree(3).tolist()
    [[1, 1, -1], [1, -1, 0]]
    """
    spans = [(0, leaves)]
    for start, end in spans:
        middle = (start + end + 1) // 2
        spans += [(a, b) for a, b in ((start, middle), (middle, end)) if b - a > 1]
    starts, ends = torch.tensor(spans).T[..., None]
    places = torch.arange(leaves)
    sides = torch.where(places < (starts + ends + 1) // 2, 1, -1)
    return (sides * ((starts <= places) & (places < ends))).to(torch.int8)


def class_given_leaf(log_places: Tensor, log_priors: Tensor) -> Tensor:
    """Return πq꜀(l) / Σπq(l), `(..., L, C)`, from ln q `(..., C, L)` and ln π `(..., C)`."""
    return (log_places.mT + log_priors[..., None, :]).log_softmax(-1).clamp(min=_LEAST_LOG).exp()


def mixed(log_leaves: Tensor, shares: Tensor) -> Tensor:
    """Return ln Σₗ p(l)·P(c | l), `(..., N, C)`, from ln p `(..., N, L)` and `(..., L, C)`."""
    return (log_leaves.clamp(min=_LEAST_LOG).exp() @ shares).log()


def leaf_owners(log_places: Tensor, log_priors: Tensor) -> Tensor:
    """Return a class for each leaf, `(L,)`, with no class left out, from ln q `(C, L)` and ln π.

    Both classes below like leaf 0 best, and hardly reach leaf 2.

    >>> leaf_owners(torch.tensor([[0.9, 0.09, 0.01], [0.95, 0.03, 0.02]]).log(), torch.zeros(2))
    tensor([1, 0, 1])
    """
    classes, leaves = log_places.shape
    owners = (log_places + log_priors[:, None]).argmax(0)
    # Each class claims one leaf, the surest first.
    claims = log_places.nan_to_num().clamp(min=-1e30)
    for _ in range(classes):
        claimant, leaf = divmod(int(claims.argmax()), leaves)
        owners[leaf] = claimant
        claims[claimant] = claims[:, leaf] = -torch.inf
    return owners
