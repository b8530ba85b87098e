"""The novelty of a pixel: its distance from the training pixels, on the scale of other fields'."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.core.pixels import as_float, as_pixels, check_bands, has_data, rearranged
from hsi_torch.features.binning import band_bins, band_units
from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.select import Select
from hsi_torch.features.spatial.edges import GUIDE_COMPONENTS, Edges, spread
from hsi_torch.features.spatial.step import check_image
from hsi_torch.models.novelty.landmarks import place_landmarks, squared_distance
from hsi_torch.native.dispatch import has_kernel
from hsi_torch.native.images import Projected, nearest_landmarks
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thinned
from hsi_torch.samples.validation import fields
from hsi_torch.stats.factors import leading_directions
from hsi_torch.stats.shrinkage import stable_pooled

_PIXELS = 2048
_BINS = 24
_FOLDS = 6
_CHUNK_VALUES = 2**19
_RIDGE = 1e-6  # of a band's variance: a finer direction would only magnify rounding
_NEAR = 0.1  # added to d², so that chance hits on a landmark do not stretch the scale
_DOUBT = 2.0  # over the fields of a class, it is added to the variance of ln d²


class Novelty(Part):
    """1 / (1 + (D / d)ᵏ), where d is the distance to the nearest landmark.

    Distances are taken between the logarithms of binned bands, whitened within the classes. D and
    k come from the mean and the spread of ln d in training fields that are held out. So novelty is
    about uniform on new fields of the known classes, whatever the classifier.

    Attributes:
        centre: The mean training pixel, `(B,)`.
        kept: The numbers of the bands that are used.
        origin, axes: The projection of the logarithms to the whitened space.
        edges: If there are any, a pixel is averaged with the neighbours that they do not cut off.
        middle, steepness: ln D² and k / 2.
    """

    centre: Tensor
    kept: Tensor
    origin: Tensor
    axes: Tensor
    landmarks: Tensor
    middle: Tensor
    steepness: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.logarithm = Logarithm()
        self.edges: Edges | None = None
        self.declare("centre", "kept", "origin", "axes", "landmarks", "middle", "steepness")

    @property
    def halo(self) -> int:
        """How far it looks around a pixel."""
        return int(self.edges is not None)

    def fit_sample(self, sample: Sample, kept: Tensor, close: bool) -> Self:
        """Fit to the bands `kept` of a scene's training pixels. `close` adds the neighbours."""
        assert sample.scene is not None
        scene, self.kept = sample.scene, kept  # it may have read its scene sample already
        sample = thinned(sample, _PIXELS, seed=0)
        sample = replace(sample, groups=fields(sample))
        logs = replace(sample, scene=None).after(self._keep_bands)
        logs = logs.after(self.logarithm.fit_sample(logs))
        self.centre, self.origin, unit = sample.mean.nan_to_num(0), logs.mean, band_units(logs.x)
        averaging = band_bins(unit, _BINS) / unit[:, None]
        bins = logs.after(lambda x: (x - self.origin) @ averaging)
        whitening = _whitening(bins)
        self.axes, self.edges = averaging @ whitening, None
        seen = sample.after(self._project)
        if close:
            self.edges = _edges(seen.bands)
            self.edges.guide.fit_sample(seen)
            self.edges.fit_windows(map(self._project, scene.sample))
            seen = seen.after(self._average, self.halo)
        self.landmarks = place_landmarks(seen.x, seen.index)
        # Each fold whitens the bins anew: its shrinkage depends on the axes that it starts from.
        held_out = _held_out(bins, torch.linalg.solve(whitening, seen.x, left=False))
        self.middle, self.steepness = _scale(held_out, bins)
        return self

    @torch.no_grad()
    def forward(self, x: Any) -> Tensor:
        """Map pixels `(..., B)` as they are stored to float32 novelty `(...)`, NaN for nodata."""
        x = as_pixels(x).to(self.centre.device)
        check_bands(x, len(self.centre))
        if self.halo:
            check_image(x, self.halo)
        if not x.numel():
            return x.new_empty(x.shape[:-1], dtype=torch.float32)
        squares = self._compiled(x) if x.is_cpu and has_kernel() else self._squares(x)
        # Not `sigmoid`, whose last digit depends on a pixel's place in its tile.
        below = _log_(squares.float()).sub_(self.middle.float()).mul_(-self.steepness.float())
        return below.exp_().add_(1).reciprocal_()

    def _squares(self, x: Tensor) -> Tensor:
        """The torch twin of `_compiled`. Only the means need a whole image of floats at once."""
        values = _CHUNK_VALUES if x.is_cpu else 64 * _CHUNK_VALUES
        size = max(values // (len(self.centre) + len(self.landmarks)), 1)
        parts: Iterable[Tensor] = map(self._project, x.reshape(-1, x.shape[-1]).split(size))
        if self.edges:
            z = torch.cat([*parts]).reshape(*x.shape[:-1], -1)
            parts = self._average(z).flatten(0, -2).split(size)
        found = [squared_distance(z, self.landmarks).where(has_data(z), torch.nan) for z in parts]
        return torch.cat(found).reshape(x.shape[:-1])

    def _compiled(self, x: Tensor) -> Tensor:
        edges = self.edges.weights / self.edges.tolerance if self.edges else torch.empty(0)
        log = self.logarithm
        view = Projected(self.kept, log.origin, log.knee, self.origin, self.axes, edges)
        shape = x.shape[-3:] if self.halo or x.ndim == 3 else (x[..., 0].numel(), x.shape[-1])
        images = x.reshape(-1, *(1, *shape)[-3:])  # each image of a batch has its own borders
        found = [nearest_landmarks(image, view, self.halo, self.landmarks) for image in images]
        return torch.stack(found).reshape(x.shape[:-1])

    def _keep_bands(self, x: Tensor) -> Tensor:
        return as_float(rearranged(x, lambda x: x[..., self.kept]))

    def _project(self, x: Tensor) -> Tensor:
        logs = self.logarithm(self._keep_bands(x))
        return (logs - self.origin.to(logs.dtype)) @ self.axes.to(logs.dtype)

    def _average(self, z: Tensor) -> Tensor:
        assert self.edges is not None
        return next(spread(z, self.edges(z), 1))

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        bands, axes = len(stored["kept"]), stored["landmarks"].shape[1]
        if stored["axes"].shape != (bands, axes):  # the kernel sees only how many values there are
            raise ValueError("the parts of its novelty do not fit together")
        self.edges = _edges(axes) if "edges.weights" in stored else None


def _edges(axes: int) -> Edges:
    return Edges(Select(range(min(GUIDE_COMPONENTS, axes))))


def _whitening(sample: Sample) -> Tensor:
    """Return axes `(F, F)` with unit variance within classes: first those that part them best."""
    deviations, within = sample.x - sample.mean, stable_pooled(sample.moments)
    within.diagonal().add_(_RIDGE)
    return leading_directions(deviations.T @ deviations, within)[1]


def _held_out(bins: Sample, seen: Tensor) -> Tensor:
    """Return ln d² of the training pixels, each from a fit that did not have its field.

    Args:
        seen: The pixels' `bins`, or their means with their neighbours'.
    """
    found = [seen.new_empty(0)]
    for train, held_out in bins.folds(_FOLDS):
        z = seen @ _whitening(bins.select(train))
        landmarks = place_landmarks(z[train], bins.index[train])
        parts = z[held_out].split(_CHUNK_VALUES // len(landmarks))
        found += [squared_distance(part, landmarks) for part in parts]
    return _log_(torch.cat(found))


def _scale(logs: Tensor, bins: Sample) -> tuple[Tensor, Tensor]:
    """Return the middle and the steepness of a logistic law for ln d², from some of its values.

    A few fields may misjudge the others by much, so they get a wider law than their own.
    """
    if len(logs) < 2:  # two pixels of a class lie this far apart, give or take
        logs = math.log(2 * bins.bands) + logs.new_tensor([-1, 1])
    assert bins.groups is not None
    counts = torch.stack([bins.index, bins.groups]).unique(dim=1)[0].bincount()
    variance = logs.var() + (_DOUBT / counts.double()).mean()
    return logs.mean(), math.pi / (3 * variance).sqrt()


def _log_(squares: Tensor) -> Tensor:
    """Turn d² into ln d², in place."""
    return squares.clamp_(min=0).add_(_NEAR).log_()
