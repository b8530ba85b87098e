"""The patches around pixels, which are the same in training as in a map.

A neighbour that has no data, or lies beyond the edge, is replaced by the pixel in the middle. A
constant would look like some other cover, and draw the map's borders towards its class.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from hsi_torch.core.limits import check_memory
from hsi_torch.core.pixels import has_data
from hsi_torch.errors import InputError, check_number
from hsi_torch.samples.scene import Scene


def check_patch(patch: int | None) -> None:
    """Refuse a side that no patch can have."""
    if patch is not None:
        check_number("patch", patch, least=1, most=1023, whole=True)
        if patch % 2 == 0:
            raise InputError(f"patch is {patch}. Give an odd side, so that it has a middle.")


@dataclass(frozen=True)
class Patches:
    """The features in reach of a scene's labelled pixels, read once and held once each.

    A pixel's key counts along the rows of its image, which has a margin so that no patch wraps.

    Attributes:
        keys: Of the pixels that are held, ascending, `(M,)`.
        values: Their features in float32, `(M, F)`.
        middles: The key of each labelled pixel, `(N,)`.
        offsets: From the key of a patch's middle to those of its pixels, `(side, side)`.
    """

    keys: Tensor
    values: Tensor
    middles: Tensor
    offsets: Tensor

    @classmethod
    def gathered(cls, scene: Scene, side: int, channels: int) -> Self:
        """Read the windows of a scene of so many channels."""
        images, height, width = (scene.positions.amax(0) + torch.tensor([1, side, side])).tolist()
        count, area = len(scene.positions), images * height * width
        check_memory(
            12 * channels * min(count * side**2, area),
            f"{count:,} patches of {side} × {side} pixels and {channels} features",
            "Give a smaller patch, or fewer features, as with features=[mnf].",
        )
        middles = (scene.positions * torch.tensor([height * width, width, 1])).sum(1)
        keys, values = [], []
        for pixels, rows, cols, members in scene.windows(side // 2):
            labelled = torch.zeros(pixels.shape[:2], device=pixels.device)
            labelled[rows, cols] = 1
            down, across = (near(labelled[None], side)[0] & has_data(pixels)).nonzero().T
            corner = int(middles[members[0]] - rows[0] * width - cols[0])
            keys.append(corner + down * width + across)
            values.append(pixels[down, across].float())
        ordered, order = torch.cat(keys).sort(stable=True)
        first = ordered.diff(prepend=ordered[:1] - 1) > 0  # the windows overlap
        held = torch.cat(values)[order[first]]
        return cls(
            ordered[first], held, middles.to(held.device), _offsets(side, width, held.device)
        )

    def cut(self, middles: Tensor, turns: Tensor | None = None) -> Tensor:
        """Return the patches `(n, F, side, side)` around some of the `middles`.

        Args:
            turns: Which of a square's eight flips and quarter turns each gets, `(n,)`.
        """
        offsets = self.offsets
        if turns is not None:
            ways = [square.rot90(k) for square in (offsets, offsets.T) for k in range(4)]
            offsets = torch.stack(ways)[turns]
        wanted, halo = (middles[:, None, None] + offsets).contiguous(), len(self.offsets) // 2
        at = torch.searchsorted(self.keys, wanted).clamp(max=len(self.keys) - 1)
        return _taken(self.values, at, self.keys[at] == wanted, at[:, halo, halo])


def cut_patches(images: Tensor, present: Tensor, middles: Tensor, side: int) -> Tensor:
    """Return patches `(n, F, side, side)` of images `(N, H, W, F)` that have a margin for them.

    Args:
        present: Which pixels have data, `(N, H, W)`. Those of the margin have none.
        middles: Pixels by their place in the flattened images, `(n,)`.
    """
    at = middles[:, None, None] + _offsets(side, images.shape[2], images.device)
    return _taken(images.flatten(0, 2), at, present.flatten()[at], middles)


def near(marks: Tensor, side: int) -> Tensor:
    """Return which pixels of images `(N, H, W)` have a mark in the patch around them."""
    along = max_pool2d(marks[:, None].float(), (1, side), 1, (0, side // 2))
    return max_pool2d(along, (side, 1), 1, (side // 2, 0))[:, 0] > 0


def _offsets(side: int, width: int, device: torch.device) -> Tensor:
    steps = torch.arange(side, device=device) - side // 2
    return steps[:, None] * width + steps


def _taken(values: Tensor, at: Tensor, usable: Tensor, middles: Tensor) -> Tensor:
    places = at.where(usable, middles[:, None, None])
    return values.index_select(0, places.flatten()).unflatten(0, at.shape).movedim(-1, 1)
