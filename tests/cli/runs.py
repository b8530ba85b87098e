"""Small inputs for the commands, and ways to run them."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from torch.optim.optimizer import register_optimizer_step_pre_hook

from hsi_torch.cli.train import main
from tests.synthetic import scene, spectra

QUIET = "trainer.enable_progress_bar=false"


class Steps:
    """Counts optimizer steps, notes those outside a `Trainer`, and can interrupt one."""

    def __init__(self):
        self.count, self.outside, self.interrupt_at = 0, set(), None

    def __call__(self, optimizer, args, kwargs):
        self.count += 1
        if self.count == self.interrupt_at:
            raise KeyboardInterrupt
        # The nearest caller that is not torch's: a plain loop may run inside a Lightning hook.
        frame = inspect.currentframe().f_back
        while frame.f_globals["__name__"].startswith("torch."):
            frame = frame.f_back
        if not frame.f_globals["__name__"].startswith("lightning."):
            self.outside.add(frame.f_globals["__name__"])


def scene_files(folder, noise=3):
    """Write a cube and its labels, and return the settings that name them."""
    cube, labels = scene(noise=noise)
    labels[::2], labels[:, ::2], labels[1, 1] = 0, 0, 0
    np.save(folder / "cube.npy", cube)
    np.save(folder / "labels.npy", labels)
    return [
        "data=scene",
        f"data.image={folder / 'cube.npy'}",
        f"data.labels={folder / 'labels.npy'}",
    ]


def table_files(folder):
    for seed, name in enumerate(("train", "test")):
        x, y = spectra([31, 30, 20, 20], seed=seed, noise=3)
        np.savez(folder / f"{name}.npz", X=x, y=y)
    return ["data=table", f"data.train={folder / 'train.npz'}", f"data.test={folder / 'test.npz'}"]


def train(out, *settings):
    """Run hsi-train in this process, and return its metrics.

    Every model and experiment comes through here, and none may take a step outside Lightning.
    """
    with register_optimizer_step_pre_hook(steps := Steps()):
        main([*settings, f"out={out}", QUIET])
    assert not steps.outside
    return json.loads((out / "metrics.json").read_text())


def start_training(*settings, **options):
    """Start the installed hsi-train as a process of its own, with its progress bar."""
    command = [Path(sys.executable).with_name("hsi-train"), *settings]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, env=environment, text=True, **pipes, **options)


def finish(process):
    output = process.communicate(timeout=600)[0]
    assert process.returncode == 0, output
    return output
