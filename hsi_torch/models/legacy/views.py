"""The kind `views`, which the first release's `auto` had in the place of the encoder."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.errors import check_choice
from hsi_torch.features.binning import band_bins
from hsi_torch.features.components import MNF
from hsi_torch.features.scale import Scale
from hsi_torch.features.spatial.edges import GUIDE_COMPONENTS, Edges, reach, spread
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample

_RUNS = {"bands": 256, "runs": 40}
_LEVELS = {"mnf": 0, "close": 1, "wide": 3}
_COMPONENTS = 32


class Leading(Transform):
    """Keeps the first few features: as the guide of `Edges`, where those are MNF components."""

    def _fit(self, sample: Sample) -> None:
        pass

    def _transform(self, x: Tensor) -> Tensor:
        return x[..., :GUIDE_COMPONENTS]


class Views(Transform):
    """Sets some views of a pixel side by side.

    - `bands`: as they are; more than 256 are averaged down to that.
    - `runs`: the means of 40 equal runs of standardised bands, which have less noise.
    - `mnf`: 32 MNF components of the scene.
    - `close`, `wide`: their edge-aware means up to 1 and 7 pixels away.

    Args:
        names: The views, in order.
    """

    def __init__(self, names: Sequence[str] = ("bands",)) -> None:
        super().__init__()
        for name in names:
            check_choice("view", name, _RUNS | _LEVELS)
        self.names = list(names)
        self.scale, self.mnf, self.edges = Scale(), MNF(_COMPONENTS), Edges(Leading())

    @property
    def halo(self) -> int:
        return reach(self._levels)

    @property
    def _levels(self) -> int:
        return max(_LEVELS.get(name, 0) for name in self.names)

    def _fit(self, sample: Sample) -> None:
        self.scale.fit_sample(sample)
        if _LEVELS.keys() & self.names:
            self.mnf.fit_sample(sample)
        if self._levels:
            self.edges.fit_sample(sample.after(self.mnf))

    def _transform(self, x: Tensor) -> Tensor:
        means = [self.mnf(x)] if _LEVELS.keys() & self.names else []
        if self._levels:
            means += spread(means[0], self.edges(means[0]), self._levels)
        views = [
            self._runs(x, _RUNS[name]) if name in _RUNS else means[_LEVELS[name]]
            for name in self.names
        ]
        return torch.cat(views, -1)

    def _runs(self, x: Tensor, count: int) -> Tensor:
        bands = len(self.centre)
        if bands <= count:
            return x
        weight = band_bins(self.centre, count) / self.scale.spread[:, None]
        return (x - self.centre.to(x.dtype)) @ weight.to(x.dtype)
