import json
import shutil
from typing import get_args

import pytest
import torch
from lightning.fabric.plugins.precision.precision import _PRECISION_INPUT

import hsi_torch as hsi
from hsi_torch.cli.train import main
from hsi_torch.data.sources import load_data
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.models.pipeline import make_model
from hsi_torch.training.trainer import make_trainer
from tests.cli.runs import finish, scene_files, start_training, table_files, train
from tests.stored.make import FOLDER

NETWORK = ["model=mlp", "model.epochs=12", "checkpoint_every=2"]


def weights(folder):
    return hsi.load(folder / "model.safetensors").state_dict()


def test_lightning_and_the_plain_loop_train_the_same_network(tmp_path):
    train(tmp_path / "run", *table_files(tmp_path), *NETWORK)
    data = load_data({"kind": "table", "train": tmp_path / "train.npz"})
    plain = hsi.Pipeline(make_model("mlp", "model.epochs=12")).fit(data.x, data.sites.codes)
    torch.testing.assert_close(weights(tmp_path / "run"), plain.state_dict())


@pytest.mark.parametrize("model", [["model=gaussian"], NETWORK])
def test_reduced_precision_is_declined_before_the_work(model, tmp_path, capsys):
    settings = [*table_files(tmp_path), *model]
    train(tmp_path / "usual", *settings)
    capsys.readouterr()
    train(tmp_path / "run", *settings, "trainer.precision=bf16-true")
    said = capsys.readouterr().err
    assert said.count("full precision") == 1
    assert said.index("full precision") < said.index("Training")
    expected = weights(tmp_path / "usual")
    torch.testing.assert_close(weights(tmp_path / "run"), expected, atol=0, rtol=0)


def test_every_precision_of_lightnings_becomes_a_full_one():
    for precision in (value for kind in get_args(_PRECISION_INPUT) for value in get_args(kind)):
        trainer = make_trainer({"precision": precision})
        assert trainer.precision == ("64-true" if "64" in str(precision) else "32-true")
    with pytest.raises(hsi.InputError, match="Use 32 or 64"):
        make_trainer({"precision": 8})


def test_an_interrupted_network_resumes_to_the_same_weights(tmp_path, monkeypatch, capsys):
    settings = [*table_files(tmp_path), *NETWORK]
    train(tmp_path / "whole", *settings)
    anneal, seen = MLP.anneal, []

    def interrupt_once(self, optimizer, progress):
        seen.append(progress)
        if len(seen) == 6:
            raise KeyboardInterrupt
        anneal(self, optimizer, progress)

    monkeypatch.setattr(MLP, "anneal", interrupt_once)
    with pytest.raises(SystemExit):
        train(tmp_path / "cut", *settings)
    assert "Interrupted" in capsys.readouterr().err
    assert not (tmp_path / "cut/model.safetensors").exists()
    with pytest.raises(SystemExit):
        train(tmp_path / "cut", *settings, "resume=true", "seed=1")
    assert "another model" in capsys.readouterr().err
    train(tmp_path / "cut", *settings, "resume=true")
    assert seen[6] == 4 / 12
    torch.testing.assert_close(weights(tmp_path / "cut"), weights(tmp_path / "whole"))


def test_the_best_epoch_in_a_checkpoint_of_format_1_is_restored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FOLDER / "run", "run")
    checkpoint = torch.load(path := "run/checkpoints/trial-0.ckpt")
    stamp, state = checkpoint["hsi_torch"], checkpoint["state_dict"].items()
    stamp["model"] = stamp["model"].replace('"patience": null', '"patience": 5')
    best = {k.removeprefix("model.classifier."): t * 0 + 7 for k, t in state if ".layers." in k}
    checkpoint["callbacks"]["KeepBestEpoch"].update(loss=torch.zeros(1), parameters=best)
    torch.save(checkpoint, path)
    settings = ["resume=true", "overwrite=true", "model.patience=5"]
    main(["--config-dir", "run", "--config-name", "config", *settings])
    assert all((parameter == 7).all() for parameter in hsi.load("run").parameters())


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        ["model=gaussian", "features=[texture]"],
        NETWORK,
        ["model=soft_bhc", "model.epochs=8"],
        ["model=committee", "model.members.0.epochs=6"],
        ["model=cnn", "model.epochs=3", "model.patch=5", "model.head=soft_bhc"],
        ["model=svm", "split.repeats=2"],
    ],
)
def test_two_processes_give_the_model_map_and_metrics_of_one(model, tmp_path):
    settings = [*scene_files(tmp_path), "split=random", "split.train=0.315", *model]
    one = train(tmp_path / "one", *settings)
    assert one["train_pixels"] % 2, "the count must not divide"
    ddp = ["trainer=ddp", "trainer.accelerator=cpu", f"out={tmp_path / 'two'}"]
    finish(start_training(*settings, *ddp))
    two = json.loads((tmp_path / "two/metrics.json").read_text())
    assert all(one[key] == two[key] for key in ("confusion", "train_pixels", "test_pixels"))
    close = {"rtol": 1e-3, "atol": 1e-4} if "epochs" in str(model) else {}
    torch.testing.assert_close(weights(tmp_path / "two"), weights(tmp_path / "one"), **close)
    maps = [hsi.open_cube(tmp_path / run / "map.tif")[:, :] for run in ("one", "two")]
    assert (maps[0] == maps[1]).all()
