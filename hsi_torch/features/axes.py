"""The directions in which the encoder looks at a spectrum."""

import torch
from torch import Tensor

from hsi_torch.core.limits import MANY_BANDS
from hsi_torch.features.binning import band_bins, band_units
from hsi_torch.features.components import MNF, MNF_BANDS
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample

_BINS = 40
_BANDS = 256
_COMPONENTS = 32


class Axes(Projection):
    """Sets some linear views of the standardised bands side by side.

    - `mnf`: 32 MNF components of the scene.
    - `runs`: the bands binned to 40, which have less noise.
    - `bands`: all of them; more than 256 are averaged down to that.

    A table has no `mnf`, and `runs` are the `bands` if there are few.

    Attributes:
        columns: Where each view lies among the features. Only a fit knows this.
    """

    def _fit(self, sample: Sample) -> None:
        x = sample.x
        self.centre, unit = x.mean(0), band_units(x)
        views = {"runs": band_bins(unit, _BINS)}
        if sample.scene is not None:
            views = {"mnf": self._components(sample, unit), **views}
        if sample.bands > _BINS:
            views["bands"] = band_bins(unit, _BANDS)
        self.weight = torch.cat(list(views.values()), 1) / unit[:, None]
        self.columns: dict[str, range] = {}
        start = 0
        for name, view in views.items():
            self.columns[name] = range(start, start := start + view.shape[1])

    def _components(self, sample: Sample, unit: Tensor) -> Tensor:
        scaled = sample.after(lambda x: (x - self.centre.to(x.dtype)) / unit.to(x.dtype))
        if not MNF_BANDS < sample.bands <= MANY_BANDS:  # beyond that, MNF bins them itself
            return MNF(_COMPONENTS).fit_sample(scaled).weight
        bins = band_bins(unit, MNF_BANDS)
        return bins @ MNF(_COMPONENTS).fit_sample(scaled.after(lambda x: x @ bins.to(x))).weight

    def combined(self, mixture: Tensor) -> "Axes":
        """Return axes that give `self(x)[..., :F] @ mixture`, for a mixture `(F, K)`."""
        axes = Axes()
        axes.centre, axes.weight = self.centre, self.weight[:, : len(mixture)] @ mixture
        return axes
