"""Users' code that is ordinary but careless gives the right result, or a message that names it."""

import numpy as np
import pytest
import torch
from torch import nn

import hsi_torch as hsi
from hsi_torch.core.modules import module_spec
from tests.synthetic import scene

CUBE, TRUTH = scene(noise=3)
LABELS = np.zeros_like(TRUTH)
LABELS[::3, ::3] = TRUTH[::3, ::3]


class Forgetful(nn.Sequential):
    def __init__(self, channels, classes, width=16, depth=1):
        hidden = [nn.Conv2d(width, width, 1) for _ in range(depth)]
        super().__init__(nn.Conv2d(channels, width, 3), *hidden, nn.Conv2d(width, classes, 1))


class InPlace(hsi.Transform):
    def _fit(self, sample):
        sample.x.zero_()

    def _transform(self, x):
        x /= 64
        return x


class Halving(nn.Module):
    def forward(self, x):
        return x.mul_(0.5)


def test_code_that_works_in_place_spoils_neither_the_array_nor_the_cache():
    cube = CUBE.copy()
    encoded = hsi.encode(cube)
    before = encoded.preview(LABELS).confidence
    steps = [InPlace(), hsi.Encoder(Halving()), hsi.PCA(8)]
    model = hsi.fit_scene(hsi.Pipeline("gaussian", steps), encoded, LABELS)
    assert (hsi.predict_cube(model, cube) == TRUTH).mean() > 0.9
    np.testing.assert_array_equal(cube, CUBE)
    np.testing.assert_array_equal(encoded.preview(LABELS).confidence, before)


def test_a_constructor_that_changes_its_argument_is_refused():
    class FromOne(hsi.Transform):
        def __init__(self, band=1):
            super().__init__()
            self.band = band - 1

    with pytest.raises(hsi.InputError, match="FromOne changes its argument band"):
        FromOne(8).clone()


def test_a_step_that_makes_nan_is_named():
    class Root(hsi.Transform):
        def _transform(self, x):
            return (x - x.mean()).sqrt()

    with pytest.raises(hsi.InputError, match="The step Root gives NaN"):
        hsi.Pipeline("gaussian", [Root()]).fit(CUBE[0], TRUTH[0])


def test_sizes_that_an_instance_did_not_keep_are_found(tmp_path, monkeypatch):
    network = Forgetful(8, 4, width=6, depth=2)
    assert (
        module_spec(network).items()
        >= {"channels": 8, "classes": 4, "width": 6, "depth": 2}.items()
    )
    model = hsi.fit_scene(hsi.Network(network, patch=3, epochs=1), CUBE, LABELS)
    hsi.save(model, tmp_path / "model")
    assert torch.equal(hsi.load(tmp_path / "model", trust=[__name__])(CUBE), model(CUBE))
    monkeypatch.setattr(Forgetful, "__init__", lambda self, **_: nn.Sequential.__init__(self))
    with pytest.raises(hsi.InputError, match=r"does not fit \S*Forgetful as now defined"):
        hsi.load(tmp_path / "model", trust=[__name__])


def test_other_names_for_the_sizes_get_the_right_ones():
    network = hsi.Network(lambda in_channels, num_classes: nn.Linear(in_channels, num_classes))
    with pytest.raises(
        hsi.InputError, match=r"needs in_channels and num_classes.*channels= and cl"
    ):
        network.fit(CUBE[0], TRUTH[0])


@pytest.mark.parametrize(("own", "expected"), [({}, 5), ({"seed": 2}, 2)])
def test_a_network_whose_spec_has_no_seed_gets_the_runs(own, expected):
    spec = {"kind": "network", "module": Forgetful, "patch": 3, "epochs": 1, **own}
    run = hsi.train(CUBE, LABELS, model=spec, seed=5, split="none", map=False)
    assert run.model.classifier.seed == expected
