"""Gradient fits inside the fit of a model, each under a `Trainer` of its own.

They are numbered as they begin. A resumed run comes to them in the same order, since all that lies
between them is seeded, and finds each one's checkpoint by its number.
"""

import hashlib
import re
from dataclasses import dataclass

from lightning import Trainer
from lightning.pytorch.loggers import Logger

from hsi_torch.models.gradient_training import Learner, Schedule
from hsi_torch.training.checkpoints import Checkpoints, Saving
from hsi_torch.training.modules import GradientTraining
from hsi_torch.training.trainer import logger_within, lone_trainer, without_advice


@dataclass
class NestedFits:
    """The runner that `training_by` takes.

    Every rank does each fit whole, so none waits for another. Only the first writes files.

    Attributes:
        outer: The trainer of the whole model.
        checkpoints: Those of the whole model.
    """

    outer: Trainer
    checkpoints: Checkpoints | None
    count: int = 0

    def __call__(self, learner: Learner, schedule: Schedule) -> None:
        self.count += 1
        name = f"{self.count:03}-{_kind(learner)}"
        kept = self.checkpoints and self.checkpoints.nested(name, _digest(learner, schedule))
        saving = [Saving(kept)] if kept and self.outer.is_global_zero else []
        start, device = kept.starting_point() if kept else None, next(learner.parameters()).device
        with without_advice():
            trainer = lone_trainer(device, schedule.epochs, self._logger(name), saving)
            trainer.fit(GradientTraining(learner, schedule), ckpt_path=start, weights_only=True)
        learner.to(device)  # Lightning leaves it on the CPU

    def _logger(self, name: str) -> Logger | None:
        if self.outer.logger is None or not self.outer.is_global_zero:
            return None
        trial = self.checkpoints.path.stem if self.checkpoints else "nested"
        return logger_within(self.outer.logger, trial, name)


def _kind(learner: Learner) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", type(learner).__name__.strip("_")).lower()


def _digest(learner: Learner, schedule: Schedule) -> str:
    """Hash what a fit starts from, which may hang on unlabelled pixels or on earlier fits."""
    digest = hashlib.sha256(f"{schedule.epochs} {schedule.batch_size} {schedule.seed}".encode())
    rows = (*schedule.train, *(schedule.held_out or ()))
    for tensor in (*learner.parameters(), *learner.buffers(), *rows):
        digest.update(tensor.numpy(force=True).tobytes())
    return digest.hexdigest()
