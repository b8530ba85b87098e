"""Gradient fits inside other fits go through Lightning, with a log, a checkpoint and resume."""

import csv
import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch import nn
from torch.optim.optimizer import register_optimizer_step_pre_hook

import hsi_torch as hsi
from hsi_torch.core.configs import composed, resolved
from hsi_torch.data.sources import load_data
from hsi_torch.models.gradient_training import Learner, Schedule, train_by_gradient, training_by
from hsi_torch.models.pipeline import as_pipeline
from hsi_torch.training.checkpoints import Checkpoints
from hsi_torch.training.nested import NestedFits
from hsi_torch.training.trainer import make_trainer
from tests.cli.runs import QUIET, Steps, finish, scene_files, start_training, table_files, train

# A network of one step an epoch, and then its refits for the calibration.
CALIBRATED = ["model=mlp", "model.hidden=[8]", "model.epochs=7", "calibrate=true"]
OFTEN = "checkpoint_every=2"


@pytest.fixture
def steps():
    counter, previous = Steps(), signal.getsignal(signal.SIGINT)
    with register_optimizer_step_pre_hook(counter):
        yield counter
    signal.signal(signal.SIGINT, previous)  # Lightning ignores all interrupts after one


def assert_same_model(one, other):
    states = [hsi.load(folder).state_dict() for folder in (one, other)]
    torch.testing.assert_close(*states, atol=0, rtol=0, equal_nan=True)


def by_the_plain_loop(path, settings):
    config = resolved(composed("train", settings))
    model = as_pipeline(*(config[key] for key in ("model", "features", "smoothing", "calibrate")))
    data = load_data(config["data"])
    with model.fitting(data.sample((~data.reserved).nonzero()[0])) as features:
        model.classifier.fit_sample(features)
    hsi.save(model, path)
    return path


def test_the_watch_notices_the_plain_loop(steps):
    hsi.make_model("mlp", "model.epochs=1").fit(torch.eye(4), [1, 1, 2, 2])
    assert steps.outside == {"hsi_torch.models.gradient_training"}


def test_no_code_but_the_plain_loop_takes_a_step():
    sources = Path(hsi.__file__).parent.rglob("*.py")
    stepping = re.compile(r"^(?!\s*>>>).*\.(step|backward)\(", re.M)
    assert [p.name for p in sources if stepping.search(p.read_text("utf-8"))] == [
        "gradient_training.py"
    ]


def test_each_nested_fit_has_a_log_and_a_checkpoint(tmp_path, steps):
    settings = [*table_files(tmp_path), *CALIBRATED]
    train(tmp_path / "run", *settings)
    kept = sorted((tmp_path / "run/checkpoints/trial-0").iterdir())
    assert len(kept) == steps.count / 7 - 1 >= 3
    for number, path in enumerate(kept, 1):
        assert path.name == f"{number:03}-mlp.ckpt"
        log = tmp_path / "run/logs/version_0/trial-0" / path.stem / "metrics.csv"
        losses = [float(row["train/loss"]) for row in csv.DictReader(log.read_text().splitlines())]
        assert len(losses) == 7
        assert losses[-1] < losses[0]
    assert_same_model(tmp_path / "run", by_the_plain_loop(tmp_path / "a.safetensors", settings))


def test_a_run_cut_in_a_nested_fit_resumes_there(tmp_path, steps, capsys):
    settings = [*table_files(tmp_path), *CALIBRATED, OFTEN]
    train(tmp_path / "whole", *settings)
    whole, steps.count, steps.interrupt_at = steps.count, 0, 2 * 7 + 6
    with pytest.raises(SystemExit):
        train(tmp_path / "cut", *settings)
    assert "Interrupted" in capsys.readouterr().err
    steps.count, steps.interrupt_at = 0, None
    train(tmp_path / "cut", *settings, "resume=true")
    assert steps.count == whole - (2 * 7 + 4)
    assert_same_model(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        "model=cascade +model.rest.epochs=6 +model.rest.patience=2",
        "experiment=kumar2002_mlpc +model.head.epochs=4 +model.head.solver=levenberg_marquardt",
        "model=committee model.members.0.epochs=4 model.combiner=learned",
        "model=mlp model.epochs=4 smoothing=[edge_aware]",
        "model=auto model.folds=2",
    ],
)
def test_a_model_is_that_of_the_plain_loop_though_its_last_fit_was_cut(model, tmp_path, steps):
    settings = [*scene_files(tmp_path), *model.split(), "split=none", "map=false", OFTEN]
    plain = by_the_plain_loop(tmp_path / "plain.safetensors", settings)
    whole, steps.interrupt_at, steps.count = steps.count, steps.count, 0
    with pytest.raises(SystemExit):
        train(tmp_path / "run", *settings)
    train(tmp_path / "run", *settings, "resume=true")
    assert whole < steps.count < 1.4 * whole
    assert list((tmp_path / "run/checkpoints/trial-0").glob("001-*.ckpt"))
    assert_same_model(tmp_path / "run", plain)


