import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.functional import nll_loss

import hsi_torch as hsi
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.soft import SoftTree
from tests.synthetic import spectra

X, Y = spectra(codes=range(4))
TREE = [[0, 1], [2, 3]]


def accuracy(model, x, y):
    return (model(x).argmax(1) == torch.as_tensor(y)).float().mean()


def test_starts_as_the_fisher_tree():
    head = FisherHead(directions=3)
    soft = SoftTree(
        TREE, {"kind": "gate_head", "initial": head, "confidence": 1}, epochs=1, learning_rate=0
    )
    expected = TreeClassifier(TREE, head).fit(X, Y)(X)
    torch.testing.assert_close(soft.fit(X, Y)(X), expected, atol=1e-3, rtol=1e-3)


def test_descent_beats_fisher_where_classes_are_not_gaussian():
    rng, y = np.random.default_rng(0), np.arange(1200) % 2
    x = rng.normal(size=(1200, 4))
    x[:, 0] += 4 * y
    x[:, :2] += 15 * (rng.random((1200, 1)) < 0.3) * y[:, None]  # a second, distant mode
    soft = SoftTree(noise=0, learning_rate=0.1).fit(x[:600], y[:600])
    plain = TreeClassifier().fit(x[:600], y[:600])
    assert accuracy(soft, x[600:], y[600:]) > accuracy(plain, x[600:], y[600:]) + 0.03


def test_associations_move_classes_to_the_leaves_that_suit_them():
    model = SoftTree(TREE, epochs=1).fit(X, Y).soften()
    renamed = torch.tensor([0, 2, 3, 1])[Y]
    optimizer = torch.optim.Adam([model.layer.affinity], 0.05)
    for step in range(40):
        model.cool(step / 40)
        optimizer.zero_grad()
        nll_loss(model(X), renamed).backward()
        optimizer.step()
    assert model.associations().amax(0).min() > 0.99
    assert (model.predict(X) == renamed).all()
    assert model.harden().tree.nested() == [[0, 2], [1, 3]]
    assert (model.predict(X) == renamed).all()


def test_a_tree_that_format_1_stored_soft_opens_with_its_classes_moved():
    model = SoftTree(TREE, epochs=1).fit(X, Y)
    state = model.state_dict()
    old = {k.replace("layer.gates.", "head."): t for k, t in state.items()}
    old = {k: t for k, t in old.items() if not k.startswith("layer.")}
    renamed = torch.tensor([0, 2, 3, 1])
    old |= {"affinity": torch.eye(4)[renamed], "temperature": torch.tensor(0.1)}
    fresh = model.clone()
    fresh.load_state_dict(old)
    assert torch.equal(fresh.predict(X), renamed[model.predict(X)])


def test_held_out_pixels_undo_a_ruinous_descent():
    ruinous = SoftTree(epochs=3, learning_rate=10, noise=30)
    assert accuracy(ruinous.clone().fit(X, Y), X, Y) < 0.8
    assert accuracy(ruinous.clone(held_out=0.25).fit(X, Y), X, Y) > 0.95


def test_trains_as_the_head_of_a_network(tmp_path):
    torch.manual_seed(0)
    x = torch.randn(600, 2)
    y = (x[:, 0] * x[:, 1] > 0).long() + 2 * (x.norm(dim=1) > 1.2)
    body = nn.Sequential(nn.Linear(2, 24), nn.Tanh(), nn.Linear(24, 3))
    tree = SoftTree(epochs=1).fit(body(x), y).soften()
    network, before = nn.Sequential(body, tree), tree.head.weight.detach().clone()
    assert accuracy(network, x, y) < 0.6
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for step in range(150):
        tree.cool(step / 150)
        optimizer.zero_grad()
        nll_loss(network(x), y).backward()
        optimizer.step()
    assert not torch.equal(tree.head.weight, before)
    hsi.save(tree.harden(), tmp_path / "head.safetensors")
    assert accuracy(hsi.load(tmp_path / "head.safetensors"), body(x), y) > 0.85


def test_misuse():
    with pytest.raises(hsi.InputError, match="not fitted"):
        SoftTree().soften()
    with pytest.raises(hsi.InputError, match="call soften"):
        SoftTree().cool(0.5)
    with pytest.raises(hsi.InputError, match="cannot be used as a GateHead"):
        SoftTree(head="gaussian")
