"""Whether a network of patches gives the same answers when it is shown a whole image.

One that is fully convolutional does, and then shares its work among neighbouring pixels. But a
network may take an image and answer otherwise: if it pads its patches and looks past them, pools
or normalises over all that it is shown, or has a stride. So its answers are compared.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from hsi_torch.models.networks.learner import middle_scores

_MARGINS = ((3, 4), (6, 1))  # rows and columns more than a patch: odd and even, for strides
_TOLERANCE = 1e-4  # of the largest score: above what float32 rounds in a deep network

Forward = Callable[[Tensor], Tensor]


def inner_scores(scores: Tensor, images: Tensor, side: int) -> Tensor:
    """Return, of a network's answer to images, that for each whole patch, `(N, C, h, w)`."""
    for axis in (2, 3):
        count = images.shape[axis] - side + 1
        scores = scores.narrow(axis, (scores.shape[axis] - count + 1) // 2, count)
    return scores


@torch.no_grad()
def maps_in_one_pass(network: Forward, like: Tensor, side: int) -> bool:
    """Probe a network in eval mode, which takes pixels `like` these, `(F,)`."""
    generator = torch.Generator().manual_seed(0)
    for rows, cols in _MARGINS:
        shape = (2, len(like), side + rows, side + cols)
        images = torch.randn(shape, generator=generator, device="cpu").to(like)
        try:
            if not _agrees(network, images, side):
                return False
        except Exception:  # most networks take patches of their own size alone
            return False
    return True


def _agrees(network: Forward, images: Tensor, side: int) -> bool:
    whole = inner_scores(network(images), images, side)
    patches = images.unfold(2, side, 1).unfold(3, side, 1).permute(0, 2, 3, 1, 4, 5).flatten(0, 2)
    each = middle_scores(network(patches))
    expected = each.unflatten(0, (len(images), *whole.shape[2:])).movedim(-1, 1)
    limit = _TOLERANCE * expected.abs().max()
    if whole.shape != expected.shape or not (whole - expected).abs().max() <= limit:
        return False
    # What lies outside a patch may sway it too little to show on this noise, and more on a scene.
    # NaN passes through the smallest weight, and a large value through code that screens out NaN.
    for outside in (torch.nan, 1e4, -1e4):
        alone = torch.full_like(images, outside)
        alone[0, :, 1 : side + 1, 1 : side + 1] = images[0, :, 1 : side + 1, 1 : side + 1]
        found = inner_scores(network(alone), images, side)
        if not (found[0, :, 1, 1] - expected[0, :, 1, 1]).abs().max() <= limit:
            return False
    return True
