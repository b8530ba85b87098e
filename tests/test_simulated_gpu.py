"""Every model fits and predicts without mixing devices, and answers as it does on the CPU."""

import numpy as np
import pytest
import torch
from torch.nn.functional import pad

import hsi_torch as hsi
from hsi_torch.core.configs import choices
from hsi_torch.core.registry import class_named, locations
from hsi_torch.features.transform import Transform
from hsi_torch.stats.covariance import CovarianceEstimator
from tests.contract import assert_loads_where_it_was_put, devices
from tests.simulated_gpu import GPU, SimulatedGpu
from tests.synthetic import scene


def kinds(role):
    return [kind for kind in locations() if issubclass(class_named(kind), role)]


def backward(x, function):
    function(x.clone().requires_grad_()).sum().backward()


STEPS = sorted(set(kinds(Transform)) - {"select", "views", "frozen", "encoder"})
CONVOLUTION = "{_target_: torch.nn.Conv2d, _args_: [5, 4, 3, 2, 1]}"
SETTINGS = [
    *([name] for name in choices("model")),
    *(["tsml", f"model.method={method}", "model.cache=true"] for method in (1, 9, 13, 15, 19)),
    *(["gaussian", f"features=[{kind}]", "calibrate=true"] for kind in STEPS),
    *(["gaussian", f"model.covariance={kind}"] for kind in kinds(CovarianceEstimator)),
    ["gaussian", "features=[{_target_: torch.nn.Linear, _args_: [5, 4]}]"],
    *(
        ["gaussian", f"features=[{{kind: encoder, module: {CONVOLUTION}, halo: 1, {setting}}}]"]
        for setting in ("after: [scale]", "block: 8")
    ),
    ["gaussian", "smoothing=[edge_aware]", "model.reject=0.01"],
]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: x + torch.ones(3), "on the CPU and on the GPU"),
        (lambda x: torch.ones(3)[x.long()], "on the CPU and on the GPU"),
        (lambda x: torch.stack([x[0], torch.tensor(1.0)]), "on the CPU and on the GPU"),
        (lambda x: np.asarray(x[1:] * 2), "cannot become an array"),
        (lambda x: x.long() @ x.long(), "no .*matmul"),
        (lambda x: torch.cat(2 * [x.to(torch.uint16)]), "uint16"),
        (lambda x: x.uniform_(generator=torch.Generator()), "generator"),
        (lambda x: x.index_add_(0, x.long(), x.clone()), "index_add is not deterministic"),
        (lambda x: x.scatter_add(0, x.long(), x), "not deterministic"),
        (lambda x: x.scatter(0, x.long(), x), "not deterministic"),
        (lambda x: x.scatter_reduce(0, x.long(), x, "sum"), "not deterministic"),
        (lambda x: x.long().bincount(x), "not deterministic"),
        (lambda x: x.cumsum(0), "not deterministic"),
        (lambda x: backward(x, lambda w: w.gather(0, x.long())), "scatter_add is not determ"),
        (lambda x: backward(x, lambda w: w.index_select(0, x.long())), "index_add is not determ"),
        (lambda x: backward(x, lambda w: pad(w[None], (1, 1), "reflect")), "not deterministic"),
    ],
)
def test_the_simulation_refuses_what_cuda_does(mistake, message):
    with SimulatedGpu():
        x = torch.ones(3, device=GPU)
        mistake(x.cpu())
        with pytest.raises((RuntimeError, TypeError), match=message):
            mistake(x)


@pytest.mark.slow
@pytest.mark.parametrize("settings", SETTINGS, ids=" ".join)
def test_a_scene_is_fitted_and_mapped(settings, tmp_path):
    cube, truth = scene(bands=6)
    cube = (20 * cube).astype(np.uint16)
    cube[..., 2] = 7
    labels = truth.copy()
    labels[::2], labels[:, ::3], labels[:, 1::3] = 0, 0, 0
    with SimulatedGpu(), torch.device(GPU):
        model = hsi.fit_scene(hsi.make_model(*settings).to(GPU), cube, labels)
        assert devices(model) == {GPU}
        assert_loads_where_it_was_put(model)
        hsi.save(model, tmp_path / "model.safetensors")
        loaded = hsi.load(tmp_path / "model.safetensors")
        expected = loaded.predict(cube)
        for placed in (model, loaded.to(GPU)):
            codes, scores = placed.predict(cube), placed.log_posteriors(cube)
            assert codes.device == scores.device == GPU
            assert (codes.cpu() != expected).sum() <= 1


@pytest.mark.parametrize(("bands", "covariance"), [(6, "shrunk"), (60, "shrunk"), (6, "pooled")])
def test_each_gaussian_plan_settles_close_calls_in_stored_integers(bands, covariance):
    means = np.array([[1000.0] * bands, [1002.0] * bands, [3000.0] * bands])
    x = np.tile(np.array([[1001] * bands, [990] * bands, [2990] * bands], np.uint16), (400, 1))
    spreads = np.tile(np.eye(bands), (3, 1, 1))
    model = hsi.GaussianClassifier.from_parameters(means, spreads, covariance=covariance)
    with SimulatedGpu():
        assert model.to(GPU).predict(x).tolist() == [0, 0, 2] * 400
