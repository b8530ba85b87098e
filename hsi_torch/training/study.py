"""All the fits and tests of a run: one of each for every split, and perhaps a last fit."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from hsi_torch.core.configs import Config
from hsi_torch.core.display import is_narrated, say
from hsi_torch.data.labelled import LabelledData
from hsi_torch.evaluation.results import Trial
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.training.checkpoints import Checkpoints, stamp_of
from hsi_torch.training.trainer import make_logger
from hsi_torch.training.trials import fit_model, score_model


@dataclass(frozen=True)
class Study:
    """The models, on the device that trained them, and their tests.

    Attributes:
        tested: The model of the first trial, which took `seconds` to fit.
        final: The same, or with `refit` one that has seen all the labels.
        random_split: Whether the test pixels were drawn one by one from among the labelled.
    """

    tested: Pipeline
    final: Pipeline
    trials: list[Trial]
    seconds: float
    random_split: bool


def study(
    unfitted: Pipeline,
    data: LabelledData,
    pairs: Sequence[tuple[np.ndarray, np.ndarray]],
    config: Config,
    folder: Path,
) -> Study:
    """Fit and test each pair of pixel sets. Logs and checkpoints go to `folder`."""
    logger = make_logger(config["logger"], folder)

    def fit(train: np.ndarray, name: str) -> Pipeline:
        def announce(device: str) -> None:
            say(f"Training {config['name']} on {len(train):,} pixels, using {device}")

        model = unfitted.clone()
        path, stamp = folder / "checkpoints" / f"{name}.ckpt", stamp_of(model, data, train)
        checkpoints = Checkpoints(path, stamp, config["checkpoint_every"], config["resume"])
        if config["resume"] and name == "trial-0":
            checkpoints.check_resumable()
        device = fit_model(model, data, train, config["trainer"], logger, checkpoints, announce)
        return model.to(device)

    started = time.perf_counter()
    tested = final = fit(pairs[0][0], "trial-0")
    seconds, device, trials = time.perf_counter() - started, tested.centre.device, []
    random_split = config["split"]["kind"] == "random" and not data.reserved.any()
    for number, (train, test) in enumerate(pairs):
        model = fit(train, f"trial-{number}") if number else tested
        trial = score_model(model, data, test, config["trainer"], logger, train)
        if random_split:
            # Pixels that were drawn one by one are independent samples of the labelled ground.
            trial = replace(trial, test=replace(trial.test, regions=test))
        trials.append(trial)
    if config["refit"] and len(pairs[0][0]) < len(data.x):
        final = fit(np.arange(len(data.x)), "refit")
    if is_narrated() and torch.distributed.is_available() and torch.distributed.is_initialized():
        # A command's first rank maps and reports alone. A user's script may train again.
        torch.distributed.destroy_process_group()
    return Study(tested.to(device), final.to(device), trials, seconds, random_split)
