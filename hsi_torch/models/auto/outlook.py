"""All that the members of `auto` may see of a pixel, and where each part of it lies."""

from collections.abc import Iterable

from torch import Tensor

from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.select import Select
from hsi_torch.features.spatial.edges import GUIDE_COMPONENTS, Edges
from hsi_torch.features.spatial.surroundings import Surroundings
from hsi_torch.features.transform import Transform
from hsi_torch.models.auto.axes import Axes
from hsi_torch.samples.sample import Sample

LEVELS = 3


class Outlook:
    """Fits the steps logarithm → axes → surroundings, or for a table just the axes.

    Tables often hold bands that were rescaled, whose zero is no longer that of light.

    Attributes:
        first: The steps before the axes.
        sample: The training pixels and their scene after those steps.
        averaged: How many of the axes have means. Their `bands`, which come last, have none.
        guide: How many of the first axes the edges are measured in.
    """

    def __init__(self, sample: Sample) -> None:
        self.first: list[Transform] = []
        if sample.scene is not None:
            self.first.append(Logarithm().fit_sample(sample))
            sample = sample.after(self.first[0])
        self.axes = Axes().fit_sample(sample)
        self.sample = sample = sample.after(self.axes)
        self._width = sample.bands
        if sample.scene is not None:
            self.averaged = self.axes.columns["runs"].stop
            self.guide = min(GUIDE_COMPONENTS, len(self.axes.columns["mnf"]))
            edges = Edges(Select(range(self.guide)))
            around = Surroundings(list(range(1, LEVELS + 1)), edges, self.averaged)
            self.surroundings = around.fit_sample(sample)
            self.sample = sample.after(around, around.halo)

    def columns(self, view: str, levels: Iterable[int]) -> list[int]:
        """Return where a view lies among the features, at each of some levels in turn."""
        own = self.axes.columns.get(view) or self.axes.columns["runs"]
        return [self._start(level) + column for level in levels for column in own]

    def at(self, x: Tensor, level: int) -> Tensor:
        """Return the averaged axes among features `(..., F)`, at one level."""
        return x.narrow(-1, self._start(level), self.averaged)

    def steps(self, context: bool) -> list[Transform]:
        """Return the fitted steps; without `context`, those that give the features of level 0."""
        return [*self.first, self.axes, *([self.surroundings] if context else [])]

    def edges_of(self, features: int) -> Edges:
        """Return the same edges, as measured in so many features that start with the guide."""
        edges = self.surroundings.edges.clone()
        edges.load_state_dict(self.surroundings.edges.state_dict())
        edges.guide.centre = edges.guide.centre.new_zeros(features)
        return edges

    def _start(self, level: int) -> int:
        return self._width + (level - 1) * self.averaged if level else 0
