import numpy as np
import pytest

from hsi_torch.features.logarithm import Logarithm

LIGHT = np.random.default_rng(0).uniform(0, 4000, (200, 5))


def test_light_gets_a_logarithm_that_is_straight_through_zero():
    x = np.vstack([LIGHT, np.zeros(5), np.full(5, -30)])
    expected = np.sign(x) * np.log(1 + abs(x) / (0.1 * LIGHT.mean(0)))
    np.testing.assert_allclose(Logarithm().fit(LIGHT)(x), expected)


def test_no_gain_changes_it():
    other = LIGHT * [1e-4, 1, 3, 1e6, 0.5]
    np.testing.assert_allclose(Logarithm().fit(other)(other), Logarithm().fit(LIGHT)(LIGHT))


@pytest.mark.parametrize("offset", [-2000, -9000, 1e8])
def test_a_band_that_is_not_light_stays_nearly_straight(offset):
    x = (LIGHT + offset).astype(np.float32)
    found = Logarithm().fit(x)(x).numpy()
    assert np.corrcoef(found[:, 0], x[:, 0])[0, 1] > 0.9999
