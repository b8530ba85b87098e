"""What earlier versions stored opens and answers as it did, and what they offered is there."""

import json
import pkgutil
import shutil

import numpy as np
import pytest
import safetensors.numpy

import hsi_torch as hsi
from hsi_torch.cli.evaluate import main as evaluate
from hsi_torch.cli.predict import main as predict
from hsi_torch.cli.train import main
from hsi_torch.models.neural.mlp import MLP
from tests.stored.make import FOLDER, KINDS, further_answers, interface


@pytest.mark.parametrize("name", sorted({*KINDS, *(p.stem for p in FOLDER.glob("*.safetensors"))}))
def test_a_stored_model_answers_as_it_did(name):
    model = hsi.load(FOLDER / f"{name}.safetensors")
    pixels, answers = np.load(FOLDER / "pixels.npy"), np.load(FOLDER / f"{name}.npz")
    np.testing.assert_array_equal(model.predict(pixels), answers["codes"])
    probabilities = model.log_posteriors(pixels).exp()
    np.testing.assert_allclose(probabilities, np.exp(answers["scores"]), atol=1e-3)
    if "novelty" in answers:
        for layer, values in further_answers(model, pixels).items():
            np.testing.assert_allclose(values, answers[layer], atol=1e-3)


def test_a_copy_of_an_earlier_config_gets_the_defaults_of_later_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = ["--config-dir", "own", "--config-name"]
    shutil.copytree(FOLDER, "own", ignore=shutil.ignore_patterns("*.py", "run"))
    for name in "predict", "evaluate":
        shutil.move(f"own/{name}.yaml", f"own/my_{name}.yaml")
    np.save("labels.npy", np.load("own/auto.npz")["codes"])
    predict([*stored, "my_predict", "model=own/auto.safetensors", "image=own/pixels.npy"])
    evaluate([*stored, "my_evaluate", "map=map.tif", "labels=labels.npy"])
    assert json.loads((tmp_path / "evaluation/metrics.json").read_text())["overall_accuracy"] == 1


def test_a_stored_config_and_checkpoint_finish_their_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FOLDER / "run", "run")
    anneal, seen = MLP.anneal, []
    monkeypatch.setattr(MLP, "anneal", lambda *given: (seen.append(given[2]), anneal(*given)))
    main(["--config-dir", "run", "--config-name", "config", "resume=true", "overwrite=true"])
    assert seen == [4 / 6, 5 / 6]
    scores = hsi.load("run").log_posteriors(np.load("run/table.npz")["X"])
    np.testing.assert_allclose(scores, np.load("run/scores.npy"), atol=1e-3)


def test_the_interface_is_the_stored_one():
    stored, present = set((FOLDER / "interface.txt").read_text().splitlines()), interface()
    assert not stored - present, "users' programs may need these"
    assert not present - stored, "if these are meant as promises, run tests.stored.make"


@pytest.mark.parametrize(
    "path",
    [
        "hsi_torch.interop.onnx:export_onnx",
        "hsi_torch.interop.scikit_learn:SklearnClassifier",
        "hsi_torch.models.classifier:Classifier",
        "hsi_torch.models.neural.levenberg_marquardt:LevenbergMarquardt",
    ],
)
def test_the_import_paths_of_released_manuals_lead_somewhere(path):
    assert callable(pkgutil.resolve_name(path))


def test_a_calibrated_model_keeps_the_earlier_name_of_its_inverse_temperature():
    stored = safetensors.numpy.load_file(FOLDER / "gaussian_steps.safetensors")["sharpness"]
    model = hsi.load(FOLDER / "gaussian_steps.safetensors")
    assert model.sharpness == model.inverse_temperature == stored.item() != 1
