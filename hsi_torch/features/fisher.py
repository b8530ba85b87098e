"""Fisher's discriminant directions."""

import torch
from torch import Tensor

from hsi_torch.core.limits import FEWER_BANDS, MANY_BANDS, check_memory
from hsi_torch.core.sums import group_sums
from hsi_torch.errors import check_choice, check_number
from hsi_torch.features.binning import band_units
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import spherical
from hsi_torch.stats.factors import leading_directions, with_positive_sums
from hsi_torch.stats.shrinkage import oas_intensity

_LEAST_WITHIN = 1e-4  # of a band's whole variance; a few pixels of a class may well be equal


class Fisher(Projection):
    """The directions of greatest λ = vᵀ·between·v / vᵀ·within·v, of unit variance within classes.

    The within-class covariance is shrunk, so a few pixels are enough.

    Args:
        components: Keep at most so many directions; by default all.
        shrinkage: Of the within-class covariance, from 0 to 1 (spherical); by default OAS's.
        emphasis: Stretch each direction by (1 + λ) to this power. What tells the classes apart
            carries over to other fields, and the other directions tell one field from another.
        standardise: Shrink with every band at unit variance `"within"` the classes, or with True
            over all the pixels. With False, in the bands' own units.
        complete: Only the first C − 1 directions part the class means. Go on with the others,
            so that all the variation within classes is whitened. Of more than 2,500 bands, that
            gives no more directions than there are pixels.
    """

    def __init__(
        self,
        components: int | None = None,
        shrinkage: float | None = None,
        emphasis: float = 0.0,
        standardise: bool | str = "within",
        complete: bool = False,
    ) -> None:
        super().__init__()
        if components is not None:
            check_number("components", components, least=1, whole=True)
        if shrinkage is not None:
            check_number("shrinkage", shrinkage, least=0, most=1)
        check_number("emphasis", emphasis, least=0, most=1)
        check_choice("standardise", standardise, (True, False, "within"))
        check_choice("complete", complete, (True, False))
        self.components, self.shrinkage, self.emphasis = components, shrinkage, emphasis
        self.standardise, self.complete = standardise, complete

    def _fit(self, sample: Sample) -> None:
        unit = band_units(sample.x) if self.standardise else sample.x.new_ones(1)
        x, span = (sample.x - self.centre) / unit, None
        if sample.bands > MANY_BANDS:
            size = 8 * 10 * min(x.shape) * sample.bands
            check_memory(size, f"Fisher's directions in {sample.bands:,} bands", FEWER_BANDS)
        if sample.bands > max(MANY_BANDS, len(x)):
            # The directions lie in the span of the pixels, and a sphere is the same in any basis.
            if self.standardise == "within":
                squares = (x - class_means(x, sample)[sample.index]).square().sum(0)
                deviation = (squares / max(len(x) - len(sample.classes), 1) + _LEAST_WITHIN).sqrt()
                unit, x = unit * deviation, x / deviation
            span = torch.linalg.qr(x.T).Q
            x = x @ span
        (within, between), share = _covariances(x, sample), x.shape[1] / sample.bands
        if self.standardise == "within" and span is None:
            deviation = (within.diagonal() + _LEAST_WITHIN).sqrt()
            unit, square = unit * deviation, deviation * deviation[:, None]
            within, between = within / square, between / square
        shrinkage: float | Tensor | None = self.shrinkage
        if shrinkage is None:
            shrinkage = oas_intensity(within, (sample.counts - 1).sum(), sample.bands)
        if self.complete:  # this orders the directions whose λ is 0 by their variance
            between = between + 1e-3 * within
        within = within.lerp(share * spherical(within), shrinkage)
        # The floor serves classes that do not vary at all, such as those of one pixel.
        within.diagonal().add_(1e-6 * share * (within + between).diagonal().mean() + 1e-30)
        ratios, directions = leading_directions(between, within)
        if span is not None:
            directions = with_positive_sums(span @ directions)
        stretched = directions * (1 + ratios.clamp(min=0)) ** self.emphasis / unit[:, None]
        rank = sample.bands if self.complete else max(len(sample.classes) - 1, 1)
        self.weight = stretched[:, : min(self.components or rank, rank)].contiguous()


def class_means(x: Tensor, sample: Sample) -> Tensor:
    """Return the mean of each class, `(C, F)`, for some features of the sample's pixels."""
    return group_sums(x, sample.index, len(sample.classes)) / sample.counts[:, None]


def _covariances(x: Tensor, sample: Sample) -> tuple[Tensor, Tensor]:
    """Return those within and between classes, without the cost of a matrix for each class."""
    counts, means = sample.counts[:, None], class_means(x, sample)
    residuals = x - means[sample.index]
    within = residuals.T @ residuals / max(len(x) - len(counts), 1)
    return within, (counts * means).T @ means / len(x)
