"""Logarithms of the bands, in which shade and slope shift a spectrum instead of scaling it."""

import torch
from torch import Tensor

from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample

_KNEE = 0.1  # of a band's mean size
_ONE_SIDED = 0.8  # the least mean of a band of light, as a share of its mean size
_FLAT = 1e-3  # a band that varies less, for its size, would lose its digits in float32
_STRAIGHT = 50  # deviations: a knee so far out leaves a band nearly as it is


class Logarithm(Transform):
    """±ln(1 + |u|) for u = (x − origin) / knee: a logarithm that is straight through zero.

    For a band of light the origin is 0 and the knee a tenth of its mean, so that noise in dark
    pixels is not blown up. A band with values of both signs, such as an index or a component, or
    one that hardly varies, is only centred and scaled. No unit or gain changes the result.
    """

    origin: Tensor
    knee: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.declare("origin", "knee")

    def _fit(self, sample: Sample) -> None:
        x = sample.with_scene
        mean, size, deviation = x.mean(0), x.abs().mean(0), x.std(0, correction=0)
        light = (mean > _ONE_SIDED * size) & (deviation > _FLAT * size)
        # Rounded, so that float32 and float64 pixels are measured from the same point.
        self.origin = torch.where(light, 0, mean).float().double()
        knee = torch.where(light, _KNEE * size, _STRAIGHT * deviation)
        self.knee = knee.where(knee > 0, 1)

    def _transform(self, x: Tensor) -> Tensor:
        u = (x - self.origin.to(x.dtype)) / self.knee.to(x.dtype)
        sign = torch.ones_like(u).where(u >= 0, -1)  # `sign` and `abs` have no slope at 0
        return sign * (sign * u).log1p()
