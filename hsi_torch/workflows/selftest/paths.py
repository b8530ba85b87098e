"""Which paths there are on this machine, and the order in which they are checked."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from hsi_torch.core.hardware import choose_device
from hsi_torch.native.dispatch import instruction_sets, using_build
from hsi_torch.workflows.selftest.compiling import compiled_rows
from hsi_torch.workflows.selftest.machine import gpus
from hsi_torch.workflows.selftest.rows import Row, Verdict, checked
from hsi_torch.workflows.selftest.trial import FAMILIES, SIDE, Trial

_STREAMED, _TRAINED, _COMPILED = ("auto", "gaussian"), ("mlp",), ("gaussian", "auto")


def check_paths(deadline: float) -> Iterator[Row]:
    """Yield a row for each path and model as it is done.

    Args:
        deadline: When to give up compiling, by `time.monotonic`. All else is run in any case.
    """
    with TemporaryDirectory(prefix="hsi_torch-", ignore_cleanup_errors=True) as folder:
        fitted = {name: Trial(name, Path(folder), SIDE) for name in FAMILIES}
        for name, trial in fitted.items():
            yield checked("cpu fit", name, trial.fit_reference)
        trials = {name: trial for name, trial in fitted.items() if trial.has_reference}

        def among(names: tuple[str, ...]) -> list[Trial]:
            return [trials[name] for name in names if name in trials]

        for build in (*instruction_sets(), None):
            for trial in (t for t in trials.values() if FAMILIES[t.name].has_kernel or not build):
                yield checked(f"cpu {build or 'torch'}", trial.name, partial(_by, build, trial))
        for trial in among(_STREAMED):
            yield checked("cpu file", trial.name, partial(trial.stream, "cpu"))
        for trial in among(_TRAINED):
            yield checked("cpu Lightning", trial.name, partial(trial.train, "cpu"))
        for gpu in gpus():
            yield (row := checked(str(gpu), "", partial(_works, gpu)))
            if row.verdict.result != "ok":
                continue
            for trial in trials.values():
                yield checked(f"{gpu} torch", trial.name, partial(trial.map, gpu))
            for trial in among(_STREAMED):
                yield checked(f"{gpu} file", trial.name, partial(trial.stream, gpu))
            # Fits take most of the time, so further cards get one.
            for trial in among(("gaussian",) if gpu.index else tuple(trials)):
                yield checked(f"{gpu} fit", trial.name, partial(trial.fit, gpu))
            for trial in among(() if gpu.index else _TRAINED):
                yield checked(f"{gpu} Lightning", trial.name, partial(trial.train, gpu))
        yield from compiled_rows(among(_COMPILED), deadline - time.monotonic())


def _by(build: str | None, trial: Trial) -> Verdict:
    with using_build(build):
        return trial.map("cpu")


def _works(gpu: torch.device) -> Verdict:
    choose_device(gpu)
    return Verdict("ok", "torch computes on it")
