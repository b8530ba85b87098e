"""Fisher's discriminant directions."""

from torch import Tensor

from hsi_torch.core.sums import group_sums
from hsi_torch.errors import check_choice, check_number
from hsi_torch.features.binning import band_units
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import spherical
from hsi_torch.stats.factors import leading_directions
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
            so that all the variation within classes is whitened.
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
        within, between = _covariances((sample.x - self.centre) / unit, sample)
        if self.standardise == "within":
            deviation = (within.diagonal() + _LEAST_WITHIN).sqrt()
            unit, square = unit * deviation, deviation * deviation[:, None]
            within, between = within / square, between / square
        shrinkage: float | Tensor | None = self.shrinkage
        if shrinkage is None:
            shrinkage = oas_intensity(within, (sample.counts - 1).sum())
        if self.complete:  # this orders the directions whose λ is 0 by their variance
            between = between + 1e-3 * within
        within = within.lerp(spherical(within), shrinkage)
        # The floor serves classes that do not vary at all, such as those of one pixel.
        within.diagonal().add_(1e-6 * (within + between).diagonal().mean() + 1e-30)
        ratios, directions = leading_directions(between, within)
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
