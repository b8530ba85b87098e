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
    right = (hsi.predict_cube(loaded.classifier(), cube) == labels)[*data.test_dataset.positions.T]
    [figures] = trainer().test(loaded, data, verbose=False)
    assert figures["test/accuracy"] == pytest.approx(right.mean())
    with pytest.raises(hsi.InputError, match="other classes, patches or fitted features"):
        trainer().test(loaded, SceneDataModule(2 * cube, labels, patch=3))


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
