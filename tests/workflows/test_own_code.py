"""Users' own parts and modules: as objects, in configs, and in files that must be trusted."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from torch import nn

import hsi_torch as hsi
from hsi_torch.cli import evaluate, inspect, predict, suggest, train
from hsi_torch.core import registry, trust
from hsi_torch.io.model_file import pack, unpack
from tests.synthetic import scene, spectra

MYPARTS = """
from os import getcwd
import os
import torch
import hsi_torch as hsi

class Nearest(hsi.Classifier):
    def __init__(self, power=2):
        super().__init__()
        self.power = power
        self.declare("means")

    def _fit(self, sample):
        self.means = sample.moments.means

    def _scores(self, x):
        return -(x[:, None] - self.means.to(x.dtype)).abs().pow(self.power).sum(-1)

class Squashed(hsi.Transform):
    def __init__(self, inner, activation=torch.nn.Tanh):
        super().__init__()
        self.inner, self.activation = inner, activation

    def _fit(self, sample):
        self.inner.fit_sample(sample)

    def _transform(self, x):
        return self.activation()(self.inner(x) / 20)

@hsi.register("my_nearest")
class Named(Nearest):
    pass

@hsi.register("my_layer")
def layer(channels, classes):
    return torch.nn.Linear(channels, classes)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with a scene and `myparts.py`, of which nothing is imported yet."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path not in ("", ".")])
    Path("myparts.py").write_text(MYPARTS)
    cube, labels = scene()
    labels[::2] = 0
    np.save("cube.npy", cube)
    np.save("labels.npy", labels)
    yield tmp_path
    forget()


def forget():
    sys.modules.pop("myparts", None)
    registry._REGISTERED.clear()
    registry._entry_points.cache_clear()
    trust._OWN.clear()


def myparts():
    trust.import_trusted("myparts")
    return importlib.import_module("myparts")


def saved(model, path="model.safetensors"):
    x, y = spectra()
    hsi.save(model.fit(x, y), path)
    return model(x)


def test_objects_train_as_their_names_do_and_stay_as_they_were(folder):
    model, step = hsi.GaussianClassifier(priors="equal"), hsi.PCA(3)
    files = "cube.npy", "labels.npy"
    run = hsi.train(*files, model=model, features=[step], split="blocks", seed=1, out="run")
    typed = ["model=gaussian", "model.priors=equal", "features=[{kind:pca,components:3}]"]
    twin = hsi.train(*files, *typed, "split=blocks", "seed=1")
    assert model.classes is None
    assert step.centre is None
    torch.testing.assert_close(run.model.state_dict(), twin.model.state_dict())
    assert {"Model": "gaussian", "Features": "pca"}.items() <= run.metrics["run"]["facts"].items()
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    assert (config["model"]["priors"], config["features"][0]["components"]) == ("equal", 3)
    with pytest.raises(hsi.InputError, match="given as an object"):
        hsi.train(*files, "model.priors=sample", model=model)


def test_a_users_parts_load_only_with_trust_even_if_they_are_imported(folder):
    own, layer = myparts(), nn.Linear(8, 5)
    scores = saved(hsi.Pipeline(own.Nearest(1), [layer, own.Squashed(hsi.PCA(3), nn.Softsign)]))
    with pytest.raises(hsi.InputError, match=r'trust=\["myparts"\].*trust=\[myparts\]'):
        hsi.load("model.safetensors")
    forget()
    for other in ([], ["myparts.Nearest"], ["mypart"]):
        with pytest.raises(hsi.InputError, match=r"myparts\.Squashed"):
            hsi.load("model.safetensors", trust=other)
    assert "myparts" not in sys.modules
    loaded, x = hsi.load("model.safetensors", trust=["myparts"]), torch.from_numpy(spectra()[0])
    torch.testing.assert_close(loaded(x), scores)
    torch.testing.assert_close(loaded.clone().fit(*spectra()).features[0](x), layer(x))


@pytest.mark.parametrize("target", ["myparts.getcwd", "myparts.os.getcwd", "myparts.torch.ones"])
def test_trust_reaches_only_what_a_package_defines(folder, target):
    saved(hsi.Pipeline("gaussian", [nn.Linear(8, 5)]))
    description, tensors = unpack(Path("model.safetensors"))
    description["architecture"]["features"][0]["module"] = {"_target_": target}
    Path("model.safetensors").write_bytes(pack(description, tensors))
    with pytest.raises(hsi.InputError, match="no class or function that a trusted package defines"):
        hsi.load("model.safetensors", trust="myparts")