class Line(Learner):
    """Not a classifier, with noise, a temperature outside its state, and early stopping."""

    def __init__(self, lbfgs):
        super().__init__()
        self.slope, self.lbfgs = nn.Parameter(torch.zeros(1)), lbfgs
        self.register_buffer("epochs", torch.tensor(0))

    def perturbed(self, x, y):
        return x + 0.1 * torch.randn(x.shape, generator=self.noise), y

    def loss(self, x, y):
        return (self.slope * x - y).square().mean()

    def optimizer(self, schedule):
        kind = torch.optim.LBFGS if self.lbfgs else torch.optim.Adam
        return kind(self.parameters(), lr=0.1)

    def anneal(self, optimizer, progress):
        self.epochs += 1
        self.progress, self.noise = progress, torch.Generator().manual_seed(int(100 * progress))


def line(lbfgs=False, target=3.0):
    x, learner = torch.linspace(-1, 1, 10), Line(lbfgs)
    train_by_gradient(
        learner, Schedule((x, target * x), (x, x), epochs=30, batch_size=4, patience=3)
    )
    return learner.slope.item(), learner.progress, learner.epochs.item()


def nested(folder, resume):
    stamp = {"model": json.dumps(hsi.make_model("svm").spec())}
    checkpoints = Checkpoints(folder / "a.ckpt", stamp, 100, resume)
    return training_by(NestedFits(make_trainer({}), checkpoints))


@pytest.mark.parametrize("lbfgs", [False, True])
def test_a_fit_that_stopped_early_is_not_done_again(lbfgs, tmp_path, steps):
    plain = line(lbfgs)
    assert plain[1] < 0.9
    with nested(tmp_path, resume=False):
        assert line(lbfgs) == plain
    steps.count = 0
    with nested(tmp_path, resume=True):
        assert line(lbfgs) == plain
    assert steps.count == 0


def test_the_checkpoint_of_a_fit_to_other_rows_is_passed_over(tmp_path):
    with nested(tmp_path, resume=False):
        line(target=3.0)
    with nested(tmp_path, resume=True):
        found = line(target=0.5)
    assert found == line(target=0.5)


@pytest.mark.slow
def test_a_killed_process_resumes_and_a_mistyped_command_is_refused(tmp_path, steps, capsys):
    settings = [*table_files(tmp_path), "model=soft_bhc", "model.builder=learned", OFTEN]
    settings += ["model.epochs=5"]
    train(tmp_path / "whole", *settings)
    whole, steps.count = steps.count, 0
    code = (
        "import itertools, signal, hsi_torch.cli.train as cli;"
        "from torch.optim.optimizer import register_optimizer_step_pre_hook as hook;"
        f"count = itertools.count(); last = {2 * whole // 3};"
        "hook(lambda *_: signal.raise_signal(signal.SIGKILL) if next(count) == last else None);"
        "cli.main()"
    )
    command = [sys.executable, "-c", code, *settings, f"out={tmp_path / 'cut'}", QUIET]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    assert not (tmp_path / "cut/checkpoints/trial-0.ckpt").exists()
    logs = tmp_path.glob("cut/logs/version_0/trial-0/*/metrics.csv")
    assert len(list(logs)) == len(list(tmp_path.glob("cut/checkpoints/trial-0/*.ckpt"))) > 1
    with pytest.raises(SystemExit):
        train(tmp_path / "cut", *settings, "resume=true", "seed=1")
    assert "another model" in capsys.readouterr().err
    train(tmp_path / "cut", *settings, "resume=true")
    assert whole / 3 <= steps.count < whole / 2
    assert_same_model(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.slow
def test_two_processes_do_their_nested_fits_alike_and_resume(tmp_path):
    settings = [*table_files(tmp_path), *CALIBRATED]
    train(tmp_path / "one", *settings)
    ddp = [*settings, "trainer=ddp", "trainer.accelerator=cpu", f"out={tmp_path / 'two'}"]
    shutil.copytree(tmp_path / "one/checkpoints", tmp_path / "two/checkpoints")
    (tmp_path / "two/checkpoints/trial-0/002-mlp.ckpt").unlink()
    finish(start_training(*ddp, "resume=true"))
    assert [log.parent.name for log in tmp_path.glob("two/logs/*/trial-0/*/*.csv")] == ["002-mlp"]
    assert (tmp_path / "two/checkpoints/trial-0/002-mlp.ckpt").exists()
    one, two = (hsi.load(tmp_path / run).state_dict() for run in ("one", "two"))
    torch.testing.assert_close(two, one, rtol=1e-3, atol=1e-4)
