"""The encoder: logarithm → axes → edge-aware means, fitted to a scene without its labels.

It is fitted once for some images and bands, and its output is cached by tile. `auto`, the preview,
novelty and active learning all read that output.
"""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import torch
from torch import Tensor

from hsi_torch.core.limits import MANY_BANDS
from hsi_torch.core.precision import in_full_precision
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.axes import Axes
from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.select import Select
from hsi_torch.features.spatial.edges import GUIDE_COMPONENTS, Edges
from hsi_torch.features.spatial.surroundings import Surroundings
from hsi_torch.features.transform import Transform
from hsi_torch.samples.imagery import Imagery
from hsi_torch.samples.images import Image
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.scene import Scene

LEVELS = 3
_FITTED_PIXELS = 8192
_STRIP_VALUES = 2**22
_LEAST_VARIANCE = 0.25  # Noise gives an MNF component at least 0.5. Less is only rounding.


class SceneEncoder:
    """The fitted steps, and where each part of their output lies.

    A table gets just the axes: its bands were often rescaled, so that their zero is not darkness.

    Attributes:
        first: The steps before the axes.
        averaged: How many of the axes have means. Their `bands`, which come last, have none.
        guide: How many of the first axes the edges are measured in.
    """

    @in_full_precision
    def __init__(self, unlabelled: Sample) -> None:
        self.first: list[Logarithm] = []
        if unlabelled.scene is not None:
            self.first.append(Logarithm().fit_sample(replace(unlabelled, scene=None)))
            unlabelled = unlabelled.after(self.first[0])
        self.axes = Axes().fit_sample(unlabelled)
        self._projected = unlabelled.after(self.axes)
        self.averaged = self.axes.columns["runs"].stop
        leading = self._projected.x[:, self.axes.columns.get("mnf", ())[:GUIDE_COMPONENTS]]
        self.guide = max(int((leading.square().mean(0) > _LEAST_VARIANCE).cumprod(0).sum()), 1)

    @classmethod
    def of(cls, sample: Sample) -> "SceneEncoder":
        """Return that of a sample's scene, or else one that is fitted to its table."""
        return cls.of_imagery(sample.scene.imagery) if sample.scene else cls(sample)

    @classmethod
    def of_imagery(cls, imagery: Imagery) -> "SceneEncoder":
        """Return the one encoder of some imagery, which is fitted when it is first asked for."""

        def fitted() -> SceneEncoder:
            x = imagery.pixels(_FITTED_PIXELS)
            if not len(x):
                raise InputError("No pixel of the image has data in all of its good bands.")
            nowhere = Scene(imagery, torch.empty(0, 3, dtype=torch.long))
            return cls(Sample.of(x, x.new_zeros(len(x), dtype=torch.long), scene=nowhere))

        return imagery.once("encoder", fitted)

    @cached_property
    def surroundings(self) -> Surroundings:
        """The last step."""
        edges = Edges(Select(range(self.guide)))
        around = Surroundings(list(range(1, LEVELS + 1)), edges, self.averaged)
        return around.fit_sample(self._projected)

    @cached_property
    def output(self) -> Imagery:
        """The scene after all the steps."""
        assert self._projected.scene is not None
        projected = self._projected.scene.imagery
        if projected.bands > MANY_BANDS:
            projected.images = [_InStrips(image, projected.bands) for image in projected.images]
        return projected.after(self.surroundings, self.surroundings.halo)

    @property
    def width(self) -> int:
        """How many features that has."""
        return self._start(LEVELS + 1)

    def encoded(self, sample: Sample, context: bool = True) -> Sample:
        """Return a sample of the scene, or the table, encoded. Without `context`, to level 0."""
        if context and sample.scene is not None:
            return sample.read_from(self.output)
        for step in (*self.first, self.axes):
            sample = sample.after(step)
        return sample

    def columns(self, view: str, levels: Iterable[int]) -> list[int]:
        """Return where a view lies among the features, at each of some levels in turn."""
        own = self.axes.columns.get(view) or self.axes.columns["runs"]
        return [self._start(level) + column for level in levels for column in own]

    def at(self, x: Tensor, level: int) -> Tensor:
        """Return the averaged axes among features `(..., F)`, at one level."""
        return x.narrow(-1, self._start(level), self.averaged)

    def steps(self, context: bool) -> list[Transform]:
        """Return copies of the steps, for a model to own. Without `context`, those of level 0."""
        return deepcopy([*self.first, self.axes, *([self.surroundings] if context else [])])

    def edges_of(self, features: int) -> Edges:
        """Return the same edges, as measured in so many features that start with the guide."""
        edges = deepcopy(self.surroundings.edges)
        edges.guide.centre = edges.guide.centre.new_zeros(features)
        return edges

    def _start(self, level: int) -> int:
        return self._projected.bands + (level - 1) * self.averaged if level else 0


class _InStrips:
    """An image whose windows are computed in strips, since a tile of its bands takes gigabytes."""

    def __init__(self, image: Image, bands: int) -> None:
        self.image, self.size, self._pixels = image, image.size, _STRIP_VALUES // bands

    def read(self, rows: slice, cols: slice) -> Tensor:
        step = max(self._pixels // (cols.stop - cols.start), 1)
        strips = (slice(t, min(t + step, rows.stop)) for t in range(rows.start, rows.stop, step))
        return torch.cat([self.image.read(strip, cols) for strip in strips])


class SceneComponents(Transform):
    """The leading MNF components of the bands' logarithms, as the scene's encoder has them.

    Args:
        components: How many to keep, if there are that many bands: at most 32.
    """

    def __init__(self, components: int = 32) -> None:
        super().__init__()
        check_number("components", components, least=1, most=32, whole=True)
        self.components, self.logarithm, self.axes = components, Logarithm(), Axes()

    def _fit(self, sample: Sample) -> None:
        if sample.scene is None:
            raise InputError("MNF components need an image. Use fit_scene, or PCA on a table.")
        encoder = SceneEncoder.of(sample)
        kept = encoder.axes.weight[:, encoder.columns("mnf", [0])[: self.components]]
        self.logarithm = deepcopy(encoder.first[0])
        self.axes.centre, self.axes.weight = encoder.axes.centre, kept

    def _transform(self, x: Tensor) -> Tensor:
        return self.logarithm.projected(x, self.axes.centre, self.axes.weight)
