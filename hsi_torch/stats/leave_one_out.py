"""The covariance mixture that best predicts each pixel when that pixel is left out."""

import torch
from torch import Tensor

from hsi_torch.stats.covariance import CovarianceEstimator, variances
from hsi_torch.stats.moments import Classed

_PATH = [step / 4 for step in range(13)]
_TOO_FEW = 2.5  # α for a class with nothing to leave out


class LeaveOneOut(CovarianceEstimator):
    """The point α on the path diag Sₖ (0) → Sₖ (1) → S (2) → diag S (3) of greatest likelihood.

    S is the mean of the class covariances. Hoffbeck and Landgrebe (1996), "Covariance matrix
    estimation and classification with limited training data". Leaving a pixel out is a rank-one
    change, so one factorisation serves all pixels; the diagonals are held fixed.
    """

    needs_pixels = True

    def forward(self, sample: Classed) -> Tensor:
        moments = sample.moments
        own = moments.covariances()
        common = own.mean(0)
        chosen = []
        for k, covariance in enumerate(own):
            residuals = sample.x[sample.index == k] - moments.means[k]
            alpha = _TOO_FEW
            if len(residuals) > 2:
                fits = [_log_likelihood(a, residuals, covariance, common, len(own)) for a in _PATH]
                alpha = _PATH[int(torch.stack(fits).argmax())]
            chosen.append(_mixture(alpha, covariance, common))
        return torch.stack(chosen)


def _weights(alpha: float) -> list[float]:
    return [max(1 - abs(alpha - corner), 0) for corner in range(4)]


def _mixture(alpha: float, own: Tensor, common: Tensor) -> Tensor:
    a, b, c, d = _weights(alpha)
    return b * own + c * common + (a * variances(own) + d * variances(common)).diag()


def _log_likelihood(
    alpha: float, residuals: Tensor, own: Tensor, common: Tensor, classes: int
) -> Tensor:
    n = len(residuals)
    _, in_own, in_common, _ = _weights(alpha)
    share = in_own + in_common / classes
    # Without pixel r, Sₖ becomes Sₖ·(n − 1)/(n − 2) − rrᵀ·n/((n − 1)(n − 2)).
    factor, failed = torch.linalg.cholesky_ex(_mixture(alpha, own, common) + share * own / (n - 2))
    distance = torch.linalg.solve_triangular(factor, residuals.T, upper=False).square().sum(0)
    remainder = 1 - share * n / ((n - 1) * (n - 2)) * distance
    if failed or not (remainder > 1e-10).all():
        return own.new_tensor(-torch.inf)
    log_det = 2 * variances(factor).log().sum() + remainder.log()
    return -(log_det + (n / (n - 1)) ** 2 * distance / remainder).mean() / 2
