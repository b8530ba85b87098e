import numpy as np
import pytest
import torch
from scipy.special import expit
from torch.nn.functional import nll_loss

import hsi_torch as hsi
from hsi_torch.nn.soft_bhc import SoftBHC
from tests.synthetic import spectra


def drawn(*sizes, **settings):
    torch.manual_seed(0)
    return SoftBHC(*sizes, **settings).double()


def test_is_the_formula_leaf_by_leaf():
    priors = np.array([0.5, 0.3, 0.2])
    layer, x = drawn(5, 3, leaves=4, priors=priors).cool(0.3), torch.randn(7, 5).double()

    def over_leaves(root, left, right):
        return np.array(
            [root * left, root * (1 - left), (1 - root) * right, (1 - root) * (1 - right)]
        )

    p = over_leaves(*expit(layer.gates(x).detach().numpy().T))
    a = expit(10 * layer.affinity.detach().numpy() / 0.05**0.3)
    joint = priors * over_leaves(*a)
    np.testing.assert_allclose(layer.associations().detach(), a, atol=1e-6)
    expected = p.T @ (joint / joint.sum(1, keepdims=True))
    np.testing.assert_allclose(layer(x).exp().detach(), expected, atol=1e-6)


def trained(cooled):
    """Return a layer behind a hidden one, after training on six blobs, and their pixels."""
    torch.manual_seed(1)
    y = torch.arange(6).repeat(30)
    x = 3 * torch.eye(6)[y] + 0.4 * torch.randn(180, 6)
    body, layer = torch.nn.Sequential(torch.nn.Linear(6, 16), torch.nn.Tanh()), SoftBHC(16, 6)
    assert layer.shares().amax(1).mean() < 0.6, "the classes should start undecided"
    optimizer = torch.optim.Adam([*body.parameters(), *layer.parameters()], 0.01)
    for step in range(100):
        layer.cool(cooled * step / 99)
        optimizer.zero_grad()
        nll_loss(layer(body(x)), y).backward()
        optimizer.step()
    return layer, body(x).detach(), y


@pytest.mark.parametrize("cooled", [True, False])
def test_learns_its_associations_and_hardens_without_loss(cooled):
    layer, x, y = trained(cooled)
    assert nll_loss(layer(x), y) < 0.1
    assert (layer.shares().amax(1).mean() > 0.97) == cooled
    assert (layer.harden()(x).argmax(1) == y).float().mean() > 0.98


def test_behind_fixed_gates_each_class_finds_the_leaf_where_its_pixels_go():
    layer, y = drawn(2, 4, leaves=4), torch.tensor([2, 0, 3, 1])
    odds = 9 * layer.sides.T.double()  # pixel k goes to leaf k
    optimizer = torch.optim.Adam([layer.affinity], 0.02)
    for step in range(40):
        optimizer.zero_grad()
        nll_loss(layer.cool(step / 39).decode(odds), y).backward()
        optimizer.step()
    torch.testing.assert_close(layer.shares(), torch.eye(4).double()[y], atol=1e-3, rtol=0)


def test_hardening_parts_classes_that_share_a_leaf_and_fills_the_empty_ones():
    layer = drawn(2, 3, leaves=4)
    # Classes 0 and 1 are both in leaf 0, class 1 less surely. Class 2 is in leaf 3.
    layer.affinity.data = torch.tensor([[1, 1, -1], [1, 0.3, 0], [0, 0, -1]]).double()
    assert layer.harden().owners.tolist() == [0, 1, 2, 2]
    assert layer.associations().round(decimals=3).tolist() == [[1, 1, 0], [1, 0, 0.5], [0.5] * 3]
    torch.testing.assert_close(layer(torch.randn(5, 2)).exp().sum(1), torch.ones(5))


@pytest.mark.parametrize("leaves", [5, 12])
@pytest.mark.parametrize("value", [0, 50, torch.nan])
def test_every_class_gets_a_leaf_even_if_all_are_alike(leaves, value):
    layer = drawn(2, 5, leaves=leaves)
    layer.affinity.data.fill_(value)
    assert layer.harden().owners.unique().tolist() == list(range(5))
    assert layer(torch.randn(3, 2)).isfinite().all()


@pytest.mark.parametrize("leaves", [3, None])
def test_hardness_is_stored_and_can_be_undone(leaves):
    layer, x = drawn(2, 3, leaves).harden(), torch.randn(9, 2).double()
    fresh = SoftBHC(2, 3, leaves).double()
    fresh.load_state_dict(layer.state_dict())
    assert fresh.hard
    assert not fresh.affinity.requires_grad
    assert torch.equal(fresh(x), layer(x))
    fresh.soften().cool(1)(x)[:, 0].sum().backward()
    assert fresh.affinity.grad is not None
    if leaves:
        torch.testing.assert_close(fresh(x).exp(), layer(x).exp())


@pytest.mark.parametrize("name", ["bhc", "soft_bhc"])
def test_from_a_tree_it_is_that_tree_and_no_longer_tied_to_it(name):
    x, y = spectra()
    model, x = hsi.make_model(name, "model.builder=annealed").fit(x, y), torch.tensor(x).double()
    layer, expected = SoftBHC.from_classifier(model), model.log_posteriors(x)
    torch.testing.assert_close(layer(x), expected, atol=1e-5, rtol=1e-6)
    layer.soften().gates.weight.data.zero_()
    assert torch.equal(model.log_posteriors(x), expected)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: SoftBHC(2, 3, leaves=2), "leaves must be"),
        (lambda: SoftBHC(2, 3, priors=[1, 1]), "3 numbers"),
        (lambda: SoftBHC(2, 3, priors=[1, 0, 1]), "Each prior"),
        (lambda: SoftBHC(2, 3).cool(30), "progress must be"),
        (
            lambda: SoftBHC.from_classifier(
                hsi.make_model("bhc", "model.head=gaussian").fit(*spectra())
            ),
            "default head",
        ),
    ],
)
def test_misuse(mistake, message):
    with pytest.raises(hsi.InputError, match=message):
        mistake()
