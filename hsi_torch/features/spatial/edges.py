"""Means over a pixel's surroundings that stop at edges and at nodata.

Two neighbouring pixels are joined by a *link* of strength exp(−d²/t), where d is their distance in
a guide image. Level 1 averages each pixel with its neighbours in the row, then in the column.
Each further level does so with the pixels twice as far away, through the weakest link between.
So L levels reach 2ᴸ − 1 pixels at a cost that grows only with L, and nothing crosses a line of
edges or nodata. The order of the sums is fixed, so a tile gives what the whole image gives.
"""

from collections.abc import Iterator
from typing import Self

import torch
from torch import Tensor

from hsi_torch.core.part import Part, Spec, build
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample

MOST_LEVELS = 6
GUIDE_COMPONENTS = 8
_LEAST_EXPONENT = -30.0  # weaker links would make denormal numbers, which are slow

Links = tuple[Tensor, Tensor]


class Edges(Part):
    """Measures the links of an image: down, `(H − 1, W, 1)`, and across, `(H, W − 1, 1)`.

    Args:
        guide: The transform in whose output distances are taken; by default 8 MNF components.
        tolerance: t, as a multiple of the scene's median d². Less makes more things edges.

    Attributes:
        weights: Of each guide feature's squared difference in d²; they make that median 1.
    """

    weights: Tensor

    def __init__(self, guide: Transform | Spec | None = None, tolerance: float = 2.0) -> None:
        super().__init__()
        check_number("tolerance", tolerance, least=1e-6, most=1e12)
        self.guide = build(guide or {"kind": "mnf", "components": GUIDE_COMPONENTS}, Transform)
        self.tolerance = tolerance
        self.declare("weights")
        if self.guide.halo:
            raise InputError("The guide must be a transform of single pixels, such as mnf or pca.")

    def fit_sample(self, sample: Sample) -> Self:
        """Fit to the scene of a sample. No label has a say, unless the guide uses them."""
        if sample.scene is None:
            raise InputError("Edges lie between neighbouring pixels, so fit them with fit_scene.")
        self.guide.fit_sample(sample)
        windows = sample.scene.imagery.sample
        squares = torch.cat([s.flatten(0, 1) for x in windows for s in self._squares(x)])
        # Medians, so that the edges themselves do not blunt the features that show them.
        weights = 1 / torch.stack([_typical(feature) for feature in squares.T])
        self.weights = weights / _typical(squares @ weights)
        return self

    def forward(self, x: Tensor) -> Links:
        weights = self.weights.to(x.dtype) / -self.tolerance
        exponents = ((squares * weights).sum(-1, keepdim=True) for squares in self._squares(x))
        down, across = (
            e.nan_to_num(0).clamp(_LEAST_EXPONENT).exp() * e.isfinite() for e in exponents
        )
        return down, across

    def _squares(self, x: Tensor) -> list[Tensor]:
        guide = self.guide(x)
        return [guide.diff(dim=dim).square() for dim in (-3, -2)]


def reach(levels: int) -> int:
    """Return how many pixels away the means of so many levels look."""
    return 2**levels - 1


def spread(values: Tensor, links: Links, levels: int) -> Iterator[Tensor]:
    """Yield the means of `values` `(..., H, W, F)` after each level. Nodata must have no links.

    >>> row = torch.tensor([0.0, 6.0, 9.0]).view(1, 3, 1)
    >>> links = torch.ones(0, 3, 1), torch.tensor([1.0, 0.0]).view(1, 2, 1)
    >>> next(spread(row, links, 1)).flatten()
    tensor([3., 3., 9.])
    """
    # Adding this puts nodata back: 0 · NaN is NaN, so the sums themselves must not see it.
    missing = 0 * values.detach().sum(-1, keepdim=True)
    values, weakest = values.nan_to_num(0, 0, 0), {-3: links[0], -2: links[1]}
    for level in range(levels):
        step = 2**level
        for dim in (-2, -3):
            if step < values.shape[dim]:
                values = _mean_of_three(values, weakest[dim], dim, step)
            if step < weakest[dim].shape[dim]:
                weakest[dim] = torch.minimum(*_ends(weakest[dim], dim, step))
        yield values + missing


def _mean_of_three(values: Tensor, weights: Tensor, dim: int, step: int) -> Tensor:
    """Average each pixel with the two that lie `step` away along `dim`."""
    sums, totals, count = values.clone(), torch.ones_like(values[..., :1]), weights.shape[dim]
    for here, there in ((0, step), (step, 0)):
        sums.narrow(dim, here, count).addcmul_(values.narrow(dim, there, count), weights)
        totals.narrow(dim, here, count).add_(weights)
    return sums.div_(totals)


def _ends(x: Tensor, dim: int, step: int) -> tuple[Tensor, Tensor]:
    count = x.shape[dim] - step
    return x.narrow(dim, 0, count), x.narrow(dim, step, count)


def _typical(squares: Tensor) -> Tensor:
    squares = squares[squares > 0]  # neither nodata, nor the copies that resampling makes
    return squares.median() if len(squares) else squares.new_ones(())
