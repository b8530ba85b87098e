"""Many support vector machines at once, by Newton's method.

Each minimises ½‖w‖² + C Σ max(0, 1 − yᵢf(xᵢ))². Given the *active* pixels, those inside the
margin, that is a ridge regression; so regress, see which pixels are now inside, and repeat. When
they are the same as before, the solution is exact (Keerthi and DeCoste 2005, "A modified finite
Newton method for fast solution of large scale linear SVMs").

The host waits for the device once a step, to learn which problems go on and how large they are.
"""

import torch
from torch import Tensor

from hsi_torch.core.sums import running_sums
from hsi_torch.errors import InputError, warn
from hsi_torch.models.svm.batches import by_size
from hsi_torch.models.svm.forms import Form, Machines

ROUGH = 0.1  # a tolerance that is enough to compare settings, or to start from

_FULL_STEPS = 10  # these nearly always suffice, but can cycle; later steps search along the line
_MOST_STEPS = 500
_ROUNDING = 1e-11
_SETTLED = -1  # in place of a count of active pixels; less means a system that had no solution
_COLD_PIXELS = 256  # a larger problem with no guess starts from the solution on half its pixels


def solve(
    form: Form,
    targets: Tensor,
    cost: Tensor | float,
    guess: Tensor | None = None,
    tolerance: float = 1e-6,
) -> Machines:
    """Return the P machines for `targets` `(P, n)`: +1, −1, or 0 to leave a pixel out.

    Args:
        form: M sets of n pixels. Each serves P / M consecutive problems, such as its folds.
        cost: C, for all problems or for each, `(P,)`.
        guess: The values of similar machines, `(P, n)`, to start from.
        tolerance: How far a pixel that was left out may lie inside the margin.
    """
    count = len(targets)
    ridges = 0.5 / (cost * targets.new_ones(count))[:, None]
    sets = torch.arange(count, device=targets.device) // (count // len(form.matrices))
    used = targets != 0
    if guess is None and used.shape[1] > _COLD_PIXELS and used.sum(1).max() > _COLD_PIXELS:
        guess = solve(form, targets * (used.cumsum(1) % 2), cost, tolerance=ROUGH).values
    active = used.clone() if guess is None else used & (targets * guess < 1)
    weights = targets.new_zeros(count, form.matrices.shape[2])
    machines = Machines(weights, targets.new_zeros(count, 1), torch.zeros_like(targets))
    pending = torch.arange(count, device=targets.device)
    pending, counts = _largest_first(pending, active.sum(1))
    for step in range(_MOST_STEPS):
        left = []
        for run in by_size(form.sizes(counts), least=targets.shape[1], on_cpu=targets.is_cpu):
            these = pending[run]
            y, assumed, ridge = (t.index_select(0, these) for t in (targets, active, ridges))
            new = form.regress(sets[these], y, assumed, ridge, counts[run.start])
            slack = y.abs().addcmul_(y, new.values, value=-1)
            moved = _misplaced(slack, assumed, tolerance)
            if step >= _FULL_STEPS:
                old = Machines(*(part[these] for part in machines))
                length = _step_length(form, old, new, y, ridge).where(moved[:, None], 1)
                new = Machines(*(a.lerp(b, length) for a, b in zip(old, new, strict=True)))
                slack = y.abs() - y * new.values
            inside = slack > 0
            for whole, part in zip((*machines, active), (*new, inside), strict=True):
                whole.index_copy_(0, these, part)
            left.append(inside.sum(1).where(moved, _SETTLED - new.biases[:, 0].isnan().long()))
        pending, counts = _largest_first(pending, torch.cat(left))
        if not counts:
            return machines
    warn(f"{len(pending)} support vector machines did not converge. Lower the cost.")
    return machines


def _largest_first(problems: Tensor, counts: Tensor) -> tuple[Tensor, list[int]]:
    """Return the problems that have not settled, and their counts of active pixels."""
    ordered, order = counts.sort(descending=True, stable=True)
    listed = ordered.tolist()
    if listed[-1] < _SETTLED:
        raise InputError("A support vector machine's equations have no solution. Lower the cost.")
    going = len(listed) - listed.count(_SETTLED)
    return problems[order[:going]], listed[:going]


def _misplaced(slack: Tensor, active: Tensor, tolerance: float) -> Tensor:
    """Tell which problems have a pixel on the other side of the margin than was assumed."""
    # An active pixel's slack is its weight over 2C, so it is judged against the largest.
    inside = slack.where(active, 0)
    leaving = inside.amin(1) < -tolerance * inside.amax(1) - _ROUNDING
    return leaving | ((slack - inside).amax(1) > tolerance)


def _step_length(form: Form, old: Machines, new: Machines, y: Tensor, ridge: Tensor) -> Tensor:
    """Return the t from 0 to 1 at which the objective is least between two machines, `(P, 1)`.

    Its derivative is a + bt between the points at which a pixel crosses the margin.
    """
    change = Machines(*(b - a for a, b in zip(old, new, strict=True)))
    slack, fall = y.abs() - y * old.values, y * change.values
    inside = slack > 0
    entering = (slack > fall).double() - inside.double()
    crossings, order = (slack / fall).where(entering != 0, 1).sort(1)

    def running(start: Tensor, terms: Tensor) -> Tensor:
        start = ridge * start + (terms * inside).sum(1, keepdim=True)
        return running_sums(torch.cat([start, (terms * entering).gather(1, order)], 1), 1)

    a = running(form.inner(old, change), -slack * fall)
    b = running(form.inner(change, change), fall * fall)
    piece = (a[:, :-1] + b[:, :-1] * crossings < 0).sum(1, keepdim=True)
    return (-a / b).gather(1, piece).nan_to_num(1).clamp(0, 1)
