"""The C kernel gives what the model's torch modules give."""

import copy

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.models.auto import fused
from hsi_torch.models.auto.model import Auto, AutoSpectral
from hsi_torch.native.dispatch import instruction_sets
from tests.synthetic import scene

pytestmark = pytest.mark.skipif(not instruction_sets(), reason="the kernel is not built")

CUBE, TRUTH = scene(45, 50, bands=31, codes=range(1, 8), noise=6)
CUBE[..., 4] = 7  # a band that the model leaves out
LABELS = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.1, TRUTH, 0)


@pytest.fixture(scope="module")
def model():
    return hsi.fit_scene(Auto(hidden=21), CUBE, LABELS)


def image(height, width):
    """Return the scene repeated, with noise, nodata, and a gap in the band that is left out."""
    rng = np.random.default_rng(height)
    x = CUBE[np.arange(height) % 45][:, np.arange(width) % 50]
    x = torch.tensor(x + rng.normal(size=x.shape), dtype=torch.float32)
    for band, value in ((0, torch.nan), (30, -torch.inf), (4, torch.nan), (9, -5.0)):
        x[..., band][torch.tensor(rng.random((height, width)) < 0.02)] = value
    return x


def check(model, x, build=None):
    index, scores = model.kernel(x, True, build)
    expected = model(x.double()).detach().exp()
    torch.testing.assert_close(scores.exp().double(), expected, atol=3e-4, rtol=0, equal_nan=True)
    missing = expected.isnan().any(-1)
    assert torch.equal(index < 0, missing)
    chosen = expected.gather(-1, index.clamp(min=0)[..., None])[..., 0]
    assert (expected.amax(-1) - chosen)[~missing].le(1e-4).all()
    assert torch.equal(model.kernel(x, False, build)[0], index)


@pytest.mark.parametrize("build", instruction_sets())
@pytest.mark.parametrize("level", range(4))
def test_every_build_at_every_level_of_smoothing(model, build, level):
    model = copy.deepcopy(model)
    model.smoothing[0].strides = 2 ** torch.arange(level)
    check(model, image(40, 70), build)


@pytest.mark.parametrize("build", instruction_sets())
@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (90, 1), (3, 2), (20, 1300)])
def test_any_shape(model, build, shape):
    check(model, image(*shape), build)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "int64", "float16", "f8"])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1), (1, 0, 2)])
def test_any_type_and_interleave(model, dtype, order):
    stored = np.ascontiguousarray(CUBE[:20].clip(0, 255).astype(dtype).transpose(order))
    check(model, torch.from_numpy(stored.transpose(np.argsort(order))))


def test_far_pixels_fade_alike(model):
    check(model, image(20, 60) * torch.linspace(0.5, 2, 60)[:, None])


def test_blocks_and_threads_leave_no_seam(model, monkeypatch):
    x = image(70, 130)
    whole = model.kernel(x, True)
    monkeypatch.setattr(fused, "block_size", lambda *_: (17, 23))
    monkeypatch.setattr(fused, "threads_for", lambda _: 3)
    torch.testing.assert_close(model.kernel(x, True), whole, atol=0, rtol=0, equal_nan=True)


def test_single_pixels_of_any_shape():
    model, x = hsi.fit_scene(AutoSpectral(), CUBE, LABELS), image(12, 30)
    check(model, x)
    assert torch.equal(model.predict(x.reshape(3, 4, 30, 31)).reshape(12, 30), model.predict(x))
    assert model.predict(x[0, 0]).shape == ()
    assert model.predict_with_scores(x[0, :0])[1].shape == (0, 7)


def test_mapping_runs_the_kernel_and_torch_stands_in_for_it(model, monkeypatch):
    calls, run = [], fused.Fused.__call__
    monkeypatch.setattr(fused.Fused, "__call__", lambda *given: calls.append(1) or run(*given))
    fast = hsi.predict_cube(model, CUBE)
    assert len(calls) == 1
    monkeypatch.setattr(fused, "has_kernel", lambda: False)
    assert (hsi.predict_cube(model, CUBE) == fast).all()
    assert len(calls) == 1
