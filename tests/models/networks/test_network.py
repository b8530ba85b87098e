"""A user's network is a model like any other."""

from copy import deepcopy
from functools import partial

import numpy as np
import pytest
import torch
from torch import nn
from torch._subclasses.fake_tensor import FakeTensorMode

import hsi_torch as hsi
from hsi_torch.data.scenes import labelled_scene
from hsi_torch.models.networks import images
from hsi_torch.models.networks.patches import Patches
from tests.contract import ClassifierContract
from tests.networks import Convolutional, Flat, Gated, Pixels, Restless, Strided
from tests.synthetic import scene, spectra


class TestPixelNetwork(ClassifierContract):
    @pytest.fixture(scope="class")
    @classmethod
    def unfitted(cls):
        return hsi.Network(Pixels, epochs=8, noise=0.1)

    def test_gradients_match_finite_differences(self, model, x):
        super().test_gradients_match_finite_differences(deepcopy(model).double(), x)

    def test_survives_saving_copying_and_state_dict(self, model, unfitted, x, tmp_path):
        hsi.save(model, path := tmp_path / "model.safetensors")
        with pytest.raises(hsi.InputError, match=r"trust=\["):
            hsi.load(path)
        fresh, state = unfitted.clone(), torch.get_rng_state()
        fresh.load_state_dict(model.state_dict())
        for other in (hsi.load(path, trust=["tests.networks"]).to(x.device), fresh):
            assert other.spec() == model.spec()
            torch.testing.assert_close(other(x), model(x), atol=0, rtol=0)
        assert torch.equal(torch.get_rng_state(), state)


def holed(height=18, width=22):
    cube, labels = scene(height, width, field=6)
    cube[7:9, 7:9, 5], cube[0, 13] = np.nan, np.nan
    labels[::2], labels[7:9, 7:9] = 0, 0
    return cube, labels


