"""A space in which distance means a difference of class."""

from torch import Tensor

from hsi_torch.errors import check_choice, check_number
from hsi_torch.features.scale import Scale
from hsi_torch.features.transform import Projection
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import spherical
from hsi_torch.stats.factors import leading_directions
from hsi_torch.stats.shrinkage import oas_intensity

_LEAST_WITHIN = 1e-4  # of a band's whole variance; a few pixels of a class may well be equal


class Metric(Projection):
    """Whitens the variation within classes, and stretches each Fisher direction by (1 + λ)ᵖ.

    λ is the direction's ratio of between-class to within-class variance. What tells the classes
    apart carries over to other fields; the remaining directions tell one field from another.

    Args:
        shrinkage: Of the within-class covariance, from 0 to 1 (spherical); by default OAS's.
        emphasis: p.
        components: Keep at most so many directions, those of greatest λ.
        standardise: Shrink with every band at unit variance, or with `"within"` at unit variance
            within the classes. If not, in the bands' own units.
    """

    def __init__(
        self,
        shrinkage: float | None = None,
        emphasis: float = 0.0,
        components: int | None = None,
        standardise: bool | str = True,
    ) -> None:
        super().__init__()
        if shrinkage is not None:
            check_number("shrinkage", shrinkage, least=0, most=1)
        if components is not None:
            check_number("components", components, least=1, whole=True)
        check_number("emphasis", emphasis, least=0, most=1)
        check_choice("standardise", standardise, (True, False, "within"))
        self.shrinkage, self.emphasis = shrinkage, emphasis
        self.components, self.standardise = components, standardise

    def _fit(self, sample: Sample) -> None:
        unit = Scale().fit_sample(sample).spread if self.standardise else sample.x.new_ones(1)
        within, between = _covariances((sample.x - self.centre) / unit, sample)
        if self.standardise == "within":
            deviation = (within.diagonal() + _LEAST_WITHIN).sqrt()
            unit, square = unit * deviation, deviation * deviation[:, None]
            within, between = within / square, between / square
        shrinkage: float | Tensor | None = self.shrinkage
        if shrinkage is None:
            shrinkage = oas_intensity(within, (sample.counts - 1).sum())
        # Beyond the first C − 1 every λ is 0. This orders those directions by their variance.
        between = between + 1e-3 * within
        within = within.lerp(spherical(within), shrinkage)
        # The floor serves classes that do not vary at all, such as those of one pixel.
        within.diagonal().add_(1e-6 * (within + between).diagonal().mean() + 1e-30)
        ratios, directions = leading_directions(between, within)
        stretched = directions * (1 + ratios.clamp(min=0)) ** self.emphasis / unit[:, None]
        self.weight = stretched[:, : self.components].contiguous()


def class_means(x: Tensor, sample: Sample) -> Tensor:
    """Return the mean of each class, `(C, F)`, for some features of the sample's pixels."""
    sums = x.new_zeros(len(sample.classes), x.shape[1]).index_add_(0, sample.index, x)
    return sums / sample.counts[:, None]


def _covariances(x: Tensor, sample: Sample) -> tuple[Tensor, Tensor]:
    """Return those within and between classes, without the cost of a matrix for each class."""
    counts, means = sample.counts[:, None], class_means(x, sample)
    residuals = x - means[sample.index]
    within = residuals.T @ residuals / max(len(x) - len(counts), 1)
    return within, (counts * means).T @ means / len(x)
