"""The multilayer perceptron, alone or as a batch of like networks."""

import copy
import math
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import nll_loss

from hsi_torch.core.part import Spec, build
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.features.scale import Scale
from hsi_torch.features.transform import Projection, Transform
from hsi_torch.models.gradient_training import GradientClassifier, Schedule
from hsi_torch.models.legacy import format_1
from hsi_torch.models.neural.levenberg_marquardt import LevenbergMarquardt
from hsi_torch.models.optimizers import AdamW
from hsi_torch.nn.dense import checked_widths, propagate
from hsi_torch.nn.mlp_ensemble import ACTIVATIONS, MLPEnsemble
from hsi_torch.samples.resampling import bootstrap
from hsi_torch.samples.sample import Sample

_FEWEST_BANDS = 32
_STOPPING_FOLDS = 10
_WARM_UP = 0.1  # the share of the epochs over which the learning rate rises


class MLP(GradientClassifier):
    """A feed-forward network; or several in one batch, whose posteriors are averaged.

    Args:
        hidden: The widths of the hidden layers. With none it is a logistic regression.
        activation: `silu`, `relu`, `tanh` or `sigmoid`.
        inputs: The transform that puts the bands on one scale.
        solver: `adam` fits softmax outputs by cross-entropy. `levenberg_marquardt`, for small
            networks, fits logistic outputs by squared error, in one step an epoch; it has no use
            for `max_steps`, `batch_size`, `learning_rate`, `weight_decay`, `noise` or `band_share`.
        max_steps: On a large sample, run only as many epochs as hold this many batches.
        learning_rate: The peak, from which it falls to zero.
        noise: The deviation of the noise that is added to the scaled inputs in training.
        patience: Each network holds out its own tenth of the pixels, and keeps its best epoch
            on them. Training stops when none has improved for this many epochs.
        copies: How many networks. They differ in their starting weights.
        bagging: Each network also gets its own bootstrap sample.
        band_share: Each of several networks sees its own random share of the inputs, but at least
            32. Neighbouring bands say much the same, so this costs one little, and they differ.

    Attributes:
        layers: The `MLPEnsemble`, which reads what `inputs` gives.
    """

    _upgrade = staticmethod(format_1.mlp)

    def __init__(
        self,
        hidden: Sequence[int] = (96, 96),
        activation: str = "silu",
        inputs: Transform | Spec = "scale",
        solver: str = "adam",
        epochs: int = 100,
        max_steps: int | None = 3000,
        batch_size: int = 128,
        learning_rate: float = 0.015,
        weight_decay: float = 0.15,
        noise: float = 0.1,
        patience: int | None = None,
        copies: int = 1,
        bagging: bool = False,
        band_share: float = 0.5,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_choice("activation", activation, ACTIVATIONS)
        check_choice("solver", solver, ("adam", "levenberg_marquardt"))
        check_choice("bagging", bagging, (True, False))
        check_number("band_share", band_share, least=0, most=1)
        check_number("seed", seed, whole=True)
        counts = {"epochs": epochs, "batch_size": batch_size, "copies": copies}
        limits = {"max_steps": max_steps, "patience": patience}
        for name, count in (counts | {k: v for k, v in limits.items() if v is not None}).items():
            check_number(name, count, least=1, whole=True)
        rates = {"learning_rate": learning_rate, "weight_decay": weight_decay, "noise": noise}
        for name, rate in rates.items():
            check_number(name, rate, least=0, most=1000)
        self.hidden, self.activation = checked_widths(hidden), activation
        self.inputs, self.solver = build(inputs, Transform), solver
        self.epochs, self.max_steps, self.batch_size = epochs, max_steps, batch_size
        self.learning_rate, self.weight_decay, self.noise = learning_rate, weight_decay, noise
        self.patience, self.copies, self.seed = patience, copies, seed
        self.bagging, self.band_share = bagging, band_share
        self.layers: Any = None
        self._jitter: torch.Generator | None = None

    @property
    def scratch(self) -> int:
        return self.bands + 2 * self.copies * max([*self.hidden, len(self.classes)])

    def opinions(self, x: Tensor) -> Tensor:
        """Return each network's log-posteriors for floats `(N, B)`, `(N, M, C)`."""
        return self.layers.opinions(self.inputs(x))

    def as_ensemble(self) -> MLPEnsemble:
        """Return a copy of the networks that reads the pixels themselves."""
        if not isinstance(self.inputs, Scale | Projection):
            raise InputError(
                f"A layer cannot hold this network's inputs, a {type(self.inputs).__name__}. "
                "Make that a step of a pipeline, with features=[...], and leave inputs=scale."
            )
        ensemble = copy.deepcopy(self.layers)
        first, *others = ensemble.tensors()
        if ensemble.seen is not None:
            first, ensemble.seen = first * ensemble.seen, None
        ensemble.centre = self.inputs.centre.clone()
        if isinstance(self.inputs, Scale):
            ensemble.spread = self.inputs.spread.clone()
        else:
            ensemble.spread = torch.ones_like(ensemble.centre)
            first = (self.inputs.weight.double() @ first.double()).to(first)
        ensemble.assign([first, *others])
        return ensemble

    def start(self, sample: Sample) -> Schedule:
        """A batch is inputs `(n, F)`, class indices `(n,)` and each network's weights `(n, M)`."""
        x = sample.after(self.inputs.fit_sample(sample)).x
        epochs, batch_size = self.epochs, len(x)
        if self.solver == "adam":
            x, batch_size = x.float(), self.batch_size
            batches = math.ceil(len(x) / batch_size)
            epochs = min(epochs, math.ceil((self.max_steps or epochs * batches) / batches))
        self.layers = self._networks(x.shape[1], len(sample.classes), like=x)
        self.layers.seen = self._band_masks(x)
        held = self._stopping_pixels(sample)
        train = (x, sample.index, of_mean_one((self._draws(sample) * ~held).to(x)))
        if not (rows := held.any(1)).any():
            return Schedule(train, None, epochs, batch_size, seed=self.seed)
        held_out = (x[rows], sample.index[rows], of_mean_one(held[rows].to(x)))
        return Schedule(train, held_out, epochs, batch_size, self.patience, self.seed)

    def perturbed(self, *batch: Tensor) -> Sequence[Tensor]:
        x, *rest = batch
        if self._jitter is not None:
            x = x + self.noise * torch.randn(x.shape, generator=self._jitter, device="cpu").to(x)
        return x, *rest

    def loss(self, *batch: Tensor) -> Tensor:
        return self.held_out_loss(*batch).mean()

    def held_out_loss(self, *held_out: Tensor) -> Tensor:
        x, index, weights = held_out
        if self.solver == "adam":
            scores = self.layers.by_member(x)
            losses = nll_loss(scores.flatten(0, 1), index.repeat(len(scores)), reduction="none")
            losses = losses.view(len(scores), -1)
        else:
            losses = self._errors(self.layers.tensors(), x, index).square().sum(-1)
        return (losses * weights.T).mean(1)

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        parameters = self.layers.tensors()
        if self.solver == "adam":
            return AdamW(parameters, betas=(0.9, 0.99), weight_decay=self.weight_decay, fused=True)
        x, index, weights = schedule.train
        return LevenbergMarquardt(parameters, self._errors, (x, index), weights)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        if self.solver == "adam":
            shape = min(0.2 + progress / _WARM_UP, 1) * (1 - progress)
            optimizer.param_groups[0]["lr"] = self.learning_rate * shape
            # Seeded by the epoch, so that a resumed fit draws the same noise.
            seed = hash((self.seed, progress))
            self._jitter = torch.Generator().manual_seed(seed) if self.noise else None

    def finish(self, sample: Sample) -> None:
        self._jitter = None
        if not all(parameter.isfinite().all() for parameter in self.layers.tensors()):
            raise InputError("The network diverged. Lower its learning_rate or weight_decay.")

    def _scores(self, x: Tensor) -> Tensor:
        return self.layers(self.inputs(x))

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if self.layers is None and "layers.0.weight" in stored:
            self.layers = self._networks(1, 2, like=stored["layers.0.weight"])

    def _networks(self, features: int, classes: int, like: Tensor) -> MLPEnsemble:
        # A gate over one member has one output, which the layer's constructor would refuse.
        ensemble = MLPEnsemble(
            features,
            max(classes, 2),
            self.copies,
            self.hidden,
            self.activation,
            outputs="softmax" if self.solver == "adam" else "logistic",
            weighted=False,
            pooling="arithmetic",
            seed=self.seed,
            device=like.device,
            dtype=like.dtype,
        )
        *others, weight, bias = ensemble.tensors()
        ensemble.assign([*others, weight[..., :classes], bias[..., :classes]])
        ensemble.centre = ensemble.spread = None  # `inputs` does that
        return ensemble

    def _errors(self, parameters: Sequence[Tensor], x: Tensor, index: Tensor) -> Tensor:
        outputs = propagate(parameters, x, ACTIVATIONS[self.activation]).sigmoid()
        return outputs - (index[:, None] == torch.arange(outputs.shape[-1], device=x.device)).to(x)

    def _band_masks(self, x: Tensor) -> Tensor | None:
        """Return which inputs each network sees, `(M, F, 1)`, or None if each sees them all."""
        count = max(self.band_share * x.shape[1], _FEWEST_BANDS)
        if self.copies == 1 or self.solver != "adam" or count >= x.shape[1]:
            return None
        generator = torch.Generator().manual_seed(self.seed)
        ranks = torch.rand(self.copies, x.shape[1], 1, generator=generator, device="cpu").argsort(1)
        return (ranks < count).to(x.device)

    def _stopping_pixels(self, sample: Sample) -> Tensor:
        """Return which pixels each network holds out, `(N, M)`."""
        folds = sample.folds(_STOPPING_FOLDS, self.seed) if self.patience else ()
        masks = [held for _, held in folds] or [torch.zeros_like(sample.index).bool()]
        return torch.stack(list(islice(cycle(masks), self.copies)), 1)

    def _draws(self, sample: Sample) -> Tensor:
        """Return how many times each pixel counts for each network."""
        if not self.bagging:
            return torch.ones_like(sample.index)[:, None]
        generator = torch.Generator().manual_seed(self.seed)
        draws = (bootstrap(sample.index, generator) for _ in range(self.copies))
        return torch.stack([drawn.bincount(minlength=len(sample)) for drawn in draws], 1)


def of_mean_one(weights: Tensor) -> Tensor:
    """Scale each network's pixel weights, `(N, M)`, to a mean of one."""
    return weights / weights.mean(0).clamp(min=1e-30)
