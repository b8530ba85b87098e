"""The differentiable tree."""

import math
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import nll_loss

from hsi_torch.errors import InputError, check_number
from hsi_torch.models.decomposition import log_likelihoods
from hsi_torch.models.descent import GradientClassifier, Schedule
from hsi_torch.models.hierarchy.builder import TreeBuilder
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.gates import GateHead
from hsi_torch.part import Spec, build
from hsi_torch.stats.sample import Sample

_WARM, _COLD = 0.2, 0.02
_SINKHORN_STEPS = 5


class SoftTree(GradientClassifier, TreeClassifier):
    """P(class) = Σ P(leaf)·A[leaf, class], with the gates and the associations A learned together.

    A is exp(affinity / T) with its rows and columns scaled to sum to one. As T falls it becomes a
    permutation, which leaves an ordinary tree: of the builder's shape, but with the classes
    wherever they served best.

    Args:
        builder: Gives the tree to start from.
        head: The gates; see `GateHead`.
        epochs: Passes over the training pixels, cut short if they would exceed `max_steps`.
        noise: Added to the training pixels, as a share of the deviation within classes.
        held_out: Set aside about this share of the pixels, and keep the epoch that classifies
            them best, which may be the start.
    """

    head: GateHead
    affinity: Tensor
    temperature: Tensor

    def __init__(
        self,
        builder: TreeBuilder | Spec | Sequence[Any] = "annealed",
        head: GateHead | Spec = "gate_head",
        epochs: int = 60,
        max_steps: int = 3000,
        batch_size: int = 256,
        learning_rate: float = 0.007,
        noise: float = 0.18,
        held_out: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__(builder, build(head, GateHead))
        for name, count in ("epochs", epochs), ("max_steps", max_steps), ("batch_size", batch_size):
            check_number(name, count, least=1, whole=True)
        check_number("learning_rate", learning_rate, least=0, most=10)
        check_number("noise", noise, least=0, most=100)
        check_number("held_out", held_out, least=0, most=0.5)
        check_number("seed", seed, least=0, whole=True)
        self.epochs, self.max_steps, self.batch_size = epochs, max_steps, batch_size
        self.learning_rate, self.noise, self.held_out = learning_rate, noise, held_out
        self.seed = self._draw = seed
        self.declare("temperature", parameters=("affinity",))

    def soften(self) -> Self:
        """Let the classes of a fitted tree move between its leaves, until `harden`."""
        self.check_fitted()
        self.affinity = nn.Parameter(torch.eye(len(self.classes), device=self.classes.device))
        self.temperature = self.affinity.new_tensor(_WARM)
        return self

    def cool(self, progress: float) -> None:
        """Set the temperature for a `progress` from 0 to 1."""
        if self.affinity is None:
            raise InputError("This tree is hard, and has no temperature: call soften first.")
        self.temperature = self.affinity.new_tensor(_WARM * (_COLD / _WARM) ** progress)

    def associations(self) -> Tensor:
        """Return A, `(leaves, C)`."""
        logits = self.affinity / self.temperature
        for _ in range(_SINKHORN_STEPS):
            logits = logits.log_softmax(0).log_softmax(1)
        return logits.double().exp()

    def harden(self) -> Self:
        """Give each class the leaf that it is most associated with, no leaf twice."""
        if self.affinity is not None:
            self.sides = self._hard_sides()
            self.declare("temperature", parameters=("affinity",))
        return self

    def start(self, sample: Sample) -> Schedule:
        fitting, held = sample, None
        fold = self.held_out and next(sample.folds(round(1 / self.held_out), self.seed), None)
        if fold:
            fitting, held = sample.select(fold[0]), fold[1]
        TreeClassifier._fit(self, fitting)
        self.soften()
        rows = self.head.whiten(fitting.x).float(), fitting.index
        judges = None
        if held is not None:
            judges = self.head.whiten(sample.x[held]).float(), sample.index[held]
        epochs = math.ceil(self.max_steps / math.ceil(len(fitting) / self.batch_size))
        return Schedule(rows, judges, min(self.epochs, epochs), self.batch_size, seed=self.seed)

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        # A projection has B entries that all move at once, so each must move less.
        others = [self.head.offset, self.head.polynomial, self.affinity]
        groups = [
            {"params": [self.head.weight], "pace": 3 / math.sqrt(self.bands)},
            {"params": others, "pace": 1.0},
        ]
        return torch.optim.Adam(groups, self.learning_rate, fused=True)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        self.cool(progress)
        for group in optimizer.param_groups:
            group["lr"] = self.learning_rate * group["pace"] * (1 - progress)
        self._draw = hash((self.seed, progress)) % 2**31  # a resumed fit draws the same noise

    def perturbed(self, *batch: Tensor) -> Sequence[Tensor]:
        whitened, index = batch
        self._draw += 1
        generator = torch.Generator().manual_seed(self._draw)
        reach = math.sqrt(3) * self.noise  # uniform noise does as well as normal, and is cheaper
        noise = torch.empty(whitened.shape).uniform_(-reach, reach, generator=generator)
        return whitened + noise.to(whitened), index

    def loss(self, *batch: Tensor) -> Tensor:
        whitened, index = batch
        return nll_loss(self._mixed(self.head.odds(whitened)), index)

    def held_out_loss(self, *held_out: Tensor) -> Tensor:
        whitened, index = held_out
        scores = log_likelihoods(self.head.odds(whitened), self._hard_sides())
        return (scores.argmax(1) != index).float().mean()

    def finish(self, sample: Sample) -> None:
        self.harden()

    def _hard_sides(self) -> Tensor:
        from scipy.optimize import linear_sum_assignment

        _, leaves = linear_sum_assignment(self.affinity.T.numpy(force=True), maximize=True)
        return self.sides[:, leaves.tolist()]

    def _mixed(self, odds: Tensor) -> Tensor:
        leaves = log_likelihoods(odds, self.sides)
        if self.affinity is None:
            return leaves
        return (leaves.double().exp() @ self.associations()).log().to(odds.dtype)

    def _choose(self, odds: Tensor) -> Tensor:
        return super()._choose(odds) if self.affinity is None else self._mixed(odds).argmax(1)

    def _scores(self, x: Tensor) -> Tensor:
        return self._mixed(self.head(x))
