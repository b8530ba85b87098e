"""The images around the training pixels, read a window at a time."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from hsi_torch.samples.imagery import Imagery
from hsi_torch.samples.images import TILE, widen

# A window for one pixel alone costs about as much as so many pixels, and values, of a larger one.
_LONE_PIXELS, _LONE_VALUES = 256, 2**14


class Window(NamedTuple):
    """A piece of an image: `pixels[rows, cols]` are the training pixels numbered `members`."""

    pixels: Tensor
    rows: Tensor
    cols: Tensor
    members: Tensor


@dataclass(frozen=True)
class Scene:
    """One or more images as they look after some fitted steps, and where the labels lie in them.

    Attributes:
        positions: Image number, row and column of each training pixel, `(N, 3)`.
    """

    imagery: Imagery
    positions: Tensor

    def select(self, pixels: Tensor) -> "Scene":
        """Return the scene with some of its training pixels."""
        return replace(self, positions=self.positions[pixels.cpu()])

    def windows(
        self, margin: int = 0, seed: int | None = None, stride: int = 1
    ) -> Iterator[Window]:
        """Yield windows that hold each training pixel once, with `margin` pixels around it.

        With a `seed` they come in random order, so that the first few are a fair sample. Each
        starts at a row and column that are multiples of `stride`.
        """
        tiles = self._by_tile()
        if seed is not None:
            random.Random(seed).shuffle(tiles)
        return (self._window(members, margin, stride) for members in tiles)

    def gather(self) -> Tensor:
        """Return the values of the training pixels, `(N, F)`."""
        groups = [group for members in self._by_tile() for group in self._if_sparse(members)]
        values = torch.empty(0)
        # Into one tensor, since small ones between freed tiles would keep those from being reused.
        for window in map(self._window, groups):
            if not values.numel():
                values = window.pixels.new_empty(len(self.positions), window.pixels.shape[-1])
            values[window.members] = window.pixels[window.rows, window.cols]
        return values

    def _by_tile(self) -> list[Tensor]:
        image, row, col = (self.positions // torch.tensor([1, TILE, TILE])).T
        numbers, order = ((image << 40) + (row << 20) + col).sort(stable=True)
        return list(order.split(numbers.unique_consecutive(return_counts=True)[1].tolist()))

    def _if_sparse(self, members: Tensor) -> tuple[Tensor, ...]:
        low, high = self.positions[members].aminmax(dim=0)
        alone = len(members) * (_LONE_PIXELS + _LONE_VALUES // self.imagery.bands)
        return members.split(1) if (high - low + 1).prod() > alone else (members,)

    def _window(self, members: Tensor, margin: int = 0, stride: int = 1) -> Window:
        at = self.positions[members]
        (number, top, left), (_, bottom, right) = (end.tolist() for end in at.aminmax(dim=0))
        image = self.imagery.images[number]
        down = widen(slice(top, bottom + 1), margin, image.size[0], stride)
        across = widen(slice(left, right + 1), margin, image.size[1], stride)
        rows, cols = at[:, 1] - down.start, at[:, 2] - across.start
        return Window(image.read(down, across), rows, cols, members)
