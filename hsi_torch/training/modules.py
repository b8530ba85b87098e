"""The Lightning modules: one that tests any model, and one for each way of fitting."""

import hashlib
import json
from typing import Any

import torch
from lightning import Callback, LightningModule
from torch import Tensor, nn
from torchmetrics import MeanMetric

from hsi_torch.errors import InputError
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.descent import GradientClassifier
from hsi_torch.part import build
from hsi_torch.pipeline import Pipeline
from hsi_torch.stats.moments import Moments
from hsi_torch.stats.sample import Sample
from hsi_torch.training.callbacks import Annealing, KeepBestEpoch
from hsi_torch.training.datamodule import PixelData, TestBatch
from hsi_torch.training.states import Predictions, RunningMoments

_EACH_EPOCH: dict[str, Any] = {
    "on_step": False,
    "on_epoch": True,
    "sync_dist": True,
    "batch_size": 1,
}


class Tester(LightningModule):
    """Tests a fitted model. Afterwards `outcome` holds the codes and their probabilities."""

    outcome: Tensor

    def __init__(self, model: Classifier) -> None:
        super().__init__()
        self.model = model
        self.accuracy, self.predictions = MeanMetric(), Predictions()

    def test_step(self, batch: TestBatch) -> None:
        index, scores = (t[batch.where] for t in self.model.predict_with_scores(batch.pixels))
        confidence = scores.gather(1, index.clamp(min=0)[:, None])[:, 0].exp().where(index >= 0, 0)
        codes = self.model.classes[index].where(index >= 0, self.model.unclassified)
        self.predictions.update(batch.members, codes, confidence)
        self.accuracy.update(((codes == batch.codes) & (index >= 0)).float())

    def on_test_epoch_end(self) -> None:
        self.outcome = self.predictions.compute().cpu()
        self.log("test/overall_accuracy", self.accuracy)


class _Fit(Tester):
    """Fits a pipeline's features before its classifier is trained, and its smoothing after."""

    model: Pipeline
    features: Sample

    def setup(self, stage: str) -> None:
        if stage == "fit":
            data: PixelData = self.trainer.datamodule  # type: ignore[attr-defined]
            sample = data.data.sample(data.train, self.trainer.strategy.root_device)
            self.features = data.features = self.model.fit_features(self.model.admit(sample))
            self._start(data)

    def on_train_end(self) -> None:
        self._finish()
        self.model.fit_smoothing(self.features)
        self.model.eval()

    def _start(self, data: PixelData) -> None:
        raise NotImplementedError

    def _finish(self) -> None:
        raise NotImplementedError


class ClosedFormFit(_Fit):
    """Accumulates class moments over one epoch, merges them across ranks, and solves.

    A classifier that needs the pixels themselves is fitted to all of them, alike on every rank.
    """

    def __init__(self, model: Pipeline) -> None:
        super().__init__(model)
        self.automatic_optimization = False
        self.placeholder = nn.Parameter(torch.zeros(()))  # DDP refuses a module without one
        self.moments: RunningMoments | None = None

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return []

    def training_step(self, batch: tuple[Tensor, Tensor]) -> None:
        if self.moments is not None:
            self.moments.update(*batch)
        self.log("train/pixels", float(len(batch[0])), reduce_fx="sum", **_EACH_EPOCH)

    def on_train_epoch_end(self) -> None:
        sample = self.features
        if self.moments is not None:
            sample = sample.summarised(Moments(*self.moments.compute()))
        self.model.classifier.fit_sample(sample)

    def _start(self, data: PixelData) -> None:
        self.trainer.fit_loop.max_epochs = 1
        if not self.model.classifier.needs_pixels:
            self.moments = RunningMoments(len(self.features.classes), self.features.bands)

    def _finish(self) -> None:
        self.moments = None


class GradientFit(_Fit):
    """Runs the loss and optimizer that a `GradientClassifier` states."""

    @property
    def learner(self) -> GradientClassifier:
        assert isinstance(self.model.classifier, GradientClassifier)
        return self.model.classifier

    def configure_callbacks(self) -> list[Callback]:
        return [Annealing(), KeepBestEpoch()]

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.learner.optimizer(self.schedule)

    def training_step(self, batch: tuple[list[Tensor], Tensor]) -> Tensor:
        whole, own = self.learner.perturbed(*batch[0]), batch[1]
        # Weighted so that the ranks' mean is the batch's. A rank with no rows still needs a graph.
        weight = len(own) * self.trainer.world_size / len(whole[0])
        loss = weight * self.learner.loss(*(t[own] if len(own) else t for t in whole))
        self.log("train/loss", loss, prog_bar=True, **_EACH_EPOCH)
        return loss

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["hsi_torch"] = {"model": json.dumps(self.model.spec()), "pixels": self.pixels}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        stored = checkpoint.get("hsi_torch", {})
        # Built anew, so that a setting which has been added since gets its default.
        model = stored and build(json.loads(stored["model"]), Classifier)
        if not model or (model.spec(), stored["pixels"]) != (self.model.spec(), self.pixels):
            raise InputError(
                "The checkpoint is of a run with another model or other training pixels. "
                "Give the settings of that run, or leave out resume=true."
            )

    def _start(self, data: PixelData) -> None:
        self.learner.adopt(self.features)
        self.schedule = data.schedule = self.learner.start(self.features)
        self.trainer.fit_loop.max_epochs = self.schedule.epochs
        x, codes = data.data.x[data.train], data.data.sites.codes[data.train]
        self.pixels = hashlib.sha256(x.tobytes() + codes.tobytes()).hexdigest()

    def _finish(self) -> None:
        self.learner.eval().zero_grad()
        self.learner.finish(self.features)


def fitting_module(model: Pipeline) -> Tester:
    """Return the Lightning module that fits this pipeline's kind of classifier."""
    gradient = isinstance(model.classifier, GradientClassifier) and model.classifier.descends
    return GradientFit(model) if gradient else ClosedFormFit(model)
