"""Choosing the cost and γ by cross-validation, with all problems, folds and candidates at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from hsi_torch.models.svm.batches import batches
from hsi_torch.models.svm.calibration import fit_slope
from hsi_torch.models.svm.kernels import Kernel
from hsi_torch.models.svm.solver import ROUGH, solve

Place = tuple[int, int]

_MOVES = ((0, -1), (0, 1), (-1, 0), (1, 0))
_CLEAR = 0.1  # a held-out margin that one step in the grid seldom turns into a mistake
_PULL = 0.4  # pixels lost for each squared step from the middle: a prior, for small samples


class Candidate(NamedTuple):
    """A place in the grid, and what cross-validation found there.

    Attributes:
        loss: How many held-out pixels got a wrong answer from any problem, plus the prior.
        margins: y·f(x) of every answer about a held-out pixel, `(M,)`.
        values: For each batch, the folds' machines at its pixels, `(P, folds, n)`.
    """

    loss: float
    place: Place
    margins: Tensor
    values: list[Tensor]


class GridSearch:
    """Solves the problems `sides` `(K, C)` without each fold in turn, and asks about that fold.

    Args:
        index: The class of each of the kernel's pixels, `(N,)`.
        held_out: The pixels of each fold, `(folds, N)`.
        costs, gammas: The axes of the grid, ascending.
    """

    def __init__(
        self,
        kernel: Kernel,
        index: Tensor,
        sides: Tensor,
        held_out: Tensor,
        costs: Sequence[float],
        gammas: Sequence[float],
    ) -> None:
        self.kernel, self.held_out, self.costs, self.gammas = kernel, held_out, costs, gammas
        self.middle = len(costs) // 2, len(gammas) // 2
        copies = min(len(_MOVES), len(costs) * len(gammas)) * len(held_out)
        self.batches = list(batches(index, sides, kernel.x.shape[1], copies))
        pixels = torch.cat([batch.pixels.flatten() for batch in self.batches])
        targets = torch.cat([batch.targets.flatten() for batch in self.batches])
        self.asked = (held_out.any(0)[pixels] & (targets != 0)).nonzero()[:, 0]
        self.pixels = pixels[self.asked]

    def exhaust(self) -> Candidate:
        """Return the best of the whole grid. Each cost starts from the best of the one before."""
        rows: list[Candidate] = []
        for row in range(len(self.costs)):
            places = [(row, column) for column in range(len(self.gammas))]
            rows.append(min(self.evaluate(places, rows[-1] if rows else None)))
        return min(rows)

    def climb(self) -> Candidate:
        """Go from the middle of the grid to its best neighbour, until there is no better one."""
        unseen = {(i, j) for i in range(len(self.costs)) for j in range(len(self.gammas))}
        (best,) = self.evaluate([self.middle])
        while True:
            row, column = best.place
            places = [near for i, j in _MOVES if (near := (row + i, column + j)) in unseen]
            unseen -= {best.place, *places}
            found = min(self.evaluate(places, best, _CLEAR)) if places else best
            if found.loss >= best.loss:
                return best
            best = found

    def settings(self, candidate: Candidate) -> tuple[float, float, float]:
        """Return a candidate's cost and γ, and the slope that calibrates its machines."""
        row, column = candidate.place
        return self.costs[row], self.gammas[column], fit_slope(candidate.margins, self.pixels)

    def evaluate(
        self, places: Sequence[Place], start: Candidate | None = None, clear: float = math.inf
    ) -> list[Candidate]:
        """Cross-validate some places, starting from the machines of one nearby.

        A problem whose held-out margins there all exceed `clear` keeps those machines.
        """
        values, answers = [], []
        settings = self.kernel.x.new_tensor([(self.costs[i], self.gammas[j]) for i, j in places])
        for number, batch in enumerate(self.batches):
            signs = batch.targets[:, None]
            asked = signs * self.held_out[:, batch.pixels].transpose(0, 1)  # (P, folds, n)
            known = start.values[number] if start else torch.zeros_like(asked)
            doubtful = ((asked * known < clear) & (asked != 0)).flatten(1).any(1).nonzero()[:, 0]
            found = known[:, None].repeat(1, len(places), 1, 1)
            if len(doubtful):
                guess = found[doubtful] if start else None
                targets = (signs - asked)[doubtful]
                found[doubtful] = self._solve(settings, batch.pixels[doubtful], targets, guess)
            values.append(found)
            answers.append((found * asked[:, None]).sum(2).transpose(0, 1).flatten(1))
        margins = torch.cat(answers, 1)[:, self.asked]
        return [
            Candidate(wrong + self._prior(place), place, margins[k], [v[:, k] for v in values])
            for k, (place, wrong) in enumerate(zip(places, self._mistakes(margins), strict=True))
        ]

    def _solve(
        self, settings: Tensor, pixels: Tensor, targets: Tensor, guess: Tensor | None
    ) -> Tensor:
        """Return the values `(P, S, folds, n)` of machines for `targets` `(P, folds, n)`.

        Args:
            settings: The cost and γ of each place, `(S, 2)`.
        """
        costs, gammas = settings.T
        targets = targets[:, None].expand(-1, len(settings), -1, -1)
        machines = solve(
            self.kernel.form(pixels, gammas),
            targets.flatten(0, 2),
            costs[:, None].expand(targets.shape[:3]).flatten(),
            None if guess is None else guess.flatten(0, 2),
            ROUGH,
        )
        return machines.values.view_as(targets)

    def _mistakes(self, margins: Tensor) -> list[int]:
        """Count the pixels that got any wrong answer, for each row of `margins` `(S, M)`."""
        spare = self.held_out.shape[1]  # the column that right answers mark
        marks = self.held_out.new_zeros(len(margins), spare + 1)
        marks.scatter_(1, self.pixels.where(margins <= 0, spare), True)
        return marks[:, :spare].sum(1).tolist()

    def _prior(self, place: Place) -> float:
        return _PULL * sum((a - b) ** 2 for a, b in zip(place, self.middle, strict=True))
