"""The images of a scene after some fitted steps, and the scene sample. No label is known here."""

import math
import random
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any, TypeVar

import torch
from torch import Tensor

from hsi_torch.core.pixels import has_data
from hsi_torch.samples.images import Cached, Image, Step, TileCache, Transformed, within

T = TypeVar("T")

CACHE_MB = 256
_SAMPLE_PIXELS = 2**16
_SAMPLE_VALUES = 2**24
_SAMPLE_SIDE = 32
_DRAWN = 2**14
_FEWEST = 256  # pixels with data: a lattice that finds fewer has fallen on nodata
_SEARCH_SIDE = 256

Place = tuple[int, slice, slice]  # the number of an image, and a window of it


class Imagery:
    """Images of the same bands, with what has been computed of them, for every fit to share.

    Args:
        bands: How many they have before any step.
        memory_mb: For the tiles of every step that looks at neighbours.
        is_usable: Tells which pixels the scene sample should hold. By default, any with a value.
    """

    def __init__(
        self,
        images: Sequence[Image],
        bands: int,
        memory_mb: float = CACHE_MB,
        is_usable: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        self.images, self.cache = images, TileCache(memory_mb)
        self.bands, self._is_usable = bands, is_usable or _has_any_band
        self._shared: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or another process, starts with nothing computed."""
        return Imagery, (self.images, self.bands, self.cache.memory_mb)

    @property
    def places(self) -> list[Place]:
        """Where the windows of the scene sample lie."""
        return self._sample[0]

    @property
    def sample(self) -> list[Tensor]:
        """The scene sample: evenly spread windows `(h, w, F)` of bounded total size.

        Small images are taken whole.
        """
        return self._sample[1]

    def pixels(self, most: int) -> Tensor:
        """Return up to `most` pixels of the sample that have data, `(n, F)`: always the same."""
        return self._drawn[:most]

    def after(self, step: Step, halo: int = 0, stride: int = 1) -> "Imagery":
        """Return the images as they look after one more step."""
        return _Derived(self, step, halo, stride)

    def with_bands(self, bands: Tensor) -> "Imagery":
        """Return some of the bands, by number. The same bands give the same object."""
        return self.once(tuple(bands.tolist()), lambda: self._with_bands(bands))

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return what `make` gave when it was first asked for under this key."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def _with_bands(self, bands: Tensor) -> "Imagery":
        chosen = self.after(partial(_take, bands))
        if sum(int(has_data(window).sum()) for window in chosen.sample) >= _FEWEST:
            return chosen
        return Imagery(chosen.images, len(bands), self.cache.memory_mb, has_data)

    @cached_property
    def _sample(self) -> tuple[list[Place], list[Tensor]]:
        places = [
            (number, *window)
            for number, image in enumerate(self.images)
            for window in sample_windows((*image.size, self.bands), len(self.images))
        ]
        windows = self._read(places)
        whole = sum(w[..., 0].numel() for w in windows) == sum(
            math.prod(i.size) for i in self.images
        )
        if not whole and sum(int(self._is_usable(w).sum()) for w in windows) < _FEWEST:
            places = list(self._places_with_data()) or places
            windows = self._read(places)
        return places, windows

    @cached_property
    def _drawn(self) -> Tensor:
        x = torch.cat([window.flatten(0, 1) for window in self.sample])
        present = has_data(x).nonzero()[:, 0]
        order = torch.randperm(len(present), generator=torch.Generator().manual_seed(0))
        return x[present[order[:_DRAWN].to(x.device)]]

    def _read(self, places: Sequence[Place]) -> list[Tensor]:
        return [self.images[number].read(rows, cols) for number, rows, cols in places]

    def _places_with_data(self) -> Iterator[Place]:
        """Search the images in random order for the little data that they have."""
        blocks = [
            (number, *window)
            for number, image in enumerate(self.images)
            for window in _squares(slice(0, image.size[0]), slice(0, image.size[1]), _SEARCH_SIDE)
        ]
        random.Random(0).shuffle(blocks)
        count = 0
        for number, down, across in blocks:
            usable = self._is_usable(self.images[number].read(down, across)).cpu()
            for rows, cols in _squares(down, across, _SAMPLE_SIDE):
                if usable[within(rows, down), within(cols, across)].any():
                    yield number, rows, cols
                    if (count := count + _SAMPLE_SIDE**2) >= _DRAWN:
                        return


class _Derived(Imagery):
    """Imagery after a step. Only a step that looks at neighbours is worth the cache."""

    def __init__(self, source: Imagery, step: Step, halo: int, stride: int) -> None:
        self._source, self._step, self._pointwise = source, step, not halo and stride == 1
        stepped = [Transformed(image, step, halo, stride) for image in source.images]
        self.bands, self.cache, self._shared = source.bands, source.cache, {}
        self.images = stepped if self._pointwise else [Cached(i, self.cache) for i in stepped]

    @property
    def places(self) -> list[Place]:
        return self._source.places

    @property
    @torch.no_grad()
    def sample(self) -> list[Tensor]:
        if self._pointwise:
            return [self._step(window) for window in self._source.sample]
        return self._read(self.places)

    def _with_bands(self, bands: Tensor) -> Imagery:
        return self.after(partial(_take, bands))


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


def _squares(rows: slice, cols: slice, side: int) -> Iterator[tuple[slice, slice]]:
    for top, left in product(
        range(rows.start, rows.stop, side), range(cols.start, cols.stop, side)
    ):
        yield slice(top, min(top + side, rows.stop)), slice(left, min(left + side, cols.stop))


def _take(bands: Tensor, x: Tensor) -> Tensor:
    return x if len(bands) == x.shape[-1] else x[..., bands]


def _has_any_band(x: Tensor) -> Tensor:
    return x.isfinite().any(-1)
