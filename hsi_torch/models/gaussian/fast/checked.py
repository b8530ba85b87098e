"""What the torch plans share: a quick answer where it is certain, and the rule elsewhere."""

import torch
from torch import Tensor

from hsi_torch.core.pixels import joined, rearranged, take_pixels
from hsi_torch.models.draft import OPEN
from hsi_torch.models.gaussian.rule import GaussianRule

BLOCK = 256  # pixels


class CheckedPlan:
    """Labels pixels chunk by chunk, on the rule's device. A subclass writes `_attempt`.

    Args:
        scratch: Values that `_attempt` holds for each pixel.
        room: Values that it may hold on a CPU. An accelerator gets 2²⁶.

    Attributes:
        redone: Pixels so far that needed the rule itself.
    """

    whole_blocks = False  # whether `_attempt` needs its pixels in whole blocks

    def __init__(self, rule: GaussianRule, scratch: int, room: int) -> None:
        self.rule, self.redone = rule, 0
        self.chunk = BLOCK * max((room if rule.means.is_cpu else 2**26) // (scratch * BLOCK), 1)
        places = torch.arange(len(rule.means), device=rule.means.device)
        self._tally = torch.stack([torch.ones_like(places), places])

    @torch.no_grad()
    def __call__(self, x: Tensor, codes: Tensor) -> Tensor:
        labels = codes.new_empty(len(x))
        sure = torch.empty_like(labels, dtype=torch.bool)
        for first in range(0, len(x), self.chunk):
            some = slice(first, first + self.chunk)
            pixels, count = x[some], len(labels[some])
            if self.whole_blocks and count % BLOCK:
                pixels = rearranged(pixels, _padded)
            index, certain = (answer.flatten()[:count] for answer in self._attempt(pixels))
            sure[some] = certain
            torch.index_select(codes, 0, index, out=labels[some])
        doubtful = sure.logical_not_().nonzero()[:, 0]
        if len(doubtful):
            labels[doubtful] = codes[self.redo(x, doubtful)]
        return labels

    def draft(self, x: Tensor) -> Tensor:
        """Return class indices `(N,)`, with −1 for none and `OPEN` for those that need `redo`."""
        return self._drafted(*self._attempt(x))

    def redo(self, x: Tensor, places: Tensor) -> Tensor:
        """Return the rule's own class indices of some of the pixels `(N, B)`."""
        found = []
        for some in places.split(self.chunk) if x.is_cpu else [places]:
            index = torch.full_like(some, -1)
            finite = torch.arange(len(some), device=some.device)
            if x.is_floating_point():  # nodata can be half of a scene
                finite = (x[some].mul_(0).sum(1) == 0).nonzero()[:, 0]
            if len(finite):
                index[finite] = self.rule.decide(take_pixels(x, some[finite]), among=len(x))
            self.redone += len(finite)
            found.append(index)
        return joined(found)

    def _drafted(self, index: Tensor, sure: Tensor) -> Tensor:
        return index.where(index < len(self.rule.means), -1).where(sure, OPEN)

    def _attempt(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return each pixel's index in `codes`, and whether that is certain."""
        raise NotImplementedError

    def _sole_contender(self, lower: Tensor, upper: Tensor) -> tuple[Tensor, Tensor]:
        """Find the class whose `lower` `(..., C, N)` is within `upper` `(..., N)`, if it is alone.

        This overwrites `lower`. One small product counts and locates, faster than `argmin`.
        """
        tally = self._tally.to(lower.dtype).expand(*lower.shape[:-2], -1, -1)
        count, place = (tally @ lower.le_(upper[..., None, :])).unbind(-2)
        return place.clamp_(max=lower.shape[-2] - 1).long(), count == 1


def _padded(x: Tensor) -> Tensor:
    return torch.cat([x, x[:1].expand(-len(x) % BLOCK, -1)])
