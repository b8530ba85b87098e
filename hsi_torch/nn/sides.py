"""From the answers to two-group problems to the likelihoods of classes."""

from torch import Tensor
from torch.nn.functional import logsigmoid


def log_likelihoods(odds: Tensor, sides: Tensor) -> Tensor:
    """Return Σₖ ln P(the class's side of problem k), `(..., C)`, from log-odds `(..., K)`.

    Args:
        sides: `(K, C)`: +1 for a problem's first group, −1 for its second and 0 for neither.
    """
    first, second = (sides > 0).to(odds.dtype), (sides < 0).to(odds.dtype)
    return logsigmoid(odds) @ first + logsigmoid(-odds) @ second
