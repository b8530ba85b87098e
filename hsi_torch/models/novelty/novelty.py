"""The novelty of a pixel: its distance from the training pixels, on the scale of other fields'."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.core.part import Part
from hsi_torch.core.pixels import as_pixels, check_bands, chunks_of, has_data, joined, take_bands
from hsi_torch.features.binning import band_bins
from hsi_torch.features.encoder import SceneEncoder
from hsi_torch.features.fisher import Fisher
from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.select import Select
from hsi_torch.features.spatial.edges import GUIDE_COMPONENTS, NEIGHBOUR_VALUES, Edges, Neighbours
from hsi_torch.features.spatial.step import check_image
from hsi_torch.models.novelty.landmarks import place_landmarks, squared_distance
from hsi_torch.native.dispatch import has_kernel
from hsi_torch.native.images import Projected, nearest_landmarks
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thinned
from hsi_torch.samples.validation import fields

_PIXELS = 2048
_AXES = 24
_FOLDS = 6
_CHUNK_VALUES = 2**19
_NEAR = 0.1  # added to d², so that chance hits on a landmark do not stretch the scale
_DOUBT = 2.0  # over the fields of a class, it is added to the variance of ln d²


class Novelty(Part):
    """1 / (1 + (D / d)ᵏ), where d is the distance to the nearest landmark.

    Distances are taken in 24 of the encoder's axes, whitened within the classes. D and k come from
    the mean and the spread of ln d in training fields that are held out. So novelty is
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

    def tile_values(self, chunked: bool) -> int:
        """Return what `Classifier.tile_values` does, for this module."""
        if chunked and self._in_kernel:
            return 2
        axes = self.axes.shape[1]
        whole = (3 * axes + 2 * NEIGHBOUR_VALUES) if self.halo else 2 * axes
        return whole if chunked else max(whole, axes + self._scratch)

    def fit_sample(self, sample: Sample, kept: Tensor, close: bool) -> Self:
        """Fit to the bands `kept` of a scene's training pixels. `close` adds the neighbours."""
        centre, sample = sample.mean.nan_to_num(0), thinned(sample, _PIXELS, 0).with_bands(kept)
        encoder = SceneEncoder.of(sample)
        return self.fit_encoded(encoder.encoded(sample, close), encoder, centre, kept, close)

    def fit_encoded(
        self, sample: Sample, encoder: SceneEncoder, centre: Tensor, kept: Tensor, close: bool
    ) -> Self:
        """Fit to the encoder's output, and fold its steps into one projection for the kernel."""
        sample, basis = thinned(sample, _PIXELS, seed=0), _basis(encoder)
        own, seen = (encoder.at(sample.x, level) @ basis for level in (0, int(close)))
        sample = replace(sample, x=own, groups=fields(sample), scene=None)
        self.centre, self.kept, self.logarithm = centre, kept, deepcopy(encoder.first[0])
        axes, whitening = encoder.axes.weight[:, : len(basis)] @ basis, _whitening(sample)
        self.edges = None
        if close:
            turn, self.edges = _same_edges(encoder, axes @ whitening)
            self.edges.guide.fit_sample(sample)
            whitening = whitening @ turn
        # Distances lose their digits in float32 unless the origin lies among the landmarks.
        self.origin = self.logarithm(centre[kept])
        self.axes, seen = axes @ whitening, seen - (self.origin - encoder.axes.centre) @ axes
        self.landmarks = place_landmarks(seen @ whitening, sample.index)
        self.middle, self.steepness = _scale(_held_out(sample, seen), sample)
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
        squares = self._compiled(x) if self._in_kernel else self._squares(x)
        # Not `sigmoid`, whose last digit depends on a pixel's place in its tile.
        below = _log_(squares.float()).sub_(self.middle.float()).mul_(-self.steepness.float())
        return below.exp_().add_(1).reciprocal_()

    @property
    def _in_kernel(self) -> bool:
        return not torch.compiler.is_compiling() and self.centre.is_cpu and has_kernel()

    @property
    def _scratch(self) -> int:
        kept, axes = self.axes.shape
        return max(2 * kept + kept * (kept < len(self.centre)), len(self.landmarks) + axes + 4)

    def _squares(self, x: Tensor) -> Tensor:
        """The torch twin of `_compiled`. Only the means need a whole image of floats at once."""
        scratch = self._scratch
        parts = chunks_of(x.reshape(-1, x.shape[-1]), scratch, x.device)
        z = joined([self._project(part) for part in parts])
        if self.edges is not None:
            z = self._average(z.reshape(*x.shape[:-1], -1)).flatten(0, -2)
        parts = chunks_of(z, scratch, z.device)
        found = [squared_distance(z, self.landmarks).where(has_data(z), torch.nan) for z in parts]
        return joined(found).reshape(x.shape[:-1])

    def _compiled(self, x: Tensor) -> Tensor:
        edges = self.edges.weights / self.edges.tolerance if self.edges else torch.empty(0)
        log = self.logarithm
        view = Projected(self.kept, log.origin, log.knee, self.origin, self.axes, edges)
        shape = x.shape[-3:] if self.halo or x.ndim == 3 else (x[..., 0].numel(), x.shape[-1])
        images = x.reshape(-1, *(1, *shape)[-3:])  # each image of a batch has its own borders
        found = [nearest_landmarks(image, view, self.halo, self.landmarks) for image in images]
        return torch.stack(found).reshape(x.shape[:-1])

    def _project(self, x: Tensor) -> Tensor:
        return self.logarithm.projected(take_bands(x, self.kept), self.origin, self.axes, look=True)

    def _average(self, z: Tensor) -> Tensor:
        assert self.edges is not None
        [mean] = Neighbours(self.edges(z), 1).means(z, 1, linkless_gaps=True)
        return mean

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        bands, axes = len(stored["kept"]), stored["landmarks"].shape[1]
        if stored["axes"].shape != (bands, axes):  # the kernel sees only how many values there are
            raise ValueError("the parts of its novelty do not fit together")
        self.edges = _edges(axes) if "edges.weights" in stored else None