def windows(features, side):
    """Cut every patch with NumPy, the middle in place of what is missing."""
    padded = np.pad(features, [(side // 2,) * 2] * 2 + [(0, 0)], constant_values=np.nan)
    found = np.lib.stride_tricks.sliding_window_view(padded, (side, side), (0, 1))
    missing = np.isnan(found).any(2, keepdims=True)
    return torch.tensor(np.where(missing, features[..., None, None], found))


@pytest.mark.parametrize(
    ("module", "patch", "one_pass"),
    [
        (Convolutional, 5, True),
        (Convolutional, 7, True),
        (partial(Convolutional, padding=1), 5, True),
        (partial(Convolutional, padding=1), 3, False),  # it looks past the patch, at its padding
        (Flat, 5, False),
        (Gated, 5, False),
        (partial(Gated, trace=1e-5, screens=True), 5, False),
        (Strided, 5, False),
    ],
)
def test_a_map_is_what_the_network_says_of_each_patch(module, patch, one_pass, monkeypatch):
    cube, labels = holed()
    model = hsi.fit_scene(hsi.Network(module, patch, epochs=1), cube, labels)
    assert (model.classifier.one_pass, model.halo) == (one_pass, patch // 2)
    patches = windows(model.classifier.inputs[0](cube).numpy(), patch).flatten(0, 1)
    scores = model.classifier.network(patches).detach()
    scores = scores[..., scores.shape[2] // 2, scores.shape[3] // 2] if scores.ndim > 2 else scores
    expected = scores.log_softmax(1).reshape(18, 22, 4)
    expected[np.isnan(cube[..., 5])] = torch.nan
    torch.testing.assert_close(model.log_posteriors(cube), expected, equal_nan=True)
    tiled = hsi.predict_cube(model, cube, memory_mb=0.07)
    np.testing.assert_array_equal(tiled, model.predict(cube))
    np.testing.assert_array_equal(tiled == 0, np.isnan(cube[..., 5]))
    monkeypatch.setattr(images, "_PIXELS", 150)
    both = model(torch.tensor(np.stack([cube[::-1], cube])))
    torch.testing.assert_close(both[1], expected, equal_nan=True)


def test_one_pass_cuts_only_the_patches_that_lack_a_pixel_also_after_loading(tmp_path):
    hsi.save(hsi.fit_scene(hsi.Network(Convolutional, 5, 1), *holed()), tmp_path / "m.safetensors")
    model, shown = hsi.load(tmp_path / "m.safetensors", trust="tests"), []
    model.classifier.network.register_forward_pre_hook(
        lambda _, given: shown.append(given[0].shape)
    )
    model.predict(scene(60, 50)[0])
    assert shown == [(1, 8, 64, 54), (60 * 50 - 56 * 46, 8, 5, 5)]
    with FakeTensorMode(allow_non_fake_inputs=True):
        assert model.to("meta")(torch.empty(2, 6, 7, 8, device="meta")).shape == (2, 6, 7, 4)


def test_patches_hold_each_pixel_in_reach_once_and_turn_eight_ways():
    cube, labels = scene(140, 150)[0], np.zeros((140, 150), int)
    labels[[0, 127, 128, 139], [0, 60, 60, 149]] = 1, 2, 1, 2
    found = labelled_scene(cube, labels).sample(np.arange(4)).scene
    patches = Patches.gathered(found, 5, 8)
    assert len(patches.values) == 9 + 30 + 9
    expected = windows(cube, 5)[*found.positions.T[1:]]
    torch.testing.assert_close(patches.cut(patches.middles), expected)
    turned = patches.cut(patches.middles[:1].expand(8), torch.arange(8))
    ways = [way.rot90(k, (1, 2)) for way in (expected[0], expected[0].flip(1)) for k in range(4)]
    assert sorted(t.tolist() for t in turned) == sorted(way.tolist() for way in ways)


def test_augmentation_changes_the_fit_and_the_seed_decides_it():
    def weights(**settings):
        model = hsi.fit_scene(hsi.Network(Flat, 5, 1, **settings), *holed())
        return model.classifier.network.linear.weight

    usual = weights()
    assert torch.equal(weights(), usual)
    assert not any(
        weights(**s).allclose(usual) for s in ({"flips": False}, {"noise": 1}, {"seed": 1})
    )


def test_an_instance_is_copied_and_each_fit_starts_from_its_weights(tmp_path):
    x, y = spectra(bands=5, codes=[1, 2])
    linear = nn.Linear(5, 2)
    before = linear.weight.detach().clone()
    model = hsi.Pipeline(linear, calibrate=True).fit(x, y)
    assert (model.predict(x).numpy() == y).mean() > 0.9
    assert torch.equal(linear.weight, before)
    assert torch.equal(hsi.Network(linear, learning_rate=0).fit(x, y).network.weight, before)
    hsi.save(model, tmp_path / "model.safetensors")
    torch.testing.assert_close(hsi.load(tmp_path / "model.safetensors")(x), model(x))


@pytest.mark.parametrize(
    "head",
    [
        hsi.nn.SoftBHC(8, 4, leaves=6, directions=2, priors=[1, 2, 3, 4]),
        hsi.nn.SoftBHC(8, 4, leaves=4).harden(),
        hsi.nn.GaussianDiscriminant(8, 4, "eigen"),
        hsi.nn.ECOCHead(8, 4, "one_vs_rest", 2),
        hsi.nn.MLPEnsemble(8, 4, 2, [5], "tanh", weighted=False),
    ],
)
def test_an_instance_of_our_layers_is_saved_and_needs_no_trust(head, tmp_path):
    x, y = spectra(8)
    model = hsi.Network(nn.Sequential(nn.Linear(8, 8), head), epochs=1).fit(x, y)
    hsi.save(model, tmp_path / "model.safetensors")
    torch.testing.assert_close(hsi.load(tmp_path / "model.safetensors")(x), model(x))


def test_no_batch_is_of_one_pixel_and_lazy_layers_get_their_sizes():
    lazy = nn.Sequential(nn.LazyLinear(4), nn.BatchNorm1d(4))
    for count in (5, 7):
        hsi.Network(lazy, epochs=1, batch_size=2).fit(*spectra([count, 6, 6, 6]))


def test_a_network_of_patches_takes_features_calibration_and_smoothing():
    cube, truth = scene(24, 24, noise=5, field=12)
    labels = np.where(np.random.default_rng(0).random(truth.shape) < 0.2, truth, 0)
    network = hsi.Network(Convolutional, 5, epochs=8)
    for steps in ({"calibrate": True}, {"smoothing": [hsi.EdgeAware(2, 2)]}):
        model = hsi.fit_scene(hsi.Pipeline(network.clone(), [hsi.PCA(6)], **steps), cube, labels)
        assert model.halo == 2 + sum(step.halo for step in model.smoothing)
        assert (model.inverse_temperature is not None) == ("calibrate" in steps)
        found = hsi.classify(model, cube)
        assert (found.codes == truth).mean() > 0.8
        assert found.novelty.shape == truth.shape


class Broken(Pixels):
    def forward(self, x):
        return {}["missing"]


@pytest.mark.parametrize(
    ("module", "settings", "message"),
    [
        (
            Broken,
            {},
            r"Calling Broken on .*\(N, 8\) failed at line \d+ of test_network.py.*KeyError",
        ),
        (nn.Linear(5, 4), {}, r"Linear on input of shape \(N, 8\).*cannot be multiplied"),
        (Convolutional, {}, "with patch=P"),
        (nn.Linear(8, 3), {}, r"have 4 classes.*gave \(2, 3\)"),
        (nn.LSTM(8, 4), {}, "gave a tuple"),
        (nn.Linear, {}, "in_features"),
        (lambda channels, classes: 1 / 0, {}, "Making the network.*ZeroDivisionError"),
        (lambda channels, classes: "net", {}, "must give a torch module"),
        (nn.Linear(8, 4).requires_grad_(False), {}, "nothing to train"),
        (Convolutional, {"patch": 5}, "needs an image"),
        (Convolutional, {"patch": 4}, "odd"),
        (Pixels, {"inputs": ["texture"]}, "features="),
        (Pixels, {"learning_rate": 1000, "weight_decay": 1000, "epochs": 4}, "diverged"),
        ({"_target_": "tests.networks.Absent"}, {}, "has no 'Absent'"),
    ],
)
def test_what_goes_wrong_is_said(module, settings, message):
    with pytest.raises(hsi.InputError, match=message):
        hsi.Network(module, **settings).fit(*spectra())


def test_a_network_that_draws_when_it_maps_is_warned_of():
    with pytest.warns(hsi.InputWarning, match="draws at random"):
        hsi.Network(Restless, epochs=1).fit(*spectra())
