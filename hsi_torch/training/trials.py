"""One fit and its test, both driven by Lightning."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from lightning.pytorch.loggers import Logger

from hsi_torch.core.precision import in_full_precision
from hsi_torch.data.labelled import LabelledData
from hsi_torch.evaluation.results import Trial
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.gradient_training import training_by
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.training.checkpoints import Checkpoints, Saving
from hsi_torch.training.modules import GradientFit, Tester, fitting_module
from hsi_torch.training.nested import NestedFits
from hsi_torch.training.trainer import device_name, make_trainer, without_advice


@in_full_precision  # Lightning runs the backward pass and the optimizer outside the model
def fit_model(
    model: Pipeline,
    data: LabelledData,
    train: np.ndarray,
    trainer: Mapping[str, Any],
    logger: Logger | None = None,
    checkpoints: Checkpoints | None = None,
    announce: Callable[[str], None] | None = None,
) -> torch.device:
    """Fit a pipeline to the pixels numbered `train`, and return the device that did it.

    Args:
        announce: Is told the device's name before the work begins.
    """
    module = fitting_module(model)(model, data, train, trainer.get("enable_progress_bar", True))
    trains_by_gradient = isinstance(module, GradientFit)
    kept = checkpoints if trains_by_gradient else None
    start = kept.starting_point() if kept else None
    # Lightning's bar counts batches, which say nothing of any other fit than one by gradient.
    settings = trainer if trains_by_gradient else {**trainer, "enable_progress_bar": False}
    with without_advice():
        runner = make_trainer(settings, logger, [Saving(kept)] if kept else [])
        if announce:
            announce(device_name(runner))
        with training_by(NestedFits(runner, checkpoints)), module.unfinished:
            runner.fit(module, ckpt_path=start, weights_only=True)
    return runner.strategy.root_device


def score_model(
    model: Classifier,
    data: LabelledData,
    test: np.ndarray,
    trainer: Mapping[str, Any],
    logger: Logger | None = None,
    train: np.ndarray | None = None,
) -> Trial:
    """Classify the pixels numbered `test`. `train`, if known, only goes into the result."""
    codes, confidence = np.empty((2, 0))
    if len(test):
        module = Tester(model, data.sample(test))
        with without_advice():
            settings = trainer if sys.stdout.isatty() else {**trainer, "enable_progress_bar": False}
            make_trainer(settings, logger).test(module, verbose=False)
        codes, confidence = module.outcome.numpy()
    trained = None if train is None else data.sites.select(train)
    return Trial(trained, data.sites.select(test), codes.astype(np.int64), confidence)
