import numpy as np
import pytest
import torch
from hypothesis import given, settings
from torch.overrides import TorchFunctionMode

import hsi_torch as hsi
from hsi_torch import nn
from tests.models.gaussian.test_staged import fitted, literal, world, worlds


def on_the_borders(model, x):
    """Return pairs of pixels that differ in their last digits, and yet in their class."""
    near, far = torch.tensor(x), torch.tensor(x).roll(5, 0)
    own = model(near).argmax(1)
    for _ in range(54):
        middle = (near + far) / 2
        same = (model(middle).argmax(1) == own)[:, None]
        near, far = middle.where(same, near), far.where(same, middle)
    return torch.cat([near, far])


@settings(max_examples=60, derandomize=True)
@given(worlds)
def test_never_drops_the_winner(shape):
    """With no skew the bounds are tight, so on a border only the margin keeps the winner."""
    means, covariances, x = world(pixels=60, **shape)
    priors = np.random.default_rng(shape["seed"]).dirichlet(np.ones(len(means)))
    model = hsi.GaussianClassifier.from_parameters(means, covariances, priors=priors)
    mask, layer = (
        nn.RangeMask.from_classifier(model),
        nn.GaussianDiscriminant.from_classifier(model),
    )
    x = torch.cat([torch.tensor(x), on_the_borders(model, x), torch.tensor(means)])
    for pixels in (x, x.float(), x.round().long(), 1e15 * x.float()):
        exact = literal(means, covariances, pixels.double().numpy(), priors=priors).argmin(1)
        kept, scores = mask(pixels), layer(pixels)
        assert kept[range(len(x)), exact].all()
        assert kept[range(len(x)), scores.argmax(1)][scores.isfinite().all(1)].all()


def test_drops_all_that_the_bounds_rule_out():
    means, covariances, x = world(gap=2, skew=0.15)
    spectrum = 1 / np.linalg.eigvalsh(covariances)
    squares, biases = (
        ((x[:, None] - means) ** 2).sum(2),
        literal(means, covariances, means).diagonal(),
    )
    expected = (
        biases + spectrum[:, -1] * squares <= (biases + spectrum[:, 0] * squares).min(1)[:, None]
    )
    model = fitted(means, covariances, 2)
    kept = nn.RangeMask.from_classifier(model)(torch.tensor(x))
    assert kept.tolist() == expected.tolist()
    assert 0 < model.count_work(x).settled[0] == (kept.sum(1) == 1).sum()


def test_follows_a_layer_that_has_trained():
    torch.manual_seed(0)
    layer, mask, x = nn.GaussianDiscriminant(3, 5), nn.RangeMask(3, 5), 9 * torch.randn(500, 3)
    assert mask(x).all()
    for parameter in layer.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    kept = mask.follow(layer)(x)
    assert not kept.all()
    assert torch.equal(layer(x, kept).argmax(1), layer(x).argmax(1))
    x[0, 1] = torch.nan
    assert not mask(x)[0].any()
    with pytest.raises(hsi.InputError, match="same sizes"):
        nn.RangeMask(3, 4).follow(layer)


class Calls(TorchFunctionMode):
    count = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        self.count += 1
        return function(*args, **kwargs or {})


def test_has_no_loop_over_classes():
    def calls(classes):
        mask = nn.RangeMask(3, classes)
        with Calls() as counter:
            mask(torch.zeros(5, 3))
        return counter.count

    assert calls(2) == calls(50)


@pytest.mark.parametrize("step", ["squared_radii", "lower", "upper", "beaten", "margin"])
def test_is_what_the_three_stage_search_uses(step, monkeypatch):
    means, covariances, x = world(gap=2, skew=0.15)
    before, true = fitted(means, covariances, 2).count_work(x), getattr(nn.RangeMask, step)
    spoil = torch.logical_not if step == "beaten" else lambda found: found + 5
    monkeypatch.setattr(nn.RangeMask, step, lambda *given: spoil(true(*given)))
    assert fitted(means, covariances, 2).count_work(x).settled != before.settled
