"""Components of the scene: transforms that need no labels."""

from collections.abc import Iterable
from functools import reduce
from operator import add

import torch
from torch import Tensor

from hsi_torch.core.limits import MANY_BANDS
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.binning import band_bins
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.factors import leading_directions, principal_directions
from hsi_torch.stats.moments import Moments
from hsi_torch.stats.shrinkage import band_variances

MNF_BANDS = 512  # what many bands are binned to, since MNF costs the cube of their number
_PIXELS_A_BIN = 8


class _Components(Projection):
    """The leading solutions of covariance·v = λ·noise·v, over the scene if there is one.

    Attributes:
        eigenvalues: λ of the components that were kept.
    """

    eigenvalues: Tensor

    def __init__(self, components: int = 10) -> None:
        super().__init__()
        check_number("components", components, least=1, whole=True)
        self.components = components
        self.declare("eigenvalues")

    def _fit(self, sample: Sample) -> None:
        scene = _moments(sample.scene.imagery.sample if sample.scene else [sample.x])
        if scene.counts.sum() <= len(sample) / 2:  # the scene sample fell mostly on nodata
            scene += _moments([sample.x])
        ratios, directions = leading_directions(scene.pooled(), self._noise(sample))
        self.centre = scene.mean
        self.eigenvalues = ratios[: self.components].contiguous()
        self.weight = directions[:, : self.components].contiguous()

    def _noise(self, sample: Sample) -> Tensor:
        raise NotImplementedError


class PCA(_Components):
    """Principal components: the directions of greatest variance.

    Args:
        components: How many to keep, if there are that many bands. Of more than 2,500 bands they
            are measured on at most 2,048 pixels, and are fewer than those.
    """

    def _fit(self, sample: Sample) -> None:
        if sample.bands <= MANY_BANDS:
            return super()._fit(sample)
        x = sample.with_scene  # the scene sample of such a cube is too small to hold every class
        self.centre = x.mean(0)
        self.eigenvalues, self.weight = principal_directions(x, self.components)

    def _noise(self, sample: Sample) -> Tensor:
        return torch.ones_like(self.centre).diag()


class MNF(_Components):
    """Minimum noise fraction: the directions of greatest variance for their noise.

    Noise is half the covariance of differences between neighbouring pixels, across and down, and
    has unit variance in each component. Green, Berman, Switzer and Craig (1988), "A
    transformation for ordering multispectral data in terms of image quality with implications
    for noise removal".

    Args:
        components: How many to keep, if there are that many bands. More than 2,500 bands are
            first binned, to at most 512.
    """

    def _fit(self, sample: Sample) -> None:
        if sample.bands <= MANY_BANDS:
            return super()._fit(sample)
        # With as many bands as pixels, the components would tell only where a pixel lies.
        pixels = len(sample.scene.imagery.pixels(_PIXELS_A_BIN * MNF_BANDS)) if sample.scene else 0
        bins = band_bins(self.centre, max(pixels // _PIXELS_A_BIN, min(self.components, MNF_BANDS)))
        binned = self.clone().fit_sample(sample.after(lambda x: x @ bins.to(x)))
        # Each band moves as its bin does, from the training pixels' mean to the scene's.
        self.centre = self.centre + bins.sign() @ (binned.centre - self.centre @ bins)
        self.eigenvalues, self.weight = binned.eigenvalues, bins @ binned.weight

    def _noise(self, sample: Sample) -> Tensor:
        if sample.scene is None:
            raise InputError(
                "MNF measures noise between neighbouring pixels, so it needs an image: fit it "
                "with fit_scene, or use PCA on a table."
            )
        windows = (window.double() for window in sample.scene.imagery.sample)
        differences = _moments(window.diff(dim=axis) for window in windows for axis in (0, 1))
        # The small ridge makes up for duplicated bands.
        return differences.pooled() / 2 + 1e-9 * band_variances(differences).diag()


def _moments(windows: Iterable[Tensor]) -> Moments:
    """Return the moments, as one class, of the pixels that have data."""
    flat = (window.flatten(0, -2) for window in windows)
    complete = (x[x.isfinite().all(1)] for x in flat)
    return reduce(add, (Moments.of(x, x.new_zeros(len(x), dtype=torch.long), 1) for x in complete))
