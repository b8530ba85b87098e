"""A network of patches, applied to every pixel of some images."""

import math
from itertools import product

import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.models.networks.learner import middle_scores
from hsi_torch.models.networks.one_pass import Forward, inner_scores
from hsi_torch.models.networks.patches import cut_patches, near

_PIXELS = 2**16  # that the network is shown at once, which bounds its memory


def image_scores(
    network: Forward, x: Tensor, present: Tensor, side: int, classes: int, one_pass: bool
) -> Tensor:
    """Return the scores `(N, H, W, C)` of the patch around each pixel of images `(N, H, W, F)`.

    Args:
        present: Which pixels have data, `(N, H, W)`. The scores of the others mean nothing.
        one_pass: The network is fully convolutional. Only patches that lack a pixel, in whose
            place their own middle stands, are then cut out.
    """
    halo, (count, height, width, _) = side // 2, x.shape
    images, known, inside = _framed(x, present, halo)
    numbers = torch.arange(known.numel(), device=x.device).reshape(known.shape)[inside].flatten()

    def of_patches(middles: Tensor) -> Tensor:
        return middle_scores(network(cut_patches(images, known, middles, side)))

    # A graph cannot loop over blocks, and the `meta` device has no values to pick pixels by.
    shape, exporting = (count, height, width, classes), torch.compiler.is_exporting()
    if x.is_meta or (exporting and not one_pass):
        return of_patches(numbers).reshape(shape)
    partial = near(~known, side)[inside]
    if exporting:
        pixels = partial.flatten().nonzero()[:, 0]
        torch._check(pixels.shape[0] > 1)  # the edge is always among them
        scores = _in_one_pass(network, images, side).flatten(0, 2)
        return scores.index_put((pixels,), of_patches(numbers[pixels])).reshape(shape)

    scores, left = x.new_zeros(shape), present
    if one_pass and min(height, width) >= side:
        step = max(math.isqrt(_PIXELS) - 2 * halo, side)
        batch = max(_PIXELS // (images.shape[1] * images.shape[2]), 1)
        corners = product(range(0, count, batch), range(0, height, step), range(0, width, step))
        for n, top, start in corners:
            reach = step + 2 * halo
            block = images[n : n + batch, top : top + reach, start : start + reach]
            found = _in_one_pass(network, block, side)
            scores[n : n + batch, top : top + step, start : start + step] = found
        left = present & partial
    if len(pixels := left.flatten().nonzero()[:, 0]):
        scores.view(-1, classes)[pixels] = _of_patches(
            network, images, known, numbers[pixels], side
        )
    return scores


def whole_patch_scores(
    network: Forward, x: Tensor, present: Tensor, side: int
) -> tuple[Tensor, Tensor]:
    """Return the part of `image_scores` that takes one pass, and the pixels it is wrong for."""
    images, known, inside = _framed(x, present, side // 2)
    return _in_one_pass(network, images, side), present & near(~known, side)[inside]


def cut_patch_scores(
    network: Forward, x: Tensor, present: Tensor, side: int, pixels: Tensor
) -> Tensor:
    """Return the scores `(n, C)` of some pixels of the flattened images, patch by patch."""
    images, known, inside = _framed(x, present, side // 2)
    numbers = torch.arange(known.numel(), device=x.device).reshape(known.shape)[inside].flatten()
    return _of_patches(network, images, known, numbers[pixels], side)


def _framed(x: Tensor, present: Tensor, halo: int) -> tuple[Tensor, Tensor, tuple[slice, ...]]:
    """Return the images in a frame, which of those pixels have data, and where the images lie."""
    images = pad(x.where(present[..., None], 0), (0, 0, *[halo] * 4))
    known = pad(present.to(x.dtype), [halo] * 4) > 0
    return images, known, (slice(None), *(slice(halo, halo + size) for size in x.shape[1:3]))


def _of_patches(
    network: Forward, images: Tensor, known: Tensor, middles: Tensor, side: int
) -> Tensor:
    # An accelerator is shown as many pixels at once as the images have, which bounds its memory.
    shown = _PIXELS // 4 if images.is_cpu else min(known.numel(), 4 * _PIXELS)
    batches = middles.split(max(shown // side**2, 2))
    return torch.cat([middle_scores(network(cut_patches(images, known, m, side))) for m in batches])


def _in_one_pass(network: Forward, images: Tensor, side: int) -> Tensor:
    images = images.movedim(-1, 1)
    return inner_scores(network(images), images, side).movedim(1, -1)
