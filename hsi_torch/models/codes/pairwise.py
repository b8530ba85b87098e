"""One problem for each pair of classes."""

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from hsi_torch.core.part import Spec
from hsi_torch.core.pixels import has_data, take_pixels
from hsi_torch.errors import InputError, check_choice
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.decomposition import Decomposition, disagreements
from hsi_torch.models.draft import OPEN, Draft
from hsi_torch.models.head import Head
from hsi_torch.samples.sample import Sample

MOST_CLASSES = 256  # 32,640 pairs
_COUPLING_STEPS = 30


class PairwiseClassifier(Decomposition):
    """Learns the log-odds oᵢⱼ of each class against each other one, and combines them.

    `forward` gives pᵢ ∝ 1 / Σⱼ exp(−oᵢⱼ), which is exact if the pairs agree with each other (Price
    and others, 1995, "Pairwise neural network classifiers with probabilistic outputs").

    Args:
        head: What learns the pairs: a head, or any classifier.
        combine: `vote` predicts the class that wins most pairs, and the likeliest on a tie.
            `coupling` refines `forward` by `couple`, and predicts its argmax. `dag` sets the
            first class left against the last, and drops the loser until one remains.
    """

    def __init__(
        self, head: Head | Classifier | Spec = "fisher_head", combine: str = "vote"
    ) -> None:
        super().__init__(head)
        check_choice("combine", combine, ("vote", "coupling", "dag"))
        self.combine = combine

    @property
    def scratch(self) -> int:
        return super().scratch + 3 * len(self.classes) ** 2

    def draft(self, x: Tensor, scores: bool) -> Draft:
        """A CPU leaves tied votes open, since breaking them takes longer than all the voting."""
        if self.combine != "vote" or not x.is_cpu:
            return super().draft(x, scores)
        pixels, shape = x.reshape(-1, self.bands), x.shape[:-1]
        odds = self.head.answer(pixels)
        index, leaders = self._vote(odds)
        index = index.where(leaders.sum(1) == 1, OPEN).where(has_data(pixels), -1)
        seen = odds.reshape(*shape, len(self.sides))
        return Draft(index.reshape(shape), self(x) if scores else None, seen)

    def _settle(self, seen: Tensor, places: Tensor) -> tuple[Tensor, None]:
        return self._choose(take_pixels(seen, places)), None

    def _vote(self, odds: Tensor) -> tuple[Tensor, Tensor]:
        """Return the first class of fewest losses, and a mask `(N, C)` of all that have so few."""
        losses = disagreements(odds, self.sides)
        fewest, index = losses.min(1)
        return index, losses == fewest[:, None]

    def _pose(self, sample: Sample) -> Tensor:
        count = len(sample.classes)
        if count > MOST_CLASSES:
            raise InputError(
                f"A pairwise model takes at most {MOST_CLASSES} classes, but there are {count:,}. "
                "Use a tree (model=bhc) or an output code (model=ecoc)."
            )
        first, second = torch.eye(count, dtype=torch.int8)[torch.triu_indices(count, count, 1)]
        return first - second

    def _table(self, odds: Tensor) -> Tensor:
        """Return o, `(N, C, C)`."""
        indices = torch.arange(len(self.classes), device=odds.device)
        low, high = indices.minimum(indices[:, None]), indices.maximum(indices[:, None])
        pair = low * (2 * len(indices) - low - 3) // 2 + high - 1
        return odds[:, pair.clamp(0, len(self.sides) - 1)] * (indices - indices[:, None]).sign()

    def _scores(self, x: Tensor) -> Tensor:
        table = self._table(self.head(x))
        return couple(table) if self.combine == "coupling" else _closed_form(table)

    def _choose(self, odds: Tensor) -> Tensor:
        if self.combine == "coupling":
            return couple(self._table(odds)).argmax(1)
        if self.combine == "dag":
            return _eliminate(self._table(odds))
        index, leaders = self._vote(odds)
        if not odds.is_cpu or torch.compiler.is_compiling():  # picking the ties would be a wait
            return _closed_form(self._table(odds)).where(leaders, -torch.inf).argmax(1)
        tied = leaders.sum(1) > 1
        scores = _closed_form(self._table(odds[tied]))
        index[tied] = scores.where(leaders[tied], -torch.inf).argmax(1)
        return index


def couple(table: Tensor, steps: int = _COUPLING_STEPS) -> Tensor:
    """Return the ln p whose ratios pᵢ / (pᵢ + pⱼ) are nearest to sigmoid(oᵢⱼ) in KL divergence.

    Hastie and Tibshirani (1998), "Classification by pairwise coupling".
    """
    itself = torch.eye(table.shape[1], dtype=torch.bool, device=table.device)

    def log_wins(odds: Tensor) -> Tensor:
        return logsigmoid(odds).masked_fill(itself, -torch.inf).logsumexp(2)

    observed, scores = log_wins(table), _closed_form(table)
    for _ in range(steps):
        scores = scores + observed - log_wins(scores[:, :, None] - scores[:, None])
    return scores


def _closed_form(table: Tensor) -> Tensor:
    return -(-table).logsumexp(2)


def _eliminate(table: Tensor) -> Tensor:
    pixels = torch.arange(len(table), device=table.device)
    first = torch.zeros_like(pixels)
    for apart in range(table.shape[1] - 1, 0, -1):
        first += table[pixels, first, first + apart] < 0
    return first
