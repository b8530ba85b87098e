"""Lightning's `Trainer`, set up from the `trainer` and `logger` configs."""

import inspect
import logging
import signal
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy

from hsi_torch.core.display import is_narrated
from hsi_torch.core.hardware import choose_accelerator
from hsi_torch.errors import InputError, check_choice, suggest, warn
from hsi_torch.training.callbacks import Progress

_FULL = ("32", "32-true", "64", "64-true")
_REDUCED = (
    *("16", "16-mixed", "16-true", "bf16", "bf16-mixed", "bf16-true"),
    *("transformer-engine", "transformer-engine-float16"),
)
_FIXED: dict[str, Any] = {
    "use_distributed_sampler": False,
    "enable_model_summary": False,
    "inference_mode": False,  # what a model caches in the test is used again afterwards
    "log_every_n_steps": 1,
}
# A row is an epoch, and is written at once, so that a kill loses none.
_csv = partial(CSVLogger, flush_logs_every_n_steps=1)


def make_trainer(
    config: Mapping[str, Any], logger: Logger | None = None, callbacks: Sequence[Callback] = ()
) -> Trainer:
    """Return a trainer. Any key of `config` is passed on to Lightning."""
    settings = dict(config)
    settings["accelerator"] = choose_accelerator(settings, "trainer=cpu")
    if settings["accelerator"] == "cpu" and config.get("accelerator") != "cpu":
        listed = isinstance(settings.get("devices"), list)  # the numbers of GPUs
        settings |= {"devices": 1} if listed else {}
    if settings.get("devices") == "all":
        settings["devices"] = -1 if settings["accelerator"] != "cpu" else 2
    if settings.get("strategy") == "ddp":
        settings["strategy"] = DDPStrategy(broadcast_buffers=False, find_unused_parameters=True)
    if settings.get("precision") is not None:
        settings["precision"] = _precision(str(settings["precision"]))
    # One epoch, until the model has said how many it wants.
    fixed: dict[str, Any] = _FIXED | {"max_epochs": 1, "enable_checkpointing": bool(callbacks)}
    for key in settings.keys() & fixed.keys():
        raise InputError(f"trainer.{key} cannot be set. A network's epochs are a model setting.")
    for key in settings.keys() - (known := inspect.signature(Trainer).parameters).keys():
        raise InputError(f"Unknown key 'trainer.{key}'. {suggest(key, known)}")
    # Lightning's bar is for the commands: it would stay in a notebook, and needs widgets there.
    settings["enable_progress_bar"] = settings.get("enable_progress_bar", True) and is_narrated()
    bar = [Progress()] if settings["enable_progress_bar"] else []
    try:
        return Trainer(**fixed, **settings, logger=logger or False, callbacks=[*callbacks, *bar])
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"The trainer settings do not work: {error}") from error


def lone_trainer(
    device: torch.device, epochs: int, logger: Logger | None, callbacks: Sequence[Callback]
) -> Trainer:
    """Return a silent trainer of one device, which knows nothing of any other ranks."""
    return Trainer(
        **_FIXED,
        accelerator=device.type,
        devices=1 if device.index is None else [device.index],
        plugins=[LightningEnvironment()],  # not that of a cluster, which would count its tasks
        max_epochs=epochs,
        logger=logger or False,
        callbacks=list(callbacks),
        enable_checkpointing=bool(callbacks),
        enable_progress_bar=False,
        enable_autolog_hparams=False,
    )


def _precision(asked: str) -> str:
    """Lightning would round the pixels on their way to the model, which cannot undo that."""
    if asked in _FULL:
        return asked
    if asked not in _REDUCED:
        raise InputError(f"Unknown trainer.precision {asked!r}. Use 32 or 64, or leave it out.")
    warn(f"trainer.precision={asked} would change labels, so this run uses full precision.")
    return "32"


def device_name(trainer: Trainer) -> str:
    """Return in words what a trainer computes on."""
    device, count = trainer.strategy.root_device, trainer.num_devices * trainer.num_nodes
    if device.type == "cuda":
        name = torch.cuda.get_device_name(device)
        return f"{count} GPUs ({name})" if count > 1 else f"{device} ({name})"
    if device.type != "cpu":
        return str(device)
    return f"the CPU, in {count} processes" if count > 1 else "the CPU"


def make_logger(config: Mapping[str, Any], folder: Path) -> Logger | None:
    """Return a logger that writes to a new folder under `folder/logs`."""
    check_choice("logger", config["kind"], ("csv", "tensorboard", "none"))
    if config["kind"] != "tensorboard":
        return _csv(folder, "logs") if config["kind"] == "csv" else None
    try:
        return TensorBoardLogger(folder, "logs", default_hp_metric=False)
    except ModuleNotFoundError as error:
        raise InputError("logger=tensorboard needs: pip install tensorboard") from error


def logger_within(logger: Logger, group: str, name: str) -> Logger:
    """Return a logger of the same kind that writes to `group/name` in this one's folder."""
    assert logger.log_dir is not None
    if isinstance(logger, TensorBoardLogger):
        return TensorBoardLogger(logger.log_dir, group, name, default_hp_metric=False)
    return _csv(logger.log_dir, group, name)


@contextmanager
def without_advice() -> Iterator[None]:
    """Hide Lightning's banners, and its hints on things that are as they are on purpose."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels, on_interrupt = [logger.level for logger in loggers], signal.getsignal(signal.SIGINT)
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\..*")
            yield
    except SystemExit as stop:
        # Lightning answers an interrupt by exiting, and by ignoring any later one.
        if isinstance(stop.__context__, KeyboardInterrupt):
            signal.signal(signal.SIGINT, on_interrupt)
            raise KeyboardInterrupt from None
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
