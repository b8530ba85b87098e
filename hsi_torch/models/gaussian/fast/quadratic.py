"""The torch path for few bands: all scores as one product with the pixel's quadratic features."""

import torch
from torch import Tensor

from hsi_torch.models.gaussian.fast.checked import BLOCK, CheckedPlan
from hsi_torch.models.gaussian.fast.staircase import UNIT, absolute_norm, covariances_of
from hsi_torch.models.gaussian.rule import GaussianRule

_TAME = 1e30  # a bound below this means that nothing has overflowed
_CACHE = 2**17  # features at a time for each thread of a CPU
_CHAIN = 200  # features that are worth a product of their own


class QuadraticPlan(CheckedPlan):
    """Scores vᵀAₖv as Σ wₖᵢⱼvᵢvⱼ, where v is a constant followed by the whitened pixel.

    The sum cancels, so float32 serves only because v is whitened, in float64, by the classes' mean
    covariance. A term that is rounded n times errs by nu of itself, and the sum by at most
    nu·|v|ᵀ|Aₖ||v| ≤ slackₖ‖v‖².
    """

    whole_blocks = True

    def __init__(self, rule: GaussianRule) -> None:
        classes, bands = rule.means.shape
        super().__init__(rule, scratch=3 * bands + 2 * classes, room=2**21)
        centre, identity = rule.means.mean(0), torch.eye(bands + 1).to(rule.means)
        root = torch.linalg.cholesky_ex(covariances_of(rule.factors).mean(0)).L
        whiten = torch.linalg.solve_triangular(root, identity[1:, 1:], upper=False, left=False)
        # A constant as large as the pixels keeps Aₖ balanced, and so the bound tight.
        constant = (((rule.means - centre) @ whiten.T).square().sum(1).mean() + bands).sqrt()
        self.whiten = torch.cat([torch.zeros_like(whiten[:1]), whiten])
        self.shift = torch.cat([constant[None], -whiten @ centre])[:, None]

        gaps = torch.cat(
            [(centre - rule.means)[..., None] / constant, root.expand(classes, -1, -1)], 2
        )
        rows, biases = rule.factors @ gaps, rule.biases - rule.biases.min()
        forms = rows.mT @ rows
        forms[:, 0, 0] += biases.nan_to_num(posinf=0) / constant**2
        weights = _by_diagonals(forms)
        # Summing in parts shortens the chains of roundings, and so tightens the bound.
        features = weights.shape[1]
        parts = max(p for p in range(1, max(features // _CHAIN, 1) + 1) if features % p == 0)

        size = torch.linalg.matrix_norm
        in_float32 = 1.01 * UNIT * (features // parts + parts + 8) * absolute_norm(forms)
        condition = size(whiten.abs() @ root.abs()) + (whiten.abs() @ centre.abs()).norm()
        in_float64 = size(rows) * (size(rule.factors.abs() @ gaps.abs()) + size(rows) * condition)
        slack = (in_float32 + 2.0**-48 * bands * in_float64 + 2.0**-100)[:, None]
        weights[:, : bands + 1] -= slack  # these features are the vᵢ², so the sum is a lower bound
        weights[:, 0].masked_fill_(biases.isinf(), torch.inf)
        self.weights = weights.float().unflatten(1, (parts, -1)).transpose(0, 1)
        self.slack = slack.float()
        self.cutoffs = None if rule.reject is None else (biases + rule.reject).float()

    def _attempt(self, x: Tensor) -> tuple[Tensor, Tensor]:
        size, blocks = len(self.whiten), x.double().unflatten(0, (-1, BLOCK)).mT
        # With v written out one and a half times, a strided view holds all its rotations.
        wrapped = x.new_empty(len(blocks), size + size // 2, BLOCK, dtype=torch.float32)
        wrapped[:, :size] = self.shift.baddbmm(self.whiten.expand(len(blocks), -1, -1), blocks)
        wrapped[:, size:] = wrapped[:, : size // 2]
        lower = self._lower_bounds(wrapped.unfold(1, size, 1).mT)

        length = wrapped[:, :size].square_().sum(1)
        upper = lower.addcmul(self.slack, length[:, None], value=2).amin(1)
        index, sure = self._sole_contender(lower, upper)
        error = self.slack.max() * length
        sure &= error < _TAME
        if self.cutoffs is not None:
            cutoffs = self.cutoffs[index]
            rejected = upper - 3 * error > cutoffs
            sure &= rejected | (upper + error < cutoffs)
            index.masked_fill_(rejected, len(self.slack))
        return index, sure

    def _lower_bounds(self, rotations: Tensor) -> Tensor:
        """Map the rotations of v, `(blocks, ·, 1 + B, BLOCK)`, to `(blocks, C, BLOCK)`."""
        parts, classes, _ = self.weights.shape
        room = _CACHE * torch.get_num_threads() if rotations.is_cpu else 2**26
        step = min(max(room // rotations[0].numel(), 1), len(rotations))
        weights = self.weights.repeat(step, 1, 1)
        features = rotations.new_empty(step, *rotations.shape[1:])
        sums = rotations.new_empty(len(rotations) * parts, classes, BLOCK)
        for v, out in zip(rotations.split(step), sums.split(step * parts), strict=True):
            products = torch.mul(v, v[:, :1], out=features[: len(v)])
            torch.bmm(weights[: len(out)], products.view(len(out), -1, BLOCK), out=out)
        return sums.unflatten(0, (-1, parts)).sum(1) if parts > 1 else sums


def _by_diagonals(forms: Tensor) -> Tensor:
    """Return the weight of each feature vᵢ·v₍ᵢ₊d₎ mod n, for d from 0 to n/2, `(C, M)`."""
    size = forms.shape[1]
    i = torch.arange(size, device=forms.device)
    d = i[: size // 2 + 1, None]
    # The diagonal counts once; and if n is even, the pairs n/2 apart appear twice.
    return (forms[:, i, (i + d) % size] * torch.where(2 * d % size == 0, 1, 2)).flatten(1)
