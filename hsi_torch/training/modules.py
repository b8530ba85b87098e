"""The Lightning modules of the commands: one that tests any model, and one for each way to fit."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from torchmetrics import MeanMetric

from hsi_torch.core.display import showing_progress
from hsi_torch.core.progress import report
from hsi_torch.data.labelled import LabelledData
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.gradient_training import GradientClassifier, Learner
from hsi_torch.models.novelty.confidence import confidence_of, novelty_of
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.moments import Moments
from hsi_torch.training.batches import Batches, TestBatch, for_testing, in_order, own, scheduled
from hsi_torch.training.callbacks import KeepBestEpoch
from hsi_torch.training.states import Predictions, RunningMoments

_EACH_EPOCH: dict[str, Any] = {
    "on_step": False,
    "on_epoch": True,
    "sync_dist": True,
    "batch_size": 1,
}


class Tester(LightningModule):
    """Tests a fitted model. Afterwards `outcome` holds the codes and their confidence."""

    outcome: Tensor

    def __init__(self, model: Classifier, sample: Sample) -> None:
        super().__init__()
        self.model, self.sample = model, sample
        self.accuracy, self.predictions = MeanMetric(), Predictions()

    def test_dataloader(self) -> Iterable[TestBatch]:
        return for_testing(self.model, self.sample, self.trainer)

    def test_step(self, batch: TestBatch) -> None:
        index, scores = (t[batch.where] for t in self.model.predict_with_scores(batch.pixels))
        measure = novelty_of(self.model)
        novelty = measure(batch.pixels)[batch.where] if measure else None
        confidence = confidence_of(index, scores, novelty).where(index >= 0, 0)
        codes = self.model.classes[index].where(index >= 0, self.model.unclassified)
        self.predictions.update(batch.members, codes, confidence)
        self.accuracy.update(((codes == batch.codes) & (index >= 0)).float())

    def on_test_epoch_end(self) -> None:
        self.outcome = self.predictions.compute().cpu()
        self.log("test/overall_accuracy", self.accuracy)


class GradientTraining(LightningModule):
    """Takes a learner's steps: every gradient fit under Lightning is one of these.

    With a schedule it makes the batches, and shares each one's rows among the ranks. Without one
    the `Trainer` brings the data, and a subclass says when to anneal and to log.
    """

    def __init__(self, learner: Learner | None = None, schedule: Any = None) -> None:
        super().__init__()
        self.model: Any = learner
        self.schedule = schedule
        self._seen: dict[int, dict[str, Tensor]] = {}

    @property
    def learner(self) -> Learner:
        return self.model

    @property
    def epoch_is_whole(self) -> bool:
        return len(self._seen) == self.trainer.num_training_batches

    def configure_callbacks(self) -> Any:
        return [KeepBestEpoch()]

    def configure_optimizers(self) -> Any:
        return self.learner.optimizer(self.schedule)

    def train_dataloader(self) -> Any:
        if self.schedule:
            return scheduled(self.learner, self.schedule, self.trainer)
        return super().train_dataloader()

    def on_train_epoch_start(self) -> None:
        if self.schedule:
            self._seen = {}
            self._anneal(self.current_epoch / self.schedule.epochs)
            report(self.learner.activity, self.current_epoch, self.schedule.epochs)

    def training_step(self, batch: Sequence[Tensor], batch_idx: int = 0) -> Tensor:
        share, weight = batch, 1.0
        # Of a smaller batch every rank takes all, since batch normalisation needs two rows.
        if self.schedule and 2 < 2 * self.trainer.world_size <= len(batch[0]):
            share = [own(tensor, self.trainer) for tensor in batch]
            weight = len(share[0]) * self.trainer.world_size / len(batch[0])  # for the ranks' mean
        figures = {name: weight * value for name, value in self.learner.figures(*share).items()}
        self._record("train", figures, batch, batch_idx)
        return figures["loss"]

    def on_fit_end(self) -> None:
        if self.schedule and self.current_epoch and not self._seen:
            # It was resumed after its last epoch, and lacks what `anneal` sets outside its state.
            state = deepcopy(self.learner.state_dict())
            self._anneal((self.current_epoch - 1) / self.schedule.epochs)
            self.learner.load_state_dict(state)
        if self.schedule and self.trainer.world_size > 1:
            # Each rank has its own running statistics. All take the first's, to hold one model.
            buffers = list(self.learner.buffers())
            firsts = self.trainer.strategy.broadcast([buffer.cpu() for buffer in buffers])
            for buffer, first in zip(buffers, firsts, strict=True):
                buffer.data.copy_(first)

    def _anneal(self, progress: float) -> None:
        self.learner.anneal(self.trainer.optimizers[0], progress)

    def _record(self, stage: str, figures: dict[str, Tensor], batch: Any, number: int) -> None:
        self._seen[number] = {name: value.detach() for name, value in figures.items()}
        # Once an epoch, since to log takes about as long as a small network's step.
        for name in figures if self.epoch_is_whole else ():
            mean = torch.stack([seen[name] for seen in self._seen.values()]).mean()
            self.log(f"{stage}/{name}", mean, prog_bar=name == "loss", **_EACH_EPOCH)


class PipelineFit(LightningModule):
    """Fits a pipeline's features before its classifier is trained, and its smoothing after.

    Args:
        train: The numbers of the training pixels in `data`.
        shown: Whether to show the stages of the work.
    """

    model: Any
    features: Sample

    def __init__(self, model: Pipeline, data: LabelledData, train: np.ndarray, shown: bool) -> None:
        super().__init__()
        self.model, self.data, self.pixels, self.shown = model, data, train, shown
        self.unfinished = ExitStack()  # holds `Pipeline.fitting` open between Lightning's hooks

    def setup(self, stage: str) -> None:
        sample = self.data.sample(
            self.data.weighted(self.pixels), self.trainer.strategy.root_device
        )
        with self._stages():
            self.features = self.unfinished.enter_context(self.model.fitting(sample))
            self._start()

    def on_fit_end(self) -> None:
        super().on_fit_end()
        # Lightning skips `on_train_end` if it resumes after the last epoch. By this hook it has
        # moved the model to the CPU.
        self.model.to(self.trainer.strategy.root_device)
        with self._stages():
            self._finish()
            self.unfinished.close()
        self.model.eval()

    def _stages(self) -> AbstractContextManager[None]:
        return (
            showing_progress(logged=True)
            if self.shown and self.trainer.is_global_zero
            else nullcontext()
        )

    def _start(self) -> None:
        raise NotImplementedError

    def _finish(self) -> None:
        raise NotImplementedError


class ClosedFormFit(PipelineFit):
    """Accumulates class moments over one epoch, merges them across ranks, and solves.

    A classifier that needs the pixels themselves is fitted to all of them, alike on every rank.
    """

    def __init__(self, model: Pipeline, data: LabelledData, train: np.ndarray, shown: bool) -> None:
        super().__init__(model, data, train, shown)
        self.automatic_optimization = False
        self.placeholder = nn.Parameter(torch.zeros(()))  # DDP refuses a module without one
        self.moments: RunningMoments | None = None
        self.merged: Moments | None = None

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return []

    def train_dataloader(self) -> Batches:
        return in_order(self.features, self.trainer)

    def training_step(self, batch: tuple[Tensor, Tensor]) -> None:
        if self.moments is not None:
            self.moments.update(*batch)
        self.log("train/pixels", float(len(batch[0])), reduce_fx="sum", **_EACH_EPOCH)

    def on_train_epoch_end(self) -> None:
        if self.moments is not None:
            self.merged = Moments(*self.moments.compute())

    def _start(self) -> None:
        self.trainer.fit_loop.max_epochs = 1
        if not self.model.classifier.needs_pixels:
            self.moments = RunningMoments(len(self.features.classes), self.features.bands)

    def _finish(self) -> None:
        report("Fitting the classifier")
        sample = self.features if self.merged is None else self.features.summarised(self.merged)
        self.model.classifier.fit_sample(sample)


class GradientFit(PipelineFit, GradientTraining):
    """Trains a pipeline whose classifier is a `GradientClassifier`."""

    @property
    def learner(self) -> GradientClassifier:
        return self.model.classifier

    def on_train_start(self) -> None:
        if not self.trainer.progress_bar_callback:
            self.unfinished.push(self._epochs).enter_context(self._stages())

    def on_train_end(self) -> None:
        self._epochs.close()

    def _start(self) -> None:
        self._epochs = ExitStack()  # shows them, where Lightning's bar does not
        self.schedule = self.learner.prepare(self.features)
        self.learner.train()
        self.trainer.fit_loop.max_epochs = self.schedule.epochs

    def _finish(self) -> None:
        self.learner.eval().zero_grad()
        self.learner.finish(self.features)


def fitting_module(model: Pipeline) -> type[PipelineFit]:
    """Return the Lightning module that fits this pipeline's kind of classifier."""
    gradient = (
        isinstance(model.classifier, GradientClassifier) and model.classifier.trains_by_gradient
    )
    return GradientFit if gradient else ClosedFormFit
