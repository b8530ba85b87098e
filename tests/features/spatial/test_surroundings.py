import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.features.spatial.surroundings import Surroundings
from tests.synthetic import scene


def fitted(cube, truth, **settings):
    return hsi.fit_scene(hsi.Pipeline("gaussian", [Surroundings(**settings)]), cube, truth)


def test_without_edges_the_means_are_those_of_fixed_windows():
    cube, truth = scene()
    model = fitted(cube, truth, levels=[1, 2], edges={"kind": "edges", "tolerance": 1e12}, first=2)
    weights = np.convolve([1, 1, 1], [1, 0, 1, 0, 1]) / 9
    close = cube[9:12, 19:22, :2].mean((0, 1))
    wider = np.einsum("r,c,rcb->b", weights, weights, cube[7:14, 17:24, :2])
    assert model.halo == 3
    expected = [*cube[10, 20], *close, *wider]
    np.testing.assert_allclose(model.transform(cube)[10, 20], expected, rtol=1e-5)


def test_the_means_stop_at_a_fields_edge():
    cube, truth = scene(noise=0.05)
    means = fitted(cube, truth, levels=[3]).transform(cube)[..., 8:].numpy()
    assert abs(means - cube).max() < 0.5


@pytest.mark.parametrize("levels", [[], [3, 1], [1, 1], [0], [7]])
def test_refuses_other_levels_than_an_ascending_list(levels):
    with pytest.raises(hsi.InputError, match="level"):
        Surroundings(levels)
