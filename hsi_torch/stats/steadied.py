"""The class covariances that Fisher's discriminant does best with."""

from torch import Tensor

from hsi_torch.errors import check_number
from hsi_torch.stats.moments import Classed
from hsi_torch.stats.shrinkage import Shrunk, band_variances


class Steadied(Shrunk):
    """`Shrunk` + (ridge / N)·D, with D the bands' variances within classes, for N pixels in all.

    One direction that must pass between many class means leans on the smallest eigenvalues, so it
    needs more of a ridge than a Gaussian classifier does.
    """

    def __init__(self, weight: float | None = 1.0, ridge: float = 4.0) -> None:
        super().__init__(weight)
        check_number("ridge", ridge, least=0, most=1e12)
        self.ridge = ridge

    def forward(self, sample: Classed) -> Tensor:
        diagonal = self.ridge * band_variances(sample.moments) / sample.moments.counts.sum()
        return super().forward(sample) + diagonal.diag()
