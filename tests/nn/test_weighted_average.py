import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.models.committee.committee import Committee
from hsi_torch.nn.weighted_average import WeightedAverage
from tests.synthetic import spectra

X, Y = spectra(30, noise=5)
MEMBERS = ["gaussian", {"kind": "gaussian", "covariance": "pooled"}]
POSTERIORS = np.random.default_rng(0).dirichlet(np.ones(4), (2, 5, 3))


@pytest.mark.parametrize(
    ("offsets", "signed", "weights"),
    [(np.log([1.0, 3, 6]), False, [0.1, 0.3, 0.6]), ([0.7, 0.4, -0.1], True, [0.7, 0.4, -0.1])],
)
def test_it_is_numpys_weighted_average(offsets, signed, weights):
    layer = WeightedAverage.from_offsets(torch.tensor(np.array(offsets)), signed)
    expected = np.average(POSTERIORS, -2, weights).clip(0)
    found = layer(torch.tensor(POSTERIORS).log()).exp().detach()
    np.testing.assert_allclose(found, expected / expected.sum(-1, keepdims=True), atol=1e-9)
    np.testing.assert_allclose(layer.weights.detach(), weights)


def test_a_posterior_of_zero_spoils_no_gradient():
    layer = WeightedAverage(2)
    opinions = torch.tensor([[1.0, 0, 0], [0.5, 0.5, 0]]).log().requires_grad_()
    scores = layer(opinions)
    scores[0].backward()
    assert scores.exp().tolist() == pytest.approx([0.75, 0.25, 0])
    assert opinions.grad.isfinite().all()
    assert layer.offsets.grad.tolist() == pytest.approx([1 / 6, -1 / 6])


@pytest.mark.parametrize("combiner", ["mean", "weighted", "learned"])
def test_a_committees_combiner_becomes_a_trainable_copy(combiner):
    with torch.inference_mode():
        model = Committee(MEMBERS, combiner, compare=[]).fit(X, Y)
    layer, expected = WeightedAverage.from_classifier(model), model.log_posteriors(X)
    torch.testing.assert_close(layer(model.opinions(X)), expected)
    layer(model.opinions(X))[:, 0].mean().backward()
    torch.optim.SGD(layer.parameters(), 1).step()
    assert not torch.equal(layer(model.opinions(X)), expected)
    assert torch.equal(model.log_posteriors(X), expected)


def test_other_combiners_are_refused():
    with pytest.raises(hsi.InputError, match="'vote' is no weighted average"):
        WeightedAverage.from_classifier(Committee(MEMBERS, "vote", compare=[]).fit(X, Y))
