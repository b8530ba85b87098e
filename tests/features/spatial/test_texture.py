import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import hsi_torch as hsi
from hsi_torch.features.spatial.texture import Texture
from hsi_torch.features.spatial.windows import window_max, window_mean, window_min, window_sum
from tests.synthetic import scene

SIZES = st.sampled_from([1, 3, 5, 7, 9, 11, 15, 21])
BORDERS = st.sampled_from(["clip", "reflect"])
SIDES = st.integers(1, 14)


def image(height, width, seed=0, holes=0.15):
    rng = np.random.default_rng(seed)
    x = rng.normal(1000, 3, (height, width, 2)).astype(np.float32)
    x[rng.random((height, width)) < holes] = np.nan
    return x


def literal(reduce, x, size, border):
    margins = [(size // 2, size // 2)] * 2 + [(0, 0)]
    mode = {"mode": "symmetric"} if border == "reflect" else {"constant_values": np.nan}
    windows = sliding_window_view(np.pad(x.astype(float), margins, **mode), (size, size), (0, 1))
    return reduce(windows, axis=(-2, -1))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(SIDES, SIDES, SIZES, BORDERS)
def test_windows_and_textures_match_numpy_beside_nodata(height, width, size, border):
    x = image(height, width, seed=size)
    mean, deviation, high, low = (
        np.where(np.isnan(x), np.nan, literal(reduce, x, size, border))
        for reduce in (np.nanmean, np.nanstd, np.nanmax, np.nanmin)
    )
    total = literal(np.nansum, x, size, border)
    for ours, expected in zip(
        (window_sum, window_mean, window_max, window_min), (total, mean, high, low), strict=True
    ):
        np.testing.assert_allclose(ours(torch.tensor(x), size, border), expected, rtol=1e-6)
    found = Texture(size, border=border).fit(np.eye(2))(x)
    expected = np.concatenate([x, mean, deviation, high - low], -1)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=2e-5)


@given(SIZES, BORDERS, st.integers(0, 39), st.integers(0, 36), SIDES)
def test_a_tile_with_its_halo_gives_the_bits_of_the_whole(size, border, top, left, side):
    x, texture = image(40, 37), Texture(size, border=border).fit(np.eye(2))
    up, back = min(top, texture.halo), min(left, texture.halo)
    tile = x[top - up : top + side + texture.halo, left - back : left + side + texture.halo]
    np.testing.assert_array_equal(
        texture(tile)[up : up + side, back : back + side],
        texture(x)[top : top + side, left : left + side],
    )


def test_a_pixel_that_lacks_one_band_enters_no_window():
    x = np.ones((3, 3, 2))
    x[1, 1] = 50, np.inf
    found = Texture(bands=[0], keep=False).fit(np.eye(2))(x)
    assert found[0, 0].tolist() == [1, 0, 0]
    assert found[1, 1].isnan().all()


def test_flat_ground_has_finite_gradients():
    x = torch.ones(4, 4, 2, requires_grad=True)
    Texture().fit(np.eye(2))(x).sum().backward()
    assert x.grad.isfinite().all()


def test_texture_tells_apart_classes_of_one_mean(tmp_path):
    _, truth = scene(codes=(1, 2), field=20)
    cube = np.random.default_rng(0).normal(size=(*truth.shape, 2)) * truth[..., None]
    labels = truth * (np.indices(truth.shape).sum(0) % 3 == 0)
    plain = hsi.fit_scene("gaussian", cube, labels)
    model = hsi.fit_scene(hsi.Pipeline("gaussian", [Texture(5, bands=[0, 1])]), cube, labels)
    hsi.save(model, tmp_path / "model.safetensors")
    found = hsi.load(tmp_path / "model.safetensors").predict(cube).numpy()
    assert (found == truth).mean() > 0.95 > 0.8 > (plain.predict(cube).numpy() == truth).mean()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"size": 4}, "odd"),
        ({"statistics": ["rnage"]}, "'range'"),
        ({"statistics": []}, "must list"),
        ({"border": "wrap"}, "border"),
        ({"bands": [2]}, "from 0 to 1"),
    ],
)
def test_bad_settings_are_explained(settings, cause):
    with pytest.raises(hsi.InputError, match=cause):
        Texture(**settings).fit(np.eye(2))
