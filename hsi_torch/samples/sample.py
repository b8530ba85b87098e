"""The training data, in the one form that every part is fitted on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from hsi_torch.core.class_names import encode_classes
from hsi_torch.core.hardware import check_float64
from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import MAX_BANDS, MAX_CLASSES
from hsi_torch.core.pixels import as_codes, as_pixels
from hsi_torch.core.profile import BandProfile
from hsi_torch.errors import InputError, warn
from hsi_torch.samples.folds import deal_folds
from hsi_torch.samples.imagery import Imagery
from hsi_torch.samples.images import Step
from hsi_torch.samples.scene import Scene
from hsi_torch.stats.moments import Moments

_SCENE_PIXELS = 8192


@dataclass(frozen=True)
class Sample:
    """Labelled pixels.

    Attributes:
        x: Spectra or features in float64, `(N, B)`.
        index: Each pixel's class index, `(N,)`.
        classes: The user's class codes, ascending, `(C,)`. Each has a pixel.
        groups: The field or polygon of each pixel, `(N,)`, which cross-validation keeps whole.
        scene: The images that the pixels came from, if they came from any.
        legend: Class names and colours.
        profile: Wavelengths and declared scale of the original bands.
        merged: Moments that stand in for the pixels; see `summarised`.
    """

    x: Tensor
    index: Tensor
    classes: Tensor
    groups: Tensor | None = None
    scene: Scene | None = None
    legend: Legend = field(default_factory=Legend)
    profile: BandProfile = field(default_factory=BandProfile)
    merged: Moments | None = None

    @classmethod
    def of(cls, x: Any, y: Any, groups: Any = None, **context: Any) -> Self:
        """Check a user's pixels `(N, B)` and codes or names `(N,)`, and make a sample of them."""
        if (names := _as_text(y)) is not None:
            present, y, legend = encode_classes(names, "y")
            if as_pixels(x).shape[:1] != present.shape:
                y = np.zeros(present.shape)  # refused below, for its length
            elif not present.all():
                warn(f"y is empty for {(~present).sum():,} pixels, which are left out.")
                x = as_pixels(x).double()[present]
                groups = groups if np.shape(groups) != present.shape else as_codes(groups)[present]
            context = {"legend": legend} | context
        pixels, codes = as_pixels(x).detach(), as_codes(y)
        check_float64(pixels.device, "Move the pixels to the CPU with .cpu().")
        if pixels.ndim != 2 or codes.shape != pixels.shape[:1]:
            raise InputError(
                f"Expected pixels of shape (N, bands) and N class codes, but got shapes "
                f"{tuple(pixels.shape)} and {tuple(codes.shape)}. For an image, use fit_scene."
            )
        if 0 in pixels.shape:
            raise InputError(f"There is nothing to train on: the shape is {tuple(pixels.shape)}.")
        if pixels.shape[1] > MAX_BANDS:
            raise InputError(f"There are {pixels.shape[1]:,} bands; the limit is {MAX_BANDS:,}.")
        classes, index = codes.to(pixels.device).unique(return_inverse=True)
        if len(classes) > MAX_CLASSES:
            raise InputError(f"There are {len(classes):,} classes; the limit is {MAX_CLASSES:,}.")
        if groups is not None:
            groups = as_codes(groups).to(pixels.device)
            if groups.shape != codes.shape:
                raise InputError(f"Got {groups.numel()} groups for {len(codes)} pixels.")
        return cls(pixels.double(), index, classes, groups, **context)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def bands(self) -> int:
        return self.x.shape[1]

    @property
    def codes(self) -> Tensor:
        """Each pixel's class code, `(N,)`."""
        return self.classes[self.index]

    @property
    def counts(self) -> Tensor:
        """The pixels in each class, `(C,)`."""
        if self.merged is not None:
            return self.merged.counts.long()
        return torch.bincount(self.index, minlength=len(self.classes))

    @property
    def mean(self) -> Tensor:
        """The mean pixel, `(B,)`."""
        return self.x.mean(0) if self.merged is None else self.merged.mean

    @property
    def with_scene(self) -> Tensor:
        """The training pixels and some from all over their scene, for statistics of the bands."""
        if self.scene is None:
            return self.x
        return torch.cat([self.x, self.scene.imagery.pixels(_SCENE_PIXELS).to(self.x)])

    @cached_property
    def moments(self) -> Moments:
        return self.merged or Moments.of(self.x, self.index, len(self.classes))

    def summarised(self, moments: Moments) -> "Sample":
        """Return a sample of no pixels but these moments, for parts that need no more."""
        return Sample(self.x[:0], self.index[:0], self.classes, legend=self.legend, merged=moments)

    def select(self, pixels: Tensor) -> "Sample":
        """Return the pixels chosen by a mask or by number. Classes left empty are dropped."""
        present, index = self.index[pixels].unique(return_inverse=True)
        return replace(
            self,
            x=self.x[pixels],
            index=index,
            classes=self.classes[present],
            groups=None if self.groups is None else self.groups[pixels],
            scene=self.scene and self.scene.select(pixels),
        )

    def regrouped(self, targets: Tensor) -> "Sample":
        """Return the sample with class k relabelled `targets[k]`, or left out if that is −1."""
        codes = targets.to(self.index)
        classes = codes[codes >= 0].unique()
        if self.merged is not None:
            moments = self.merged.grouped(classes[:, None] == codes)
            return Sample(self.x, self.index, classes, merged=moments)
        kept = codes[self.index] >= 0
        index = torch.searchsorted(classes, codes[self.index][kept])
        return replace(self.select(kept), index=index, classes=classes, legend=Legend())

    def after(self, step: Step, halo: int = 0) -> "Sample":
        """Return the sample, and its scene, as they are after a fitted step."""
        stride = getattr(step, "stride", 1)
        imagery = self.scene.imagery.after(step, halo, stride) if self.scene else None
        if imagery and (halo or stride > 1):
            return self.read_from(imagery)
        with torch.no_grad():
            return self._of_imagery(imagery, step(self.x))

    def read_from(self, imagery: Imagery) -> "Sample":
        """Return the same pixels, as they are in other imagery of their scene."""
        assert self.scene is not None
        return self._of_imagery(imagery, Scene(imagery, self.scene.positions).gather())

    def with_bands(self, bands: Tensor) -> "Sample":
        """Return some of the bands, by their ascending numbers."""
        x = self.x if len(bands) == self.bands else self.x[:, bands]
        return self._of_imagery(self.scene.imagery.with_bands(bands) if self.scene else None, x)

    def folds(self, count: int, seed: int = 0) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield masks of the pixels to fit on and to hold out, for up to `count` folds.

        Every class is among the pixels to fit on, so a class of one pixel is never held out.
        """
        fold = deal_folds(self.index, self.groups, count, seed)
        fold[self.counts[self.index] == 1] = -1
        for number in range(count):
            if (held_out := fold == number).any():
                yield ~held_out, held_out

    def describe(self, indices: Iterable[int], most: int = 8) -> str:
        """Name some classes, with their sizes, for a message."""
        codes, counts = self.classes.tolist(), self.counts.tolist()
        names = self.legend.names
        items = [
            f"{names.get(codes[k], f'class {codes[k]}')} "
            f"({counts[k]} pixel{'' if counts[k] == 1 else 's'})"
            for k in indices
        ]
        rest = f" and {len(items) - most} more" if len(items) > most else ""
        return ", ".join(items[:most]) + rest

    def _of_imagery(self, imagery: Imagery | None, x: Tensor) -> "Sample":
        scene = Scene(imagery, self.scene.positions) if self.scene and imagery else None
        return replace(self, x=x.to(self.x), scene=scene)


def _as_text(y: Any) -> np.ndarray | None:
    """Return classes as a vector, if they are not plain numbers."""
    try:
        classes = None if isinstance(y, Tensor) else np.asanyarray(y)
    except ValueError:
        return None
    return (
        classes
        if classes is not None and classes.ndim == 1 and classes.dtype.kind in "OSTU"
        else None
    )
