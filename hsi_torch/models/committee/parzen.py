"""Parzen-window estimates of each class's density along one feature."""

import math

import torch
from torch import Tensor

_POINTS = 256
_MOST_PIXELS = 10_000  # of a class


def silverman_bandwidth(values: Tensor) -> Tensor:
    """Return h = 0.9 · min(σ, IQR/1.34) · n^(−1/5), with σ alone if the quartiles coincide."""
    deviation = values.std(correction=min(len(values) - 1, 1))
    quartiles = values.quantile(values.new_tensor([0.25, 0.75])).diff()[0] / 1.34
    return 0.9 * deviation.minimum(quartiles).where(quartiles > 0, deviation) * len(values) ** -0.2


def parzen_densities(values: Tensor, index: Tensor) -> tuple[Tensor, Tensor]:
    """Return points `(G,)` across the values, and pₖ(t) = Σᵢ φ((t − xᵢ)/h) / nh at them, `(C, G)`.

    Each class has its own Silverman bandwidth h, but no less than the spacing of the points.

    Args:
        values: One feature of the pixels, `(N,)`.
        index: Their classes, from 0, `(N,)`.
    """
    low, high = (float(end) for end in values.aminmax())
    margin = (high - low) / 10 or 1.0
    points = torch.linspace(low - margin, high + margin, _POINTS, dtype=torch.float64).to(values)
    densities = []
    for own in values[index.argsort(stable=True)].split(index.bincount().tolist()):
        own = own[:: math.ceil(len(own) / _MOST_PIXELS)]
        bandwidth = silverman_bandwidth(own).maximum(points[1] - points[0])
        kernels = (-((points[:, None] - own) / bandwidth).square() / 2).exp()
        densities.append(kernels.mean(1) / (bandwidth * math.sqrt(2 * math.pi)))
    return points, torch.stack(densities)
