"""Logarithms of the bands, in which shade and slope shift a spectrum instead of scaling it."""

import math
from collections.abc import Mapping
from itertools import pairwise

import torch
from torch import Tensor

from hsi_torch.core.pixels import as_float, float_type, in_cpu_graph, is_plain, rearranged
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample

_KNEE = 0.1  # of a band's mean size
_ONE_SIDED = 0.8  # the least mean of a band of light, as a share of its mean size
_FLAT = 1e-3  # a band that varies less, for its size, would lose its digits in float32
_STRAIGHT = 50  # deviations: a knee so far out leaves a band nearly as it is
_PIECES = 4
_ROOT_OF_HALF = 0x3F3504F3  # its bits in float32


class Logarithm(Transform):
    """±ln(1 + |u|) for u = (x − origin) / knee: a logarithm that is straight through zero.

    For a band of light the origin is 0 and the knee a tenth of its mean, so that noise in dark
    pixels is not blown up. A band with values of both signs, such as an index or a component, or
    one that hardly varies, is only centred and scaled. No unit or gain changes the result.
    """

    origin: Tensor
    knee: Tensor
    _from_zero = False  # whether every origin is 0, known without asking the device

    def __init__(self) -> None:
        super().__init__()
        self.declare("origin", "knee")

    def projected(self, x: Tensor, centre: Tensor, weight: Tensor, look: bool = False) -> Tensor:
        """Return (logarithms − centre) · weight for stored pixels, in few passes over the bands.

        Args:
            look: Wait for the device to tell whether any value is negative. If none is, that
                saves two passes, and the result is the same to the bit.
        """
        pixels = rearranged(x, lambda x: x.reshape(-1, x.shape[-1]))
        unsigned = self._from_zero and not x.dtype.is_signed
        if look and self._from_zero and not unsigned and is_plain(x) and x.numel():
            unsigned = not x.is_meta and bool(pixels.amin() >= 0)
        weight = weight.to(float_type(x))
        if in_cpu_graph(x):
            # Fresh memory for all the logarithms would take longer to get than they do to compute.
            ends = [*(pixels.shape[0] // _PIECES * piece for piece in range(_PIECES)), None]
            pieces = (self._transform(pixels[start:end]) for start, end in pairwise(ends))
            found = torch.cat([(logs - centre.to(logs.dtype)) @ weight for logs in pieces])
        else:
            logs = self._units(pixels).log1p_() if unsigned else self._transform(pixels)
            offsets = -(centre @ weight.to(centre.dtype)).to(weight.dtype)  # saves a pass
            found = torch.addmm(offsets, logs, weight)
        return found.reshape(*x.shape[:-1], weight.shape[1])

    def _fit(self, sample: Sample) -> None:
        x = sample.with_scene
        mean, size, deviation = x.mean(0), x.abs().mean(0), x.std(0, correction=0)
        light = (mean > _ONE_SIDED * size) & (deviation > _FLAT * size)
        # Rounded, so that float32 and float64 pixels are measured from the same point.
        self.origin = torch.where(light, 0, mean).float().double()
        knee = torch.where(light, _KNEE * size, _STRAIGHT * deviation)
        self.knee, self._from_zero = knee.where(knee > 0, 1), not self.origin.any()

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if (origin := stored.get("origin")) is not None:
            self._from_zero = not (origin.is_meta or origin.any())

    def _units(self, x: Tensor) -> Tensor:
        """Return u, in memory of its own."""
        u = as_float(x)
        if not self._from_zero:
            u = u - self.origin.to(u.dtype)
        return u / self.knee.to(u.dtype) if u is x else u.div_(self.knee.to(u.dtype))

    def _transform(self, x: Tensor) -> Tensor:
        u = self._units(x)
        if is_plain(u):
            return u.abs().log1p_().copysign_(u)
        sign = torch.ones_like(u).where(u >= 0, -1)  # `sign` and `abs` have no slope at 0
        short = in_cpu_graph(u) and u.dtype == torch.float32
        return sign * (_short_log(1 + sign * u) if short else (sign * u).log1p())


def _short_log(v: Tensor) -> Tensor:
    """Return ln v for float32 from 1 up, as near as torch does in half its time. ∞ gives NaN.

    With v = 2ᵉm and m within √2 of 1, it is e ln 2 + 2 artanh(s), where s = (m − 1) / (m + 1).
    """
    bits = v.view(torch.int32)
    exponent = (bits - _ROOT_OF_HALF) >> 23
    m = (bits - (exponent << 23)).view(torch.float32)
    s = (m - 1) / (m + 1)
    t = s * s
    series = s * (2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9)))))
    return (exponent.float() * math.log(2) + series).where(v < torch.inf, torch.nan)
