"""How a network's output lies on its input, found by probing it with made-up images.

A network can map an image by tiles if it looks a bounded way, and if moving its input by some
whole number of pixels, its period, only moves its output. Both are tested, not taken on trust.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from hsi_torch.core.calling import refusing
from hsi_torch.errors import InputError

Network = Callable[[Tensor], Tensor]

_PERIODS = (1, 2, 4, 8, 16, 32, 64, 3, 5, 6, 7, 9, 10, 12, 14)
_BEYOND = 48  # how much further than its halo a network is watched
_ROUNDING = 1e-4  # of the features' size
_BLOCKS = "give block=, to run it on fixed blocks of the image"


@dataclass(frozen=True)
class Geometry:
    """Where the output of a network lies.

    Attributes:
        period: Moving the input by this many pixels only moves the output.
        scale: The side of the square of pixels that one output covers.
        trim: The rows, and columns, that convolutions without padding lose.
    """

    period: int = 1
    scale: int = 1
    trim: int = 0

    def run(self, network: Network, images: Tensor, least: int = 1) -> Tensor:
        """Return the output for images `(N, B, H, W)`, of which the first cell covers the corner.

        Edges are repeated to make up whole periods, and at least `least` pixels.
        """
        first, last = self.trim // 2, self.trim - self.trim // 2
        down, across = (round_up(max(n, least), self.period) - n for n in images.shape[2:])
        margins = (first, last + across, first, last + down)
        return network(functional.pad(images, margins, "replicate") if any(margins) else images)


def round_up(size: int, step: int) -> int:
    """Return the least multiple of `step` that is not below `size`."""
    return (size + step - 1) // step * step


def made_up_image(pixels: Tensor, side: int) -> Tensor:
    """Return an image `(1, B, side, side)` of real pixels `(N, B)` in no order."""
    drawn = torch.randint(len(pixels), (side * side,), generator=torch.Generator().manual_seed(0))
    return pixels.float()[drawn.to(pixels.device)].T.reshape(1, -1, side, side)


def checked_output(network: Network, image: Tensor, name: str) -> Tensor:
    """Return the features of a square image, or say why there are none."""
    with refusing(
        f"{name} fails on an image of shape {tuple(image.shape)}",
        f"It must take the {image.shape[1]} usable bands or features that reach it: reduce "
        f"them with before=. If it takes only certain sizes, give stride=, or {_BLOCKS}.",
    ):
        found = network(image)
    if found.ndim != 4 or len(found) != 1 or found.shape[2] != found.shape[3]:
        raise InputError(
            f"{name} must map images (N, B, H, W) to (N, F, H, W), or to a smaller grid, but made "
            f"{tuple(found.shape)} of {tuple(image.shape)}."
        )
    if not found.isfinite().all():
        raise InputError(f"{name} gives NaN or infinite features. Scale its input with before=.")
    return found


@torch.no_grad()
def probe(network: Network, pixels: Tensor, halo: int, stride: int | None, name: str) -> Geometry:
    """Return a network's geometry, having seen that it looks no further than `halo`.

    Args:
        pixels: Some that it will be given, `(N, B)`.
        stride: Its period, if the user has told it.
    """
    failure, ran = None, False
    for period in [stride] if stride else _PERIODS:
        middle = round_up(halo + _BEYOND, math.lcm(period, 16) if 64 % period == 0 else period)
        image = made_up_image(pixels, 2 * middle + period)
        try:
            whole = checked_output(network, image, name)
            moved = checked_output(network, image[..., period:, period:], name)
        except InputError as error:
            failure = failure or error
            continue
        ran, cells = True, whole.shape[-1] - moved.shape[-1]
        if cells <= 0 or period % cells:
            continue
        scale = period // cells
        geometry = Geometry(period, scale, image.shape[-1] - scale * whole.shape[-1])
        if not _sizes_follow(network, geometry, image):
            continue
        _check_reach(network, geometry, image[..., period:, period:], halo, name)
        if _only_moves(network, geometry, image, middle):
            return geometry
    if failure and not ran:
        raise failure
    raise InputError(
        f"The features of {name} depend on the size of the image or on where a pixel lies in it, "
        f"so tiles would not agree. If they repeat every so many pixels, give that as stride=. "
        f"Otherwise, as with position embeddings or align_corners=True, {_BLOCKS}."
    )


def _sizes_follow(network: Network, geometry: Geometry, image: Tensor) -> bool:
    """Two sizes can suggest a wrong scale by rounding, but not one that is twice as wide."""
    side = image.shape[-1]
    if not 0 <= geometry.trim < side // 2:
        return False
    try:
        found = geometry.run(network, image.repeat(1, 1, 1, 2))
    except Exception:  # a user's module may fail in any way
        return False
    return [geometry.scale * size for size in found.shape[2:]] == [side, 2 * side]


def _check_reach(network: Network, geometry: Geometry, image: Tensor, halo: int, name: str) -> None:
    """Change all that lies beyond a margin around the middle, and see if the middle notices."""
    start = image.shape[-1] // 2 // geometry.period * geometry.period
    cells = slice(start // geometry.scale, (start + geometry.period) // geometry.scale)
    usual = geometry.run(network, image)
    mean, spread = image.mean((2, 3), keepdim=True), image.std((2, 3), keepdim=True)
    other = mean + 4 * (image.flip(2, 3) - mean) + 2 * spread

    def notices(margin: int) -> bool:
        kept, changed = slice(start - margin, start + geometry.period + margin), other.clone()
        changed[..., kept, kept] = image[..., kept, kept]
        return _differ(geometry.run(network, changed)[..., cells, cells], usual, cells)

    if not notices(halo):
        return
    low, high = halo, start - geometry.period - 2
    if high <= low or notices(high):
        raise InputError(
            f"{name} looks more than {max(low, high)} pixels around a pixel, and its halo is "
            f"{halo}, so tiles would not agree. Give its true halo. If it sees the whole image, "
            f"as attention, global pooling and instance or group norms do, {_BLOCKS}."
        )
    while high - low > 1:
        margin = (low + high) // 2
        low, high = (margin, high) if notices(margin) else (low, margin)
    raise InputError(
        f"{name} looks at least {high} pixels around a pixel, and its halo is {halo}, so tiles "
        f"would not agree. Give halo={high}, or more."
    )


def _only_moves(network: Network, geometry: Geometry, image: Tensor, middle: int) -> bool:
    period, scale = geometry.period, geometry.scale
    whole, moved = (geometry.run(network, x) for x in (image, image[..., period:, period:]))
    # Several cells, since one may be the same by chance, as after a ReLU or a maximum.
    count = max(16 // scale, 1)
    there, here = (slice(at // scale, at // scale + count) for at in (middle, middle - period))
    return not _differ(moved[..., here, here], whole, there)


def _differ(found: Tensor, usual: Tensor, cells: slice) -> bool:
    size = usual.std((2, 3), keepdim=True) + 0.1 * usual.abs().amax((2, 3), keepdim=True)
    allowed = _ROUNDING * size.maximum(0.01 * size.mean())
    return not ((found - usual[..., cells, cells]).abs() <= allowed).all()
