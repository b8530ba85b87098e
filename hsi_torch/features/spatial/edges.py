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
from torch.nn.functional import embedding_bag, pad

from hsi_torch.core.part import Part, Spec, build
from hsi_torch.core.pixels import in_cpu_graph, is_plain
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample

MOST_LEVELS = 6
GUIDE_COMPONENTS = 8
NEIGHBOUR_VALUES = 20  # that `Neighbours` holds for each pixel and level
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

    @property
    def scratch(self) -> int:
        """About how many values it holds at once for each pixel."""
        return self.guide.scratch + 3 * len(self.weights)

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
        return self.between(self.guide(x))

    def between(self, guide: Tensor) -> Links:
        """Return the links, given what the guide makes of an image."""
        scaled = guide * (self.weights / self.tolerance).sqrt().to(guide.dtype)
        down, across = (_link(scaled.diff(dim=dim)) for dim in (-3, -2))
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
    return Neighbours(links, levels).means(values, levels)


class Neighbours:
    """The weights of the means of an image `(..., H, W)`, which several sets of values can share.

    Pixels are numbered along the rows. The last of a row or column has no link to a next one, so a
    neighbour is simply the pixel whose number is greater or less by some *shift*.
    """

    def __init__(self, links: Links, levels: int) -> None:
        down, across = links
        height, width = across.shape[-3], down.shape[-2]
        weakest = [
            pad(across, (0, 0, 0, min(width, 1))).flatten(),
            pad(down, (0, 0, 0, 0, 0, min(height, 1))).flatten(),
        ]
        count = weakest[0].shape[0]
        # For each level, a pass along the rows and one down the columns, where the image has room.
        self._levels: list[list[_Pass]] = [[] for _ in range(levels)]
        for level, passes in enumerate(self._levels):
            for way, (length, unit) in enumerate(((width, 1), (height, width))):
                if 2**level >= length:
                    continue
                shift, after = 2**level * unit, weakest[way]
                padded = pad(after, (shift, shift))
                passes.append(_Pass(shift, padded.narrow(0, 0, count), after))
                if level + 1 < levels:
                    weakest[way] = after.minimum(padded.narrow(0, 2 * shift, count))
        self._plain = is_plain(*links)

    def means(self, values: Tensor, levels: int, linkless_gaps: bool = False) -> Iterator[Tensor]:
        """Yield the means of `values` `(..., H, W, F)` after each of the first levels.

        Args:
            linkless_gaps: A pixel that lacks a value is sure to lack them all, and to have no
                links. That saves some passes.
        """
        plain = self._plain and is_plain(values) and (values.is_cpu or values.is_cuda)
        bagged = (plain or in_cpu_graph(values)) and 0 < values.numel() < 2**31
        x, present = values.flatten(0, -2), None
        if not (bagged and linkless_gaps):
            # 0 · NaN is NaN, so the sums must not see nodata.
            present = x.detach().sum(-1, keepdim=True).abs() < torch.inf
            x = x.where(present, 0)
        for passes in self._levels[:levels]:
            for each in passes:
                x = each.bagged(x) if bagged else each.mean(x)
            yield (x if present is None else x.where(present, torch.nan)).reshape(values.shape)


class _Pass:
    """Averages each of the pixels `(N, F)` with the two that lie `shift` before and after it."""

    def __init__(self, shift: int, before: Tensor, after: Tensor) -> None:
        self.shift, self.before, self.after = shift, before, after
        self._bags: tuple[Tensor, Tensor] | None = None

    def mean(self, x: Tensor) -> Tensor:
        """Return the means, by operations that any derivative and any graph can follow."""
        padded, count = pad(x, (0, 0, self.shift, self.shift)), x.shape[0]
        sums = x.addcmul(padded.narrow(0, 0, count), self.before[:, None])
        sums = sums.addcmul(padded.narrow(0, 2 * self.shift, count), self.after[:, None])
        return sums * (self.before + self.after + 1).reciprocal()[:, None]

    def bagged(self, x: Tensor) -> Tensor:
        """Return them by one weighted gather. A pixel stands in for a neighbour that is cut off."""
        if self._bags is None:
            shift, before, after = self.shift, self.before, self.after
            weights = torch.stack([before, before.new_ones(()).expand_as(before), after], 1)
            own = torch.arange(x.shape[0], dtype=torch.int32, device=x.device)[:, None]
            sides = torch.arange(-1, 2, dtype=torch.int32, device=x.device) * shift
            pixels = own.addcmul(weights > 0, sides)
            self._bags = pixels, weights.div_(weights.sum(1, keepdim=True))
        pixels, weights = self._bags
        return embedding_bag(pixels, x, mode="sum", per_sample_weights=weights.to(x.dtype))


def _link(steps: Tensor) -> Tensor:
    squares = torch.linalg.vector_norm(steps, dim=-1, keepdim=True).square()
    known = squares < torch.inf
    return (-squares.where(known, 0)).clamp(_LEAST_EXPONENT).exp() * known


def _typical(squares: Tensor) -> Tensor:
    squares = squares[squares > 0]  # neither nodata, nor the copies that resampling makes
    return squares.median() if len(squares) else squares.new_ones(())
