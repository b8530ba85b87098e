"""Learning by gradient: what a learner states, and `train_by_gradient`, which runs it.

A plain loop does that, unless a command has put Lightning in its place by `training_by`. So a
fit takes the same path however deep inside a model it lies.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.progress import report
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample


@dataclass(frozen=True)
class Schedule:
    """What a gradient fit runs over.

    Attributes:
        train: Tensors with one row a pixel. `loss` gets the same rows of each.
        held_out: The same for pixels that only judge the fit. With these, the parameters of the
            best epoch are kept, counting the starting point.
        patience: Stop after this many epochs with no better held-out loss.
    """

    train: tuple[Tensor, ...]
    held_out: tuple[Tensor, ...] | None
    epochs: int
    batch_size: int
    patience: int | None = None
    seed: int = 0

    def batches(self, epoch: int) -> tuple[Tensor, ...]:
        """Return the row numbers of each batch. They depend on the seed and epoch alone."""
        generator = torch.Generator().manual_seed(self.seed * 1_000_003 + epoch)
        return torch.randperm(len(self.train[0]), generator=generator).split(self.batch_size)


class Learner(nn.Module):
    """States its loss and optimizer once, for the plain loop and for Lightning to run.

    Both call `anneal` before each epoch, and take a step for each batch. So that a fit can be
    resumed, all that an epoch depends on lies in the `state_dict`, or is set by `anneal`.

    Attributes:
        activity: What a progress bar says of the fit.
    """

    activity: ClassVar[str] = "Training a network"

    def perturbed(self, *batch: Tensor) -> Sequence[Tensor]:
        """Add any training noise. It gets a whole batch, so that ranks draw what one would."""
        return batch

    def loss(self, *batch: Tensor) -> Tensor:
        """Return the mean loss over the rows of a batch."""
        raise NotImplementedError

    def figures(self, *batch: Tensor) -> dict[str, Tensor]:
        """Return the `loss`, and any other means over the rows that a log should show."""
        return {"loss": self.loss(*batch)}

    def held_out_loss(self, *held_out: Tensor) -> Tensor:
        """Return one figure to minimise; or `(M,)`, if every parameter is a stack of M members."""
        return self.loss(*held_out)

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        raise NotImplementedError

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        """Set temperatures or learning rates for an epoch; `progress` runs from 0 towards 1."""


class GradientClassifier(Classifier, Learner):
    """A classifier whose fit is `start`, then `train_by_gradient`, then `finish`."""

    @property
    def trains_by_gradient(self) -> bool:
        """False if, with its present settings, the model is fitted by `fit_sample` alone."""
        return True

    def prepare(self, sample: Sample) -> Schedule:
        """Begin a fit whose steps someone else takes, who then calls `finish`."""
        with self._fitting(sample):
            return self.start(sample)

    def start(self, sample: Sample) -> Schedule:
        """Create the parameters, the same for the same sample, and say what to train on."""
        raise NotImplementedError

    def finish(self, sample: Sample) -> None:
        """Harden or calibrate the trained parameters."""

    def _fit(self, sample: Sample) -> None:
        with torch.inference_mode(False), torch.enable_grad():
            train_by_gradient(self, self.start(sample))
        self.finish(sample)


Runner = Callable[[Learner, Schedule], None]

_RUNNER: ContextVar[Runner | None] = ContextVar("runner", default=None)


@contextmanager
def training_by(runner: Runner) -> Iterator[None]:
    """Have `runner` do every gradient fit inside the block, in place of the plain loop."""
    token = _RUNNER.set(runner)
    try:
        yield
    finally:
        _RUNNER.reset(token)


@in_full_precision
def train_by_gradient(learner: Learner, schedule: Schedule) -> None:
    """Train a learner in place. Every optimizer step of every fit is taken through here."""
    with torch.inference_mode(False), torch.enable_grad():
        (_RUNNER.get() or _plain_loop)(learner.train(), schedule)
    learner.eval().zero_grad()


def _plain_loop(learner: Learner, schedule: Schedule) -> None:
    optimizer, best = learner.optimizer(schedule), BestEpoch(learner, schedule)
    for epoch in range(schedule.epochs):
        report(learner.activity, epoch, schedule.epochs)
        learner.anneal(optimizer, epoch / schedule.epochs)
        for rows in schedule.batches(epoch):
            _step(learner, optimizer, learner.perturbed(*(t[rows] for t in schedule.train)))
        best.review()
        if best.exhausted:
            break
    best.restore()


def _step(learner: Learner, optimizer: torch.optim.Optimizer, batch: Sequence[Tensor]) -> None:
    def closure() -> Any:
        optimizer.zero_grad()
        loss = learner.loss(*batch)
        loss.backward()
        return loss

    optimizer.step(closure)


class BestEpoch:
    """Early stopping: remembers the parameters of least held-out loss, member by member."""

    def __init__(self, model: Learner, schedule: Schedule) -> None:
        self.model, self.schedule = model, schedule
        self.state: dict[str, Any] = {"loss": None, "parameters": {}, "stale": 0}
        self.review()

    @property
    def exhausted(self) -> bool:
        patience = self.schedule.patience
        return patience is not None and self.state["stale"] >= patience

    @torch.no_grad()
    def review(self) -> Tensor | None:
        """Score the model as it now is, and return its mean held-out loss, if it has any."""
        if self.schedule.held_out is None:
            return None
        training = self.model.training
        loss = self.model.eval().held_out_loss(*self.schedule.held_out).nan_to_num(torch.inf)
        self.model.train(training)
        least = loss if self.state["loss"] is None else self.state["loss"].to(loss)
        better = loss < least
        kept = self.state["parameters"]
        for name, now in self.model.named_parameters():
            mask = better.reshape(better.shape + (1,) * (now.ndim - better.ndim))
            kept[name] = now.where(mask, kept.get(name, now).to(now))
        fresh = self.state["loss"] is None or better.any()
        self.state.update(loss=loss.minimum(least), stale=0 if fresh else self.state["stale"] + 1)
        return loss.mean()

    @torch.no_grad()
    def restore(self) -> None:
        for name, value in self.state["parameters"].items():
            self.model.get_parameter(name).copy_(value)
