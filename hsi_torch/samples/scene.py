"""The images around the training pixels, read a window at a time."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from hsi_torch.core.pixels import has_data

_BLOCK = 128  # labelled pixels in one block of this side share a read
_SAMPLE_PIXELS = 2**16
_SAMPLE_VALUES = 2**24
_SAMPLE_SIDE = 32

Step = Callable[[Tensor], Tensor]


class Image(Protocol):
    """Pixels that can be read by window."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def read(self, rows: slice, cols: slice) -> Tensor:
        """Return `(h, w, B)` floats, NaN where there is no data."""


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
        images: The images, all with the same bands.
        positions: Image number, row and column of each training pixel, `(N, 3)`.
        steps: Applied in turn to every window that is read.
        halo: How far those steps look, in pixels.
    """

    images: Sequence[Image]
    positions: Tensor
    steps: tuple[Step, ...] = ()
    halo: int = 0

    def after(self, step: Step, halo: int = 0) -> "Scene":
        """Return the scene as it looks after one more step."""
        return replace(self, steps=(*self.steps, step), halo=self.halo + halo)

    def select(self, pixels: Tensor) -> "Scene":
        """Return the scene with some of its training pixels."""
        return replace(self, positions=self.positions[pixels.cpu()])

    def windows(self, margin: int = 0, seed: int | None = None) -> Iterator[Window]:
        """Yield windows that hold each training pixel once, with `margin` pixels around it.

        With a `seed` they come in random order, so that the first few are a fair sample.
        """
        blocks = self.positions // torch.tensor([1, _BLOCK, _BLOCK])
        _, block, sizes = blocks.unique(dim=0, return_inverse=True, return_counts=True)
        blocked = list(block.argsort(stable=True).split(sizes.tolist()))
        if seed is not None:
            random.Random(seed).shuffle(blocked)
        for members in blocked:
            number, rows, cols = self.positions[members].T
            image = self.images[int(number[0])]
            down = widen(slice(int(rows.min()), int(rows.max()) + 1), margin, image.shape[0])
            across = widen(slice(int(cols.min()), int(cols.max()) + 1), margin, image.shape[1])
            pixels = self._read(image, down, across)
            yield Window(pixels, rows - down.start, cols - across.start, members)

    def gather(self) -> Tensor:
        """Return the values of the training pixels, `(N, F)`."""
        found = [(w.members, w.pixels[w.rows, w.cols]) for w in self.windows()]
        members, values = (torch.cat(column) for column in zip(*found, strict=True))
        return values[members.argsort()]

    @cached_property
    def sample(self) -> list[Tensor]:
        """The scene sample: evenly spread windows `(h, w, F)` of bounded total size.

        Small images are taken whole. No label has a say in where the windows lie.
        """
        return [
            self._read(image, rows, cols)
            for image in self.images
            for rows, cols in sample_windows(image.shape, len(self.images))
        ]

    def pixels(self, most: int) -> Tensor:
        """Return up to `most` pixels of the sample that have data, `(n, F)`: always the same."""
        x = torch.cat([window.flatten(0, 1) for window in self.sample])
        present = has_data(x).nonzero()[:, 0]
        order = torch.randperm(len(present), generator=torch.Generator().manual_seed(0))
        return x[present[order[:most].to(x.device)]]

    def _read(self, image: Image, rows: slice, cols: slice) -> Tensor:
        down = widen(rows, self.halo, image.shape[0])
        across = widen(cols, self.halo, image.shape[1])
        pixels = image.read(down, across)
        with torch.no_grad():
            for step in self.steps:
                pixels = step(pixels)
        return pixels[
            rows.start - down.start : rows.stop - down.start,
            cols.start - across.start : cols.stop - across.start,
        ]


def widen(span: slice, margin: int, size: int) -> slice:
    """Return a span with a margin, as far as an axis of this size has one."""
    return slice(max(span.start - margin, 0), min(span.stop + margin, size))


def sample_windows(shape: tuple[int, int, int], images: int = 1) -> list[tuple[slice, slice]]:
    """Return a lattice of windows in one of some images, with a bounded number of pixels in all."""
    height, width, bands = shape
    budget = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // bands) // images
    if height * width <= budget:
        return [(slice(0, height), slice(0, width))]
    tall, wide = min(height, _SAMPLE_SIDE), min(width, _SAMPLE_SIDE)
    count = max(budget // (tall * wide), 1)
    down = min(max(round(math.sqrt(count * height / width)), 1), height // tall, count)
    across = min(count // down, width // wide)
    tops = [(2 * i + 1) * height // (2 * down) - tall // 2 for i in range(down)]
    lefts = [(2 * j + 1) * width // (2 * across) - wide // 2 for j in range(across)]
    return [(slice(top, top + tall), slice(left, left + wide)) for top in tops for left in lefts]
