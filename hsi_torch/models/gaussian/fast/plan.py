"""The choice among the ways to a rule's labels."""

import torch
from torch import Tensor

from hsi_torch.models.gaussian.fast.batched import BatchedPlan, batched_values
from hsi_torch.models.gaussian.fast.checked import BLOCK, CheckedPlan
from hsi_torch.models.gaussian.fast.kernel import KernelPlan
from hsi_torch.models.gaussian.fast.linear import LinearPlan
from hsi_torch.models.gaussian.fast.quadratic import QuadraticPlan
from hsi_torch.models.gaussian.rule import GaussianRule
from hsi_torch.native.dispatch import has_kernel

_PATIENCE = 8  # pixels for each band, which take the literal rule about as long as planning
_LINEAR_BANDS = 24  # with fewer, the kernel's quadratic rule beats torch's linear one
_QUADRATIC_BANDS = 32  # with more, the features outgrow the cache, and their error the margins


class Plan:
    """Gives the labels of `rule.decide`, by the fastest way for the rule and its device.

    The first few pixels go to the rule itself, so a small job never waits for planning. The
    rounding bounds hold in full precision only, which the classifier that calls this sees to.
    """

    def __init__(self, rule: GaussianRule) -> None:
        self.rule, self._kept = _without_copies(rule)
        self.fast: KernelPlan | CheckedPlan | None = None
        self._patience = _PATIENCE * rule.means.shape[1]

    def __call__(self, x: Tensor, codes: Tensor) -> Tensor:
        """Label pixels `(N, B)` of any real dtype and strides, `(N,)`.

        Args:
            codes: The label of each class, then that of no class, `(C + 1,)`.
        """
        codes = codes[self._kept]
        if self.fast is None:
            self._patience -= len(x)
            if self._patience >= 0:
                return codes[self.rule.decide(x.detach())]
            self.fast = _fastest(self.rule)
        return self.fast(x, codes)


def torch_plan(rule: GaussianRule) -> CheckedPlan:
    """Return the best plan that needs no kernel."""
    classes, bands = rule.means.shape
    if _is_linear(rule):
        return LinearPlan(rule)
    return QuadraticPlan(rule) if _is_quadratic(classes, bands) else BatchedPlan(rule)


def drafting_plan(rule: GaussianRule) -> LinearPlan | BatchedPlan:
    """Return the best plan whose work is the same for any pixels, as a graph's must be."""
    return LinearPlan(rule) if _is_linear(rule) else BatchedPlan(rule, prune=False)


def plan_values(classes: int, bands: int) -> int:
    """Return the most floats that a plan in torch holds for each pixel, unless it is on a CPU."""
    features = (bands + 1) * (bands + 3) // 2 * (1 + classes / BLOCK) + 8 * (bands + classes)
    return max(batched_values(classes, bands), int(features) * _is_quadratic(classes, bands))


def _is_quadratic(classes: int, bands: int) -> bool:
    """Forming the features pays only if enough classes share them."""
    return bands <= min(_QUADRATIC_BANDS, 4 * classes)


def _fastest(rule: GaussianRule) -> KernelPlan | CheckedPlan:
    in_torch = not rule.means.is_cpu or (_is_linear(rule) and rule.means.shape[1] >= _LINEAR_BANDS)
    return torch_plan(rule) if in_torch or not has_kernel() else KernelPlan(rule)


def _is_linear(rule: GaussianRule) -> bool:
    return len(rule.factors) == 1 and rule.reject is None


def _without_copies(rule: GaussianRule) -> tuple[GaussianRule, Tensor]:
    """Leave out copies of an earlier class: they never win, but would put every pixel in doubt.

    Returns:
        The smaller rule, and the indices of its classes in the given one, followed by −1.
    """
    factors = rule.factors.expand(len(rule.means), -1, -1)
    firsts: dict[tuple[float, ...], int] = {}
    kept = []
    for k, key in enumerate(torch.stack([rule.biases, rule.means.sum(1)], 1).tolist()):
        first = firsts.setdefault(tuple(key), k)
        if first == k or not all(t[k].equal(t[first]) for t in (rule.means, factors)):
            kept.append(k)
    if len(kept) < len(factors):
        factors = rule.factors if len(rule.factors) == 1 else rule.factors[kept]
        rule = GaussianRule(rule.means[kept], factors, rule.biases[kept], rule.reject)
    return rule, torch.tensor([*kept, -1], device=factors.device)