def test_specs_inside_tensors_need_trust_too(folder):
    model = hsi.Committee([myparts().Nearest(), "gaussian"], combiner="mean")
    saved(model)
    description, tensors = unpack(Path("model.safetensors"))
    description["architecture"]["members"][0] = {"kind": "gaussian"}
    Path("model.safetensors").write_bytes(pack(description, tensors))
    forget()
    with pytest.raises(hsi.InputError, match=r"It needs myparts\.Nearest"):
        hsi.load("model.safetensors")
    with pytest.raises(hsi.InputError, match=r"It needs myparts\.Nearest"):
        hsi.Committee(["gaussian", "gaussian"], combiner="mean").load_state_dict(tensors)
    assert "myparts" not in sys.modules


def test_a_registered_name_needs_no_trust_once_it_is_known(folder):
    scores = saved(myparts().Named(1))
    importlib.reload(myparts())  # as a notebook's cell is run again
    assert type(hsi.load("model.safetensors")) is myparts().Named
    for name in ("my_nearest", "gaussian"):
        with pytest.raises(hsi.InputError, match=f"'{name}' is taken by"):
            hsi.register(name)(myparts().Squashed)
    forget()
    with pytest.raises(hsi.InputError, match=r"trust=\[myparts\]"):
        hsi.load("model.safetensors")
    torch.testing.assert_close(hsi.load("model.safetensors", ["myparts"])(spectra()[0]), scores)


def test_a_module_that_is_given_by_its_registered_name_says_what_to_trust(folder):
    myparts()
    scores = saved(hsi.Network("my_layer", epochs=1))
    forget()
    with pytest.raises(hsi.InputError, match=r"It needs myparts\.layer"):
        hsi.load("model.safetensors")
    torch.testing.assert_close(hsi.load("model.safetensors", ["myparts"])(spectra()[0]), scores)


def install(package, *entries):
    Path(f"{package}-1.dist-info").mkdir()
    Path(f"{package}-1.dist-info/METADATA").write_text(f"Name: {package}\nVersion: 1\n")
    text = "\n".join(["[hsi_torch.parts]", *entries])
    Path(f"{package}-1.dist-info/entry_points.txt").write_text(text)


def test_an_entry_point_names_a_part_for_configs_and_files(folder):
    install("one", "nearest = myparts:Nearest", "twice = myparts:Squashed")
    install("two", "twice = others:Step")
    sys.path.append(str(folder))
    forget()
    scores = saved(hsi.make_model("nearest", "model.power=1"))
    forget()
    loaded = hsi.load("model.safetensors")
    assert loaded.spec() == {"kind": "nearest", "power": 1}
    torch.testing.assert_close(loaded(spectra()[0]), scores)
    with pytest.raises(hsi.InputError, match=r"Both myparts:Squashed and others:Step"):
        hsi.Pipeline(features=["twice"])


def test_what_has_no_name_trains_and_maps_but_is_not_saved(folder):
    class Local(myparts().Nearest):
        pass

    class Times(nn.Module):
        def __init__(self, factor):
            super().__init__()
            self.times = factor

        def forward(self, x):
            return self.times * x

    cube = np.load("cube.npy")
    run = hsi.train(cube, "labels.npy", model=Local(), features=[Times(2)])
    assert run.metrics["overall_accuracy"] > 0.9
    assert torch.equal(run.model.transform(cube), 2 * torch.from_numpy(cube))
    with pytest.raises(hsi.InputError, match="top level of a module"):
        run.save("run")
    with pytest.raises(hsi.InputError, match="top level of a module"):
        hsi.train("no such file.npy", "labels.npy", model=Local(), out="run")
    assert not list(Path().glob("run/*"))


def test_a_part_that_would_load_without_what_it_learned_is_not_saved(folder):
    @hsi.register("forgetful")
    class Forgetful(hsi.Transform):
        def _fit(self, sample):
            self.deviation = sample.x.std(0)

        def _transform(self, x):
            return x / self.deviation.to(x)

    with pytest.raises(hsi.InputError, match=r"self\.declare"):
        saved(hsi.Pipeline("gaussian", [Forgetful()]))
    assert not Path("model.safetensors").exists()


