"""Where the gradient fits of one model keep their latest state, and which files are theirs."""

import hashlib
import json
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import Checkpoint

from hsi_torch.core.modules import vetted
from hsi_torch.core.part import build
from hsi_torch.core.trust import reading_stored
from hsi_torch.data.labelled import LabelledData
from hsi_torch.errors import InputError, warn
from hsi_torch.models.classifier import Classifier

Stamp = dict[str, str]


def stamp_of(model: Classifier, data: LabelledData, train: np.ndarray) -> Stamp:
    """Return what tells the checkpoints of this model and these pixels from any others."""
    pixels = hashlib.sha256(data.x[train].tobytes() + data.sites.codes[train].tobytes())
    return {"model": json.dumps(model.spec()), "pixels": pixels.hexdigest()}


@dataclass(frozen=True)
class Checkpoints:
    """The classifier's own is `path`. Those of nested fits lie in a folder of the same name.

    Attributes:
        every: Epochs between two checkpoints of a fit. Its last epoch also leaves one.
        resume: Whether fits start from their checkpoints.
    """

    path: Path
    stamp: Stamp
    every: int
    resume: bool

    def nested(self, name: str, digest: str) -> "Checkpoints":
        """Return those of a nested fit, which `digest` tells from any other."""
        path = self.path.with_suffix("") / f"{name}.ckpt"
        return Checkpoints(path, self.stamp | {"fit": digest}, self.every, self.resume)

    def check_resumable(self) -> None:
        """Stop a mistyped command before it writes over the work of the run that was meant."""
        found = [*sorted(self.path.with_suffix("").glob("*.ckpt")), self.path]
        found = [path for path in found if path.exists()]
        if not found:
            warn(f"There is no checkpoint in {self.path.parent}, so the fit starts afresh.")
        elif not any(self._has_written(path) for path in found):
            raise InputError(
                "The checkpoint is of a run with another model or other training pixels. "
                "Give the settings of that run, or leave out resume=true."
            )

    def starting_point(self) -> Path | None:
        """Return the file to go on from. One that an earlier run left is passed over."""
        usable = self.resume and self.path.exists() and self._has_written(self.path)
        return self.path if usable else None

    def _has_written(self, path: Path) -> bool:
        stored = _stored_stamp(path)
        if stored["model"] != self.stamp["model"]:
            # Built anew, so that a setting which has been added since gets its default.
            try:
                with reading_stored():
                    model = build(vetted(json.loads(stored["model"])), Classifier)
                    stored["model"] = json.dumps(model.spec())
            except InputError:  # it names code that this run does not use
                return False
        return self.stamp.items() <= stored.items()


def _stored_stamp(path: Path) -> Stamp:
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
    except (RuntimeError, OSError, EOFError, pickle.UnpicklingError) as error:
        if not _holds_objects(path):
            raise InputError(f"{path} is damaged. Delete it, or leave out resume=true.") from error
        stored = None
    if not isinstance(stored, dict) or "hsi_torch" not in stored:
        raise InputError(
            f"{path} is a checkpoint, but hsi-train did not write it. Resume it with the Trainer "
            "that did, by ckpt_path=. For this run, move it or give another folder as out."
        )
    return stored["hsi_torch"]


def _holds_objects(path: Path) -> bool:
    """Whether it is a sound file with pickled classes, which we never write. None is imported."""
    try:
        return bool(torch.serialization.get_unsafe_globals_in_checkpoint(path))
    except (RuntimeError, OSError, EOFError, ValueError, pickle.UnpicklingError):
        return False


class Saving(Checkpoint):
    """Writes a fit's checkpoints, so that a kill at any moment leaves a whole one."""

    def __init__(self, checkpoints: Checkpoints) -> None:
        self.checkpoints = checkpoints

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        done, path = trainer.current_epoch + 1, self.checkpoints.path
        due = done % self.checkpoints.every == 0 or done == trainer.max_epochs
        # A limit on the steps or the time may cut an epoch short, and no fit can go on from there.
        if (due or trainer.should_stop) and pl_module.epoch_is_whole:
            trainer.save_checkpoint(path.with_suffix(".partial"), weights_only=False)
            if trainer.is_global_zero:
                path.with_suffix(".partial").replace(path)

    def on_save_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        checkpoint["hsi_torch"] = self.checkpoints.stamp
