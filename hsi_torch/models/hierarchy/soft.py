"""The differentiable tree."""

import math
from collections.abc import Sequence
from typing import Any, Self, cast

import torch
from torch import Tensor
from torch.nn.functional import nll_loss

from hsi_torch.core.part import Spec, build
from hsi_torch.core.precision import in_full_precision
from hsi_torch.errors import InputError, check_number
from hsi_torch.models.gradient_training import GradientClassifier, Schedule
from hsi_torch.models.hierarchy.builder import TreeBuilder
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.gates import GateHead
from hsi_torch.models.legacy import format_1
from hsi_torch.models.optimizers import Adam
from hsi_torch.nn.soft_bhc import SoftBHC
from hsi_torch.samples.sample import Sample


class SoftTree(GradientClassifier, TreeClassifier):
    """A `SoftBHC` layer: the builder finds its tree, and its gates are then trained together.

    That layer is hard, with one leaf a class. In a network, `soften` lets the classes move again.

    Args:
        builder: What finds the tree, as in `TreeClassifier`.
        head: The gates; see `GateHead`.
        epochs: Passes over the training pixels, cut short if they would exceed `max_steps`.
        noise: Added to the training pixels, as a share of the deviation within classes.
        held_out: Set aside about this share of the pixels, and keep the epoch that classifies
            them best, which may be the start.

    Attributes:
        layer: The `SoftBHC`, whose gates are `head`.
    """

    _upgrade = staticmethod(format_1.soft_tree)

    @in_full_precision  # so that its layer is not made on a default device
    def __init__(
        self,
        builder: TreeBuilder | Spec | Sequence[Any] = "learned",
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
        # The layer takes the head over. Its tree is a stand-in until a fit or a load.
        gates = cast(GateHead, self._modules.pop("head"))
        self.layer = SoftBHC.around(gates, torch.tensor([[1, -1]]).char())

    @property
    def head(self) -> GateHead:
        return cast(GateHead, self.layer.gates)

    def soften(self) -> Self:
        """Let the classes of a fitted tree move between its leaves, until `harden`."""
        self.check_fitted()
        self.layer.soften()
        return self

    def cool(self, progress: float) -> None:
        """Set the temperature for a `progress` from 0 to 1."""
        if self.layer.hard:
            raise InputError("This tree is hard, and has no temperature: call soften first.")
        self.layer.cool(progress)

    def associations(self) -> Tensor:
        """Return P(class | leaf), `(leaves, C)`."""
        self.check_fitted()
        return self.layer.shares(torch.float64)

    def harden(self) -> Self:
        """Give each class the leaf that it is most associated with, no leaf twice."""
        self.check_fitted()
        self.sides = self.layer.harden().sides.clone()
        return self

    def start(self, sample: Sample) -> Schedule:
        fitting, held = sample, None
        fold = self.held_out and next(sample.folds(round(1 / self.held_out), self.seed), None)
        if fold:
            fitting, held = sample.select(fold[0]), fold[1]
        TreeClassifier._fit(self, fitting)
        self.layer = SoftBHC.around(self.head, self.sides)
        rows = self.head.whiten(fitting.x).float(), fitting.index
        judges = None
        if held is not None:
            judges = self.head.whiten(sample.x[held]).float(), sample.index[held]
        epochs = math.ceil(self.max_steps / math.ceil(len(fitting) / self.batch_size))
        return Schedule(rows, judges, min(self.epochs, epochs), self.batch_size, seed=self.seed)

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        # A projection has B entries that all move at once, so each must move less.
        # The affinity is frozen, but stored checkpoints count on a parameter in its place.
        others = [self.head.offset, self.head.polynomial, self.layer.affinity]
        groups = [
            {"params": [self.head.weight], "pace": 3 / math.sqrt(self.bands)},
            {"params": others, "pace": 1.0},
        ]
        return Adam(groups, self.learning_rate, fused=True)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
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
        return nll_loss(self.layer.decode(self.head.odds(whitened)), index)

    def held_out_loss(self, *held_out: Tensor) -> Tensor:
        whitened, index = held_out
        scores = self.layer.decode(self.head.odds(whitened))
        return (scores.argmax(1) != index).float().mean()

    def _choose(self, odds: Tensor) -> Tensor:
        return self.layer.decode(odds).argmax(1)

    def _scores(self, x: Tensor) -> Tensor:
        return self.layer.decode(self.head(x))
