import json

import numpy as np
import pytest
import safetensors.torch
import torch

import hsi_torch as hsi
from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError
from hsi_torch.io.model_file import pack, unpack
from tests.synthetic import spectra

X, Y = spectra(bands=3)


@pytest.fixture
def path(tmp_path):
    model = hsi.Pipeline().fit(X, Y)
    model.legend = Legend({43: "Forêt"}, {0: (1, 2, 3)})
    hsi.save(model, tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


def test_a_model_comes_back_from_its_file_or_its_folder(path):
    for model in hsi.load(path), hsi.load(path.parent):
        assert model.legend == Legend({43: "Forêt"}, {0: (1, 2, 3)})
        assert model.profile.low == X.min(0).tolist()
        assert torch.equal(model(X), hsi.Pipeline().fit(X, Y)(X))


def test_a_model_and_a_path_are_not_taken_for_one_another(path):
    with pytest.raises(InputError, match="a model and then a path"):
        hsi.save(path, hsi.load(path))
    with pytest.raises(InputError, match="holds a model, where a raster is needed"):
        hsi.open_cube(path)


def test_a_flipped_bit_anywhere_is_noticed(path):
    whole = path.read_bytes()
    for place in np.random.default_rng(0).integers(len(whole), size=100):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(InputError, match=r"damaged|not an hsi_torch model"):
            hsi.load(path)


def test_what_is_not_a_model_is_refused_with_its_cause(path):
    weights = {"weight": torch.ones(1)}
    for data, message in [
        (path.read_bytes()[:-1], "damaged, or not a model file"),
        (b"", "damaged, or not a model file"),
        (safetensors.torch.save(weights), "not an hsi_torch model"),
        (safetensors.torch.save(weights, {"hsi_torch": "[" * 100_000}), "damaged"),
        (
            safetensors.torch.save(weights, {"hsi_torch": json.dumps({"format": 4})}),
            "newer .* Upgrade",
        ),
    ]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            hsi.load(path)
    torch.save(weights, path)
    with pytest.raises(InputError, match="not a model file"):
        hsi.load(path)
    with pytest.raises(InputError, match=r"Did you mean 'model\.safetensors'"):
        hsi.load(path.with_name("model.safetensor"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"architecture": {"kind": "transformer"}}, "Unknown kind of part 'transformer'"),
        ({"architecture": {"_target_": "builtins.print"}}, "It needs builtins.print"),
        ({"architecture": "gaussian"}, "Unexpected key"),
        ({"band_mask": [True]}, "disagree"),
        ({"bands": {"low": [1.0]}}, "describes 1 bands"),
    ],
)
def test_a_sound_file_that_describes_something_else_is_refused(path, change, message):
    description, tensors = unpack(path)
    path.write_bytes(pack(description | change, tensors))
    with pytest.raises(InputError, match=message):
        hsi.load(path)


def test_tensors_that_do_not_fit_together_are_refused(path):
    description, tensors = unpack(path)
    path.write_bytes(pack(description, tensors | {"classifier.means": torch.zeros(4, 2).double()}))
    with pytest.raises(InputError, match="does not fit"):
        hsi.load(path)
