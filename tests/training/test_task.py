"""The public module and data module, in a user's own `Trainer`."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from lightning import Trainer

import hsi_torch as hsi
from hsi_torch import nn
from hsi_torch.training import ClassificationTask, SceneDataModule
from tests.synthetic import scene

QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


def trainer(**options):
    return Trainer(**{"max_epochs": 2, "enable_checkpointing": False, **QUIET, **options})


def convolution(head=nn.SoftBHC):
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Conv2d(8, 8, 3, padding=1), nn.BandsFirst(head(8, 4)))


@pytest.fixture(scope="module")
def data():
    cube, labels = scene(height=20, width=24, field=4)
    return SceneDataModule(cube, labels, patch=3, batch_size=32)


def test_a_tree_cools_from_the_first_step_to_the_last(data, monkeypatch):
    cool, seen = nn.SoftBHC.cool, []
    task = ClassificationTask(convolution())
    monkeypatch.setattr(nn.SoftBHC, "cool", lambda *given: (seen.append(given[1]), cool(*given)))
    trainer(max_epochs=-1, max_steps=5).fit(task, data)
    assert seen == [0, 0.25, 0.5, 0.75, 1]
    with pytest.raises(hsi.InputError, match="max_epochs"):
        trainer(max_epochs=-1).fit(task, data)


def test_a_checkpoint_maps_without_the_data_and_the_logged_accuracy_is_the_maps(data, tmp_path):
    cube, labels = scene(height=20, width=24, field=4)
    task, runner = ClassificationTask(convolution(), 0.02), trainer()
    with pytest.raises(hsi.InputError, match="not been trained"):
        task.classifier()
    runner.fit(task, data)
    runner.save_checkpoint(tmp_path / "a.ckpt")
    loaded = ClassificationTask.load_from_checkpoint(
        tmp_path / "a.ckpt", network=convolution(), weights_only=True
    )
    torch.testing.assert_close(loaded.classifier()(cube), task.classifier()(cube))
    hsi.save(loaded.classifier(), tmp_path / "model.safetensors")
    torch.testing.assert_close(
        hsi.load(tmp_path / "model.safetensors")(cube), task.classifier()(cube)
    )
    right = (hsi.predict_cube(loaded.classifier(), cube) == labels)[*data.test_dataset.positions.T]
    [figures] = trainer().test(loaded, data, verbose=False)
    assert figures["test/accuracy"] == pytest.approx(right.mean())
    with pytest.raises(hsi.InputError, match="other classes, patches or fitted features"):
        trainer().test(loaded, SceneDataModule(2 * cube, labels, patch=3))


@pytest.mark.parametrize(
    "split", [{"kind": "random", "train": 7}, {"kind": "blocks", "block": 6, "folds": 2}]
)
def test_the_commands_settings_give_the_commands_pixels(split):
    cube, labels = scene(height=24, width=24, field=12)
    typed = [f"split={split['kind']}", *(f"split.{k}={v}" for k, v in split.items() if k != "kind")]
    run = hsi.train(
        cube, labels, "model=gaussian", "seed=3", "calibrate=false", "map=false", *typed
    )
    for number, trial in enumerate(run._results.trials):
        data = SceneDataModule(cube, labels, split=split, seed=3, trial=number, patch=7)
        np.testing.assert_array_equal(data.train_dataset.positions, trial.train.positions[:, 1:])
        np.testing.assert_array_equal(data.test_dataset.positions, trial.test.positions[:, 1:])
    with pytest.raises(hsi.InputError, match="trial"):
        SceneDataModule(cube, labels, split=split, trial=2)
    with pytest.raises(hsi.InputError, match="Did you mean 'train'"):
        SceneDataModule(cube, labels, split=split | {"trian": 5})


def test_test_labels_are_the_test_set_and_reach_no_fit():
    cube, truth = scene(height=20, width=24, field=4)
    labels, tested = truth * (np.arange(24) < 16), truth * (np.arange(24) >= 16)
    tested[0, -1] = 7
    with pytest.warns(hsi.InputWarning, match="Only the test labels hold"):
        data = SceneDataModule(cube, labels, test_labels=tested)
    assert len(data.train_dataset) + len(data.val_dataset) == 320 > len(data.train_dataset)
    x, index = map(torch.stack, zip(*data.test_dataset, strict=True))
    assert data.classes[index].tolist() == tested[(tested > 0) & (tested != 7)].tolist()
    train = cube[*data.train_dataset.positions.T]
    expected = (cube[*data.test_dataset.positions.T] - train.mean(0)) / train.std(0)
    np.testing.assert_allclose(x, expected, atol=1e-3)
    with pytest.raises(hsi.InputError, match="Omit test"):
        SceneDataModule(cube, labels, test_labels=tested, test=0.3)


def test_a_fitted_classifier_trains_further_with_nothing_held_out():
    cube, labels = scene(height=18, width=18, noise=4)
    model = hsi.fit_scene("gaussian", cube, labels)
    data = SceneDataModule(cube, labels, features=[], validation=0, test=0, batch_size=1000)
    task = ClassificationTask(nn.GaussianDiscriminant.from_classifier(model), 1e-4)
    np.testing.assert_array_equal(
        data.train_dataset.classifier(task.network).predict(cube), model.predict(cube)
    )
    x, places = next(iter(data.train_dataloader()))
    before = torch.nn.functional.nll_loss(task(x), places)
    trainer().fit(task, data)
    assert torch.nn.functional.nll_loss(task(x), places) < before


def test_a_network_that_does_not_suit_is_refused(data):
    with pytest.raises(hsi.InputError, match="before it is fitted"):
        ClassificationTask(hsi.make_model("gaussian"))
    with pytest.raises(hsi.InputError, match="have 4 classes"):
        trainer().fit(ClassificationTask(torch.nn.Conv2d(8, 3, 3)), data)


@pytest.mark.slow
def test_the_dataset_and_the_package_load_no_lightning():
    code = (
        "import sys, hsi_torch.cli.predict; from hsi_torch.training import SceneDataset;"
        "assert 'lightning' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
