import pytest
import torch

import hsi_torch as hsi
from hsi_torch.models.committee.committee import Committee
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.nn.mlp_ensemble import MLPEnsemble
from tests.synthetic import spectra

X, Y = spectra(90, bands=70, noise=5)
NETWORK = {"kind": "mlp", "hidden": [4], "epochs": 2}


def test_it_is_a_weighted_average_of_torchs_own_networks():
    layer, x = MLPEnsemble(5, 3, members=2, hidden=[4], seed=0), torch.randn(2, 7, 5)
    layer.average.offsets.data = torch.tensor([0.2, 0.8]).log()
    expected = []
    for member in range(2):
        network = torch.nn.Sequential(torch.nn.Linear(5, 4), torch.nn.SiLU(), torch.nn.Linear(4, 3))
        for linear, dense in zip(network[::2], layer, strict=True):
            linear.load_state_dict(
                {"weight": dense.weight[member].T, "bias": dense.bias[member, 0]}
            )
        expected.append(network(x).softmax(-1))
    torch.testing.assert_close(layer.opinions(x).exp(), torch.stack(expected, -2))
    product = expected[0] ** 0.2 * expected[1] ** 0.8
    torch.testing.assert_close(layer(x).exp(), product / product.sum(-1, keepdim=True))
    layer.pooling = "arithmetic"
    torch.testing.assert_close(layer(x).exp(), 0.2 * expected[0] + 0.8 * expected[1])


def test_a_member_that_is_sure_and_wrong_is_still_corrected():
    layer = MLPEnsemble(1, 2, members=2, hidden=[], seed=0)
    bias = layer.tensors()[1]
    bias.data[0, 0, 1] = 50
    layer(torch.zeros(1))[0].backward()
    assert bias.grad[0, 0, 1] < -0.4


@pytest.mark.parametrize(
    "model",
    [
        MLP([4], epochs=2, copies=2),  # each of which reads half of the bands
        MLP([4], epochs=2, inputs={"kind": "pca", "components": 3}),
        MLP([], inputs={"kind": "pca", "components": 3}, solver="levenberg_marquardt", epochs=1),
        Committee(NETWORK, "weighted", held_out="none", compare=[]),
    ],
    ids=["masked", "projected", "logistic", "committee"],
)
def test_a_fitted_model_becomes_a_layer_that_a_new_one_can_load(model):
    layer, x = MLPEnsemble.from_classifier(model.fit(X, Y)), torch.tensor(X)
    torch.testing.assert_close(layer(x).exp(), model(x).exp(), atol=1e-5, rtol=0)
    assert all(parameter.requires_grad for parameter in layer.parameters())
    members, hidden = len(layer.tensors()[0]), [w.shape[2] for w in layer.tensors()[:-2:2]]
    new = MLPEnsemble(70, 4, members, hidden, weighted=layer.average is not None)
    new.load_state_dict(layer.state_dict())


def test_what_a_layer_cannot_hold_is_refused_with_a_remedy():
    with pytest.raises(hsi.InputError, match="other members"):
        MLPEnsemble.from_classifier(Committee([NETWORK, "gaussian"], held_out="none").fit(X, Y))
    with pytest.raises(hsi.InputError, match="step of a pipeline"):
        MLPEnsemble.from_classifier(MLP([4], epochs=1, inputs="log").fit(X, Y))
    model, x = hsi.Pipeline(NETWORK, ["log"]).fit(X, Y), torch.tensor(X)
    layer = MLPEnsemble.from_classifier(model.classifier)
    torch.testing.assert_close(layer(model.transform(x)), model(x))
