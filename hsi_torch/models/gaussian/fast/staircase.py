"""The rule in float32, with a bound on what rounding can do to it."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from hsi_torch.models.gaussian.fast.order import telling_order
from hsi_torch.models.gaussian.rule import GaussianRule

UNIT = 2.0**-24  # float32's unit roundoff
_SURVEYED = 16  # classes that stand for all, where only speed is at stake


@dataclass(frozen=True)
class Staircase:
    """Scores Sₖ = bₖ + ‖Gₖy + oₖ‖², for y = ((x − centre)·scale)[order] and lower-triangular Gₖ.

    Sₖ is the rule's score less a constant. Row i reads only the first i + 1 bands, so the early
    rows are cheap, and the sum of their squares is a lower bound on the score.

    As bₖ ≥ 0, √Sₖ is a Euclidean length, and an error in the rows changes it by no more than that
    error's own length: at most eₖ = slackₖ·√(1 + ‖y‖²). So, for scores computed in float32,
    class k has certainly lost to class w once a partial sum has

        √Sₖ > (√S_w + e_w + eₖ)·growth.

    Attributes:
        order: The bands, most telling first, `(B,)`.
        centre, scale: `(B,)`.
        factors: G, `(C, B, B)`.
        offsets: o, `(C, B)`.
        biases: b, `(C,)`.
        slack: `(C,)`.
        growth: One plus the relative error of the sums of squares and of the test itself.
        cutoffs: The √S beyond which a winner is rejected, `(C,)`.
    """

    order: Tensor
    centre: Tensor
    scale: Tensor
    factors: Tensor
    offsets: Tensor
    biases: Tensor
    slack: Tensor
    growth: float
    cutoffs: Tensor

    @classmethod
    def of(cls, rule: GaussianRule, reorder: bool, in_turn: bool = False) -> Self:
        """Recast a rule.

        Args:
            reorder: Put the bands in the best order for pruning.
            in_turn: Each row will be summed from left to right, which allows a tighter bound.
        """
        classes, bands = rule.means.shape
        order, scale = _survey(rule, reorder)
        centre = rule.means.mean(0).float()
        means = ((rule.means - centre) * scale)[:, order]
        factors = centre.new_empty(classes, bands, bands)
        offsets, slack = centre.new_empty(classes, bands), centre.new_empty(classes)
        for first in range(0, classes, _SURVEYED):  # a few at a time, to bound the memory
            some = slice(first, first + _SURVEYED)
            exact = rule.factors if len(rule.factors) == 1 else rule.factors[some]
            exact = _triangular((exact / scale)[..., order])
            exact = exact.expand(len(means[some]), -1, -1)
            shift = -(exact @ means[some, :, None])[..., 0]
            factors[some], offsets[some] = exact, shift
            slack[some] = _slack(exact, shift, means[some], in_turn)
        biases = rule.biases - rule.biases.min()
        cutoffs = (biases + (torch.inf if rule.reject is None else rule.reject)).sqrt()
        # The kernel writes the class into a score's lowest bits, which costs up to 2C last places.
        growth = 1 + 2 * (bands + 4 * classes + 16) * UNIT
        return cls(
            order, centre, scale, factors, offsets, biases.float(), slack, growth, cutoffs.float()
        )

    def panel(self, start: int, end: int) -> Tensor:
        """Return rows `start` to `end` of [o, G], less the columns of zeros, `(C, ·, 1 + end)`."""
        return torch.cat([self.offsets[:, start:end, None], self.factors[:, start:end, :end]], 2)

    def hints(self, head: int) -> Tensor:
        """Return what turns the partial sums of `head` rows into a guess at the winner, `(C,)`.

        With it they are the scores of the classes' marginal Gaussians on the first `head` bands.
        """
        log_det = -2 * self.factors.diagonal(dim1=1, dim2=2)[:, :head].abs().log().sum(1)
        return log_det - log_det.min() - self.biases


def covariances_of(factors: Tensor) -> Tensor:
    """Return Σ = (FᵀF)⁻¹ for whitening factors `(K, B, B)`."""
    identity = torch.eye(factors.shape[1]).to(factors)
    roots = torch.linalg.solve_triangular(_triangular(factors), identity, upper=False)
    return roots @ roots.mT


def _survey(rule: GaussianRule, reorder: bool) -> tuple[Tensor, Tensor]:
    """Choose the bands' order and scale, taking the scene to be an even mix of the classes."""
    step = -(-len(rule.means) // _SURVEYED)
    factors, gaps = rule.factors[::step], rule.means - rule.means.mean(0)
    covariances = covariances_of(factors)
    scene = covariances.mean(0) + gaps.T @ gaps / len(gaps)
    order = torch.arange(len(scene), device=scene.device)
    if reorder:
        order = telling_order(covariances.expand(len(gaps[::step]), -1, -1), gaps[::step], scene)
    # This scale minimises ‖G‖·‖y‖, and so the bound, over the scene.
    spread = scene.diagonal().sqrt()
    weight = factors.norm(dim=1).log().mean(0).exp() * spread
    scale = (weight / weight.mean()).sqrt() / spread
    return order, scale.nan_to_num(1).clamp(2.0**-60, 2.0**60).float()


def _triangular(factors: Tensor) -> Tensor:
    """Rotate the rows until they are lower-triangular, which keeps every length."""
    if not factors.triu(1).any():
        return factors
    return torch.linalg.qr(factors.flip(-1), mode="r").R.flip(-2, -1)


def _slack(factors: Tensor, offsets: Tensor, means: Tensor, in_turn: bool) -> Tensor:
    """Bound ‖error of Gy + o‖/√(1 + ‖y‖²), `(K,)`.

    A term of row i is rounded at most i + 5 times: twice in y, once in G, once as a product and
    in i + 1 additions, of which band j misses j if they come in turn. With R those counts, the rows
    err by at most u·(R∘|[o, G]|)·|(1, y)| (Higham 2002, Accuracy and Stability of Numerical
    Algorithms, section 3.1).
    """
    bands = offsets.shape[1]
    columns = torch.arange(-1, bands, device=offsets.device)
    roundings = columns[1:, None] + 5 - columns.clamp(min=0) * in_turn
    terms = torch.cat([offsets[..., None], factors], 2).mul_(roundings)
    in_float64 = 2.0**-48 * bands * torch.linalg.matrix_norm(factors) * (1 + means.norm(dim=-1))
    # The 1% covers second-order terms and the rounding of the bound; the last term, underflow.
    slack = 1.01 * UNIT * absolute_norm(terms) + in_float64 + 2.0**-40
    return slack.nan_to_num(torch.inf, torch.inf)


def absolute_norm(matrices: Tensor) -> Tensor:
    """Bound the spectral norm of each |A| from above, `(K,)`.

    For any positive v, ‖|A|‖² ≤ maxᵢ (|A|ᵀ|A|v)ᵢ/vᵢ (Collatz and Wielandt), and a few power
    iterations make that nearly an equality.
    """
    matrices = matrices.abs()
    image = torch.ones_like(matrices[:, :1])
    for _ in range(4):
        v = image / image.amax(-1, keepdim=True) + 1e-12
        image = v @ matrices.mT @ matrices
    return (image / v).amax((1, 2)).sqrt()
