"""The forms that touch least memory give what the plain formulas do."""

import numpy as np
import pytest
import torch

from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.spatial.edges import Neighbours
from hsi_torch.nn.gaussian import squared_distances

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_projected_logarithms(signed, dtype):
    train = RNG.uniform(200, 900, (50, 5)) - [0, 0, 550 * signed, 0, 0]
    fitted, log = Logarithm().fit(train), Logarithm()
    log.load_state_dict(fitted.state_dict())
    x = RNG.uniform(0, 900, (2, 40, 5)).astype(dtype)
    x[1, 0] = 0 if dtype == "u2" else -700
    centre, weight = torch.tensor(RNG.normal(size=5)), torch.tensor(RNG.normal(size=(5, 3)))
    u = (x - log.origin.numpy()) / log.knee.numpy()
    expected = (np.sign(u) * np.log1p(np.abs(u)) - centre.numpy()) @ weight.numpy()
    given = torch.tensor(x)
    for image, right in zip(given, expected, strict=True):
        found = log.projected(image, centre, weight, look=True)
        np.testing.assert_allclose(found, right, atol=1e-5)
        assert torch.equal(found, log.projected(image, centre, weight))
    np.testing.assert_array_equal(given, x)


@pytest.mark.parametrize("shape", [(9, 13), (1, 20), (20, 1), (2, 3, 6)])
def test_means_are_the_same_with_and_without_gradients(shape):
    x = torch.tensor(RNG.normal(size=(*shape, 3)))
    x[torch.tensor(RNG.random(shape) < 0.1)] = torch.nan
    links = [(-x[..., :1].diff(dim=dim).square()).exp().nan_to_num(0) for dim in (-3, -2)]
    near = Neighbours(links, 3)
    expected = [mean.detach() for mean in near.means(x.clone().requires_grad_(), 3)]
    for vouched in (False, True):
        torch.testing.assert_close([*near.means(x, 3, vouched)], expected, equal_nan=True)


def test_a_narrow_class_keeps_its_digits_beside_far_and_wide_ones():
    means = torch.tensor([[0.01] * 4, [9e4] * 4, [8e4] * 4], dtype=torch.float64)
    factors = torch.tensor([1e3, 1e-3, 1e-3]).double()[:, None, None] * torch.eye(4)
    x = torch.tensor(RNG.normal(0.01, 1e-3, (20, 4)), dtype=torch.float32)
    expected = ((x - means[:, None]) @ factors).square().sum(-1).T
    torch.testing.assert_close(
        squared_distances(x, means, factors).double(), expected, rtol=1e-4, atol=0
    )
