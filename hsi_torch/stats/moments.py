"""Class moments: all that a Gaussian, a Fisher direction or an annealed split needs."""

from dataclasses import dataclass
from typing import Protocol, Self

import torch
from torch import Tensor

from hsi_torch.core.limits import FEWER_BANDS, check_memory


@dataclass(frozen=True)
class Moments:
    """Counts nₖ, means μₖ and centred scatter Σ(x − μₖ)(x − μₖ)ᵀ of each class, in float64.

    Scatter is centred because raw second moments lose their digits to a large offset. Adding two
    sets gives the moments of their pixels together, so they can be built batch by batch.

    Attributes:
        counts: `(C,)`. A class with no pixels has zero mean and scatter.
        means: `(C, B)`.
        scatter: `(C, B, B)`.
    """

    counts: Tensor
    means: Tensor
    scatter: Tensor

    @classmethod
    def of(cls, x: Tensor, index: Tensor, classes: int) -> Self:
        """Measure pixels `(N, B)` whose classes are numbered by `index` from 0 to `classes` − 1."""
        bands = x.shape[1]
        check_memory(
            4 * 8 * classes * bands**2,  # with the covariances and factors that follow
            f"Covariances for {classes:,} classes of {bands:,} bands",
            FEWER_BANDS,
        )
        counts = torch.bincount(index, minlength=classes)
        x = x.detach().double()
        means, scatter = x.new_zeros(classes, bands), x.new_zeros(classes, bands, bands)
        for k, pixels in enumerate(x[index.argsort(stable=True)].split(counts.tolist())):
            if len(pixels):
                # Measured from one of its own pixels, a constant band has a scatter of exactly 0.
                shifted = pixels - pixels[0]
                mean = shifted.mean(0)
                shifted -= mean
                means[k], scatter[k] = pixels[0] + mean, shifted.T @ shifted
        return cls(counts.double(), means, scatter)

    def __add__(self, other: "Moments") -> "Moments":
        counts = self.counts + other.counts
        share = other.counts / counts.clamp(min=1)
        gap = other.means - self.means
        between = (self.counts * share)[:, None, None] * gap[:, :, None] * gap[:, None, :]
        means = self.means + share[:, None] * gap
        return Moments(counts, means, self.scatter + other.scatter + between)

    def __getitem__(self, classes: Tensor | list[int] | slice) -> "Moments":
        return Moments(self.counts[classes], self.means[classes], self.scatter[classes])

    @property
    def bands(self) -> int:
        return self.means.shape[-1]

    @property
    def mean(self) -> Tensor:
        """The mean of all pixels, `(B,)`."""
        return self.counts @ self.means / self.counts.sum()

    @property
    def degrees(self) -> Tensor:
        """Each class's degrees of freedom nₖ − 1, `(C,)`."""
        return (self.counts - 1).clamp(min=0)

    def covariances(self) -> Tensor:
        """Return the unbiased class covariances `(C, B, B)`; zero for a class of one pixel."""
        return self.scatter / self.degrees.clamp(min=1)[:, None, None]

    def pooled(self) -> Tensor:
        """Return the within-class covariance of all classes together, `(B, B)`."""
        return self.scatter.sum(0) / self.degrees.sum().clamp(min=1)

    def overall(self) -> Tensor:
        """Return the covariance of all pixels, whatever their class, `(B, B)`."""
        return self.grouped(torch.ones_like(self.counts)[None]).covariances()[0]

    def grouped(self, membership: Tensor) -> "Moments":
        """Return the moments of groups of classes, given each class's share in each, `(G, C)`."""
        membership = membership.to(self.counts)
        weights = membership * self.counts
        counts = weights.sum(-1)
        means = weights @ self.means / counts.clamp(min=1e-300)[:, None]
        gaps = self.means - means[:, None]
        between = (gaps * weights[..., None]).mT @ gaps
        return Moments(counts, means, torch.tensordot(membership, self.scatter, 1) + between)

    def projected(self, matrix: Tensor) -> "Moments":
        """Return the moments of `x @ matrix`, for a matrix `(B, F)`."""
        return Moments(self.counts, self.means @ matrix, matrix.mT @ self.scatter @ matrix)


class Classed(Protocol):
    """What an estimator reads of a `Sample`: pixels `(N, B)`, their classes, and the moments."""

    @property
    def x(self) -> Tensor: ...

    @property
    def index(self) -> Tensor: ...

    @property
    def moments(self) -> Moments: ...
