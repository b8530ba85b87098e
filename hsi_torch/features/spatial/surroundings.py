"""A pixel beside the edge-aware means of its surroundings."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.core.lists import listed
from hsi_torch.core.part import Spec, build
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.spatial.edges import MOST_LEVELS, NEIGHBOUR_VALUES, Edges, reach, spread
from hsi_torch.features.spatial.step import SpatialTransform
from hsi_torch.samples.sample import Sample


class Surroundings(SpatialTransform):
    """Appends the means that `spread` gives after some of its levels.

    Args:
        levels: Ascending. They reach 1, 3, 7, 15, … pixels.
        edges: What the means do not cross.
        first: Take the means of only so many bands; by default of all.
    """

    def __init__(
        self,
        levels: Sequence[int] = (1, 3),
        edges: Edges | Spec = "edges",
        first: int | None = None,
    ) -> None:
        super().__init__()
        self.levels, self.edges, self.first = listed(levels), build(edges, Edges), first
        for level in self.levels:
            check_number("A level", level, least=1, most=MOST_LEVELS, whole=True)
        if not self.levels or self.levels != sorted(set(self.levels)):
            raise InputError(f"levels must be an ascending list, such as [1, 3], not {levels!r}.")
        if first is not None:
            check_number("first", first, least=1, whole=True)

    @property
    def halo(self) -> int:
        return reach(self.levels[-1])

    @property
    def border_is_nodata(self) -> bool:
        return True

    @property
    def scratch(self) -> int:
        return 3 * len(self.centre) + self.edges.scratch + NEIGHBOUR_VALUES * self.levels[-1]

    def _fit(self, sample: Sample) -> None:
        self.edges.fit_sample(sample)

    def _transform(self, x: Tensor) -> Tensor:
        means = enumerate(spread(x[..., : self.first], self.edges(x), self.levels[-1]), 1)
        return torch.cat([x, *(mean for level, mean in means if level in self.levels)], -1)
