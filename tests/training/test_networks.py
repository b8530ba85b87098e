"""A user's network under the commands."""

import argparse
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.cli.predict import main as predict
from hsi_torch.cli.train import main
from hsi_torch.training import SceneDataModule
from hsi_torch.training.checkpoints import Checkpoints
from tests.cli.runs import scene_files, train
from tests.rasters import write_envi, write_tiff
from tests.synthetic import scene
from tests.test_docs import ROOT, blocks

RANDOM = ["split=random", "split.train=0.315"]
TWO_PROCESSES = """
import os
import hsi_torch as hsi
from tests.networks import Convolutional
from tests.synthetic import scene

ddp = "trainer=ddp", "trainer.accelerator=cpu", "split=none", "map=false"
run = hsi.train(*scene(18, 18), *ddp, model=hsi.Network(Convolutional, patch=5, epochs=6))
hsi.save(run.model, os.environ.get("LOCAL_RANK", "0") + ".safetensors")
"""


def configured(folder):
    """Return the settings for a network with batch normalisation and dropout, on a scene."""
    (folder / "my/model").mkdir(parents=True)
    module = {"_target_": "tests.networks.Convolutional"}
    config = {"kind": "network", "module": module, "patch": 5, "epochs": 4, "noise": 0.1}
    (folder / "my/model/mine.yaml").write_text(json.dumps(config))
    return ["--config-dir", str(folder / "my"), *scene_files(folder), "model=mine", *RANDOM]


def weights(folder):
    return hsi.load(folder, trust="tests.networks").classifier.state_dict()


def test_a_resumed_fit_has_the_weights_of_the_plain_loop(tmp_path, monkeypatch):
    settings, anneal, seen = [*configured(tmp_path), "checkpoint_every=2"], hsi.Network.anneal, []

    def interrupt_once(self, optimizer, progress):
        seen.append(progress)
        if len(seen) == 4:
            raise KeyboardInterrupt
        anneal(self, optimizer, progress)

    monkeypatch.setattr(hsi.Network, "anneal", interrupt_once)
    with pytest.raises(SystemExit):
        train(tmp_path / "run", *settings)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    train(tmp_path / "run", *settings, "resume=true")
    assert seen[4:] == [0.5, 0.75]

    cube, labels = np.load(tmp_path / "cube.npy"), np.load(tmp_path / "labels.npy")
    data = SceneDataModule(cube, labels, split={"kind": "random", "train": 0.315})
    labels[*data.test_dataset.positions.T] = 0
    plain = hsi.fit_scene(hsi.load(tmp_path / "run", trust="tests").clone(), cube, labels)
    torch.testing.assert_close(weights(tmp_path / "run"), plain.classifier.state_dict())
    assert "a tile in one pass" in (tmp_path / "run/report.html").read_text("utf-8")


@pytest.mark.parametrize("settings", [{"rate": 0.1}, argparse.Namespace(rate=0.1)])
def test_a_foreign_checkpoint_is_not_called_damaged(settings, tmp_path):
    torch.save({"state_dict": {}, "hyper_parameters": settings}, path := tmp_path / "a.ckpt")
    checkpoints = Checkpoints(path, {"model": "{}"}, 1, True)
    with pytest.raises(hsi.InputError, match="hsi-train did not write it"):
        checkpoints.check_resumable()
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(hsi.InputError, match="damaged"):
        checkpoints.check_resumable()


def test_a_checkpoint_imports_nothing(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "uninvited.py").write_text("from torch.nn import Linear as Net")
    stored = json.dumps({"kind": "network", "module": {"_target_": "uninvited.Net"}})
    torch.save({"hsi_torch": {"model": stored}}, tmp_path / "a.ckpt")
    with pytest.raises(hsi.InputError, match="another model"):
        Checkpoints(tmp_path / "a.ckpt", {"model": "{}"}, 1, True).check_resumable()
    assert "uninvited" not in sys.modules


@pytest.mark.slow
def test_two_processes_with_their_own_batch_statistics_end_with_one_network(tmp_path):
    (tmp_path / "script.py").write_text(TWO_PROCESSES)
    paths = os.pathsep.join([str(ROOT), *sys.path])
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": paths}
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, check=True)
    first, second = (hsi.load(tmp_path / f"{n}.safetensors", trust="tests") for n in (0, 1))
    torch.testing.assert_close(first.state_dict(), second.state_dict(), atol=0, rtol=0)
    cube, truth = scene(18, 18)
    assert (second.predict(cube).numpy() == truth).mean() > 0.9


@pytest.mark.slow
def test_the_manual_takes_a_network_through_a_sweep_and_hsi_predict(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    cube, truth = scene()
    labels = truth.copy()
    labels[::2], labels[:, ::2] = 0, 0
    write_envi(tmp_path / "scene.img", cube)
    write_tiff(tmp_path / "labels.tif", labels[..., None].astype(np.uint16))
    page = ROOT / "docs/networks.md"
    Path("mynets.py").write_text(blocks(page, "python")[0], "utf-8")
    Path("my/model").mkdir(parents=True)
    Path("my/model/mine.yaml").write_text(blocks(page, "yaml")[0], "utf-8")
    sweep, mapping = map(shlex.split, blocks(page, "sh")[0].replace("\\\n", "").splitlines())
    main(sweep[1:])
    assert len(Path("sweep/summary.csv").read_text().splitlines()) == 3
    assert hsi.load("sweep/0", trust="mynets").classifier.network[0].out_channels == 8

    del sys.modules["mynets"]
    with pytest.raises(SystemExit):
        predict(mapping[1:-1])
    assert mapping[-1] in capsys.readouterr().err
    assert "mynets" not in sys.modules
    predict(mapping[1:])
    del sys.modules["mynets"]
    mapped = hsi.open_cube("map.tif")[:, :]
    np.testing.assert_array_equal(mapped, hsi.open_cube("sweep/1/map.tif")[:, :])
    assert (mapped[..., 0] == truth).mean() > 0.9