def _edges(axes: int) -> Edges:
    return Edges(Select(range(min(GUIDE_COMPONENTS, axes))))


def _basis(encoder: SceneEncoder) -> Tensor:
    """Return the mixture `(averaged, F)` of the encoder's axes that distances are taken in.

    That is its binned bands. If they are too many to keep, they are binned further, and joined by
    the guide of the edges, which must lie among the axes.
    """
    identity, bins = (
        torch.eye(encoder.averaged).to(encoder.axes.weight),
        encoder.columns("runs", [0]),
    )
    if len(bins) <= _AXES:
        return identity[:, bins]
    wider = identity[:, bins] @ band_bins(identity[0, bins], _AXES - encoder.guide)
    return torch.cat([identity[:, : encoder.guide], wider], 1)


def _same_edges(encoder: SceneEncoder, axes: Tensor) -> tuple[Tensor, Edges]:
    """Return a rotation of some axes `(B, F)`, and the encoder's edges as the first then see them.

    The kernel measures edges in the first axes alone, and a rotation changes no distance.
    """
    guide = torch.linalg.pinv(axes) @ encoder.axes.weight[:, : encoder.guide]
    turn, sizes, _ = torch.linalg.svd(guide * encoder.surroundings.edges.weights.sqrt())
    edges: Any = _edges(axes.shape[1])
    edges.weights = pad(sizes.square(), (0, len(edges.guide.bands) - len(sizes)))
    return turn, edges


def _whitening(sample: Sample) -> Tensor:
    return Fisher(complete=True).fit_sample(sample).weight


def _held_out(sample: Sample, seen: Tensor) -> Tensor:
    """Return ln d² of the training pixels, each from a fit that did not have its field.

    Args:
        seen: The sample's pixels, or their means with their neighbours.
    """
    found = [seen.new_empty(0)]
    for train, held_out in sample.folds(_FOLDS):
        z = seen @ _whitening(sample.select(train))
        landmarks = place_landmarks(z[train], sample.index[train])
        parts = z[held_out].split(_CHUNK_VALUES // len(landmarks))
        found += [squared_distance(part, landmarks) for part in parts]
    return _log_(torch.cat(found))


def _scale(logs: Tensor, sample: Sample) -> tuple[Tensor, Tensor]:
    """Return the middle and the steepness of a logistic law for ln d², from some of its values.

    A few fields may misjudge the others by much, so they get a wider law than their own.
    """
    if len(logs) < 2:  # two pixels of a class lie this far apart, give or take
        logs = math.log(2 * sample.bands) + logs.new_tensor([-1, 1])
    assert sample.groups is not None
    counts = torch.stack([sample.index, sample.groups]).unique(dim=1)[0].bincount()
    variance = logs.var() + (_DOUBT / counts.double()).mean()
    return logs.mean(), math.pi / (3 * variance).sqrt()


def _log_(squares: Tensor) -> Tensor:
    """Turn d² into ln d², in place."""
    return squares.clamp_(min=0).add_(_NEAR).log_()