def test_a_clone_gives_a_users_constructor_the_types_that_it_had(folder):
    for power in (torch.tensor([2.0]), (1, 2)):
        assert type(myparts().Nearest(power).clone().power) is type(power)


def test_what_is_no_step_of_pixels_is_told_where_it_belongs():
    with pytest.raises(hsi.InputError, match=r"subclass hsi\.Transform"):
        hsi.Pipeline(features=[lambda x: x.log()])
    with pytest.raises(hsi.InputError, match="split takes a name"):
        hsi.train(*spectra(), split=0.1)
    with pytest.raises(hsi.InputError, match=r"hsi\.Encoder\(module"):
        hsi.Pipeline(features=[nn.Conv2d(8, 2, 3)]).fit(*spectra())


def test_a_checkpoint_is_told_from_a_model(folder):
    checkpoint = Path(__file__).parents[1] / "stored/run/checkpoints/trial-0.ckpt"
    for use in (hsi.load, lambda path: hsi.evaluate(path, "labels.npy", image="cube.npy")):
        with pytest.raises(hsi.InputError, match=r"is a Lightning checkpoint.*model\.safetensors"):
            use(checkpoint)
    torch.save(nn.Linear(2, 2).state_dict(), "weights.pt")
    with pytest.raises(hsi.InputError, match=r"written by torch\.save"):
        hsi.load("weights.pt")


@pytest.mark.slow
def test_a_checkpoints_stamp_imports_nothing(folder):
    settings = ["cube.npy", "labels.npy", "model=mlp", "model.epochs=2", "map=false", "out=run"]
    hsi.train(*settings)
    checkpoint = torch.load("run/checkpoints/trial-0.ckpt")
    checkpoint["hsi_torch"]["model"] = json.dumps({"_target_": "myparts.Nearest"})
    torch.save(checkpoint, "run/checkpoints/trial-0.ckpt")
    with pytest.raises(hsi.InputError, match=r"myparts\.Nearest|another model"):
        hsi.train(*settings, resume=True, overwrite=True)
    assert "myparts" not in sys.modules


@pytest.mark.slow
def test_the_commands_find_a_module_in_the_working_folder(folder, capsys):
    Path("my/model").mkdir(parents=True)
    Path("my/model/mine.yaml").write_text("_target_: myparts.Nearest\npower: 1\n")
    data = ["data=scene", "data.image=cube.npy", "data.labels=labels.npy", "trust=[myparts]"]
    train.main(["-m", "--config-dir", "my", *data, "model=mine,my_nearest", "out=sweep"])
    assert "points against mine, 1 pair" in capsys.readouterr().out
    given = ["model=sweep/0", "image=cube.npy"]
    forget()
    inspect.main(["sweep/0"])
    assert "Needs trust for  myparts.Nearest" in capsys.readouterr().out
    for command, *own in (
        (predict, "out=map.npy"),
        (evaluate, "labels=labels.npy", "out=check"),
        (suggest, "labels=labels.npy", "out=next.csv"),
    ):
        forget()
        with pytest.raises(SystemExit):
            command.main([*given, *own])
        assert "'trust=[myparts]'" in capsys.readouterr().err
        assert "myparts" not in sys.modules
        command.main([*given, *own, "trust=[myparts]"])
    assert (np.load("map.npy") == scene()[1]).mean() > 0.9
    inspect.main(["sweep/1", "trust=[myparts]"])
    assert "pipeline(my_nearest)" in capsys.readouterr().out


@pytest.mark.slow
def test_a_class_of_a_script_is_found_again_in_a_trusted_module(folder):
    script = """
import numpy as np
model = hsi.fit_scene(Nearest(), "cube.npy", "labels.npy")
hsi.save(model, "model.safetensors")
np.save("map.npy", hsi.load("model.safetensors", trust=["__main__"]).predict(np.load("cube.npy")))
"""
    subprocess.run([sys.executable, "-c", MYPARTS + script], check=True)
    with pytest.raises(hsi.InputError, match="copy Nearest into a module"):
        hsi.load("model.safetensors")
    found = hsi.classify("model.safetensors", "cube.npy", trust=["myparts"])
    assert (found.codes == np.load("map.npy")).all()
