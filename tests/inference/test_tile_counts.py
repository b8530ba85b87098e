"""What each model's tile asks of a GPU, and that `memory_mb` bounds its memory there."""

import copy
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import hsi_torch as hsi
from hsi_torch.core.configs import choices
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.models.gaussian.fast import batched
from tests.device_counts import Counts, counted, tile_counts
from tests.models.gaussian.fast.cases import draw, literal, make_rule, near_boundaries
from tests.simulated_gpu import SimulatedGpu
from tests.synthetic import scene

STORED = Path(__file__).parents[1] / "stored"
NEWEST = {
    "auto": "auto_format_3",
    "auto_spectral": "auto_spectral_taught",
    "cascade": "cascade_format_3",
    "gaussian": "gaussian_novelty",
}
OTHERS = ["auto_pool", "cnn_soft_bhc", "encoder", "gaussian_steps", "network"]
SIDE = 64
ALL_LAYERS = ["class", "confidence", "probabilities"]
# For the classes of a tile of the stored model: launches, waits, and for each pixel the bytes that
# are touched and the work in float64.
HELD = {
    "auto": (167, 2, 3036, 0),
    "auto_spectral": (42, 2, 1028, 0),
    "best_basis_bhc": (38, 1, 606, 0),
    "bhc": (38, 1, 606, 0),
    "cascade": (151, 4, 3002, 43),
    "cnn": (464, 2, 37042, 0),
    "committee": (33, 1, 19727, 0),
    "ecoc": (38, 1, 4238, 0),
    "gaussian": (32, 2, 917, 41),
    "hybrid_bottom_up": (44, 1, 3029, 0),
    "hybrid_top_down": (44, 1, 3029, 0),
    "margin_tree": (44, 1, 3486, 0),
    "mlp": (33, 1, 3677, 0),
    "one_vs_rest": (38, 1, 1743, 0),
    "pairwise": (58, 1, 1267, 0),
    "soft_bhc": (39, 1, 1125, 0),
    "svm": (63, 1, 3388, 0),
    "tsml": (32, 2, 917, 41),
}
# The bytes that `forward` touches for a pixel of 200 bands, of which one is left out.
TOUCHED = {"auto": 13_500, "gaussian": 35_000}


def stored(name):
    return hsi.load(STORED / f"{NEWEST.get(name, name)}.safetensors")


def tile(side=SIDE):
    """Return the stored pixels, repeated and without their nodata."""
    pixels, places = torch.tensor(np.load(STORED / "pixels.npy")), torch.arange(side) % 10
    return pixels.nan_to_num(100)[places][:, places]


def on_gpu(model, layers, x, valid=None):
    """Return the counts of a tile that is not the first, and its bytes by `bytes_per_pixel`."""
    with SimulatedGpu():
        compute = TileModel(copy.deepcopy(model).to("cuda"), layers)
        compute(x.to("cuda"))
        allowed = compute.bytes_per_pixel(x.itemsize, x.is_floating_point()) * x[..., 0].numel()
        return tile_counts(compute, x, valid), allowed


def check_memory(model, x, slack=6):
    holes = torch.rand(x.shape[:-1], generator=torch.Generator().manual_seed(0)) > 0.3
    for layers in (["class"], ALL_LAYERS):
        counts, allowed = on_gpu(model, layers, x, holes if model.spatial else None)
        needed = counts.peak + x.nbytes  # the next tile is there too
        assert needed <= allowed < slack * needed


def test_the_counter_on_work_that_can_be_counted_by_hand():
    def work():
        x = host.to("cuda")  # 4,000 bytes, read and written
        y = (x.double() @ x.double().T).diagonal()  # 2 × (4,000 + 8,000), then 16,000 + 800
        y.sum().item()  # 80 + 8, and 8

    host = torch.ones(10, 100)
    with SimulatedGpu():
        found = counted(work)
    touched, float64 = 8000 + 24_000 + 16_800 + 96, 2 * 1000 + 10 * 10 * 100 + 10 + 1
    assert found == Counts(5, 2, touched, 4000, float64, peak=4000 + 16_000 + 800)


@pytest.mark.parametrize("name", choices("model"))
def test_the_counts_of_each_model(name):
    x, (launches, waits, touched, float64) = tile(), HELD[name]
    counts, _ = on_gpu(stored(name), ["class"], x)
    assert 0.8 * launches <= counts.launches <= 1.05 * launches
    assert counts.waits == waits
    assert 0.8 * touched <= counts.touched / SIDE**2 <= 1.05 * touched
    assert counts.float64 / SIDE**2 <= 1.05 * float64 + 1
    # The tile goes there as it is stored, and 8 bytes a pixel come back.
    assert counts.crossed == pytest.approx(x.nbytes + 8 * SIDE**2, abs=64)


@pytest.mark.parametrize(
    "name", [*choices("model"), *(pytest.param(name, marks=pytest.mark.slow) for name in OTHERS)]
)
def test_bytes_per_pixel_bounds_the_peak(name):
    check_memory(stored(name), tile())


@pytest.mark.parametrize("dtype", [torch.uint8, torch.uint16, torch.int32, torch.float64])
def test_it_does_for_every_stored_type(dtype):
    check_memory(stored("auto"), tile().clamp(0, 255).to(dtype))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["network", "encoder"])
def test_it_does_for_a_wide_module_of_the_users(kind):
    cube, labels = scene(18, 20)
    wide = nn.Sequential(nn.Conv2d(8, 700, 1), nn.Tanh(), nn.Conv2d(700, 4, 3))
    if kind == "network":
        model = hsi.Network(wide, patch=3, epochs=1)
    else:
        model = hsi.Pipeline("gaussian", [hsi.Encoder(wide[:2].append(nn.Conv2d(700, 4, 1)))])
    check_memory(hsi.fit_scene(model, cube, labels), torch.tensor(scene(48, 48)[0]))


def test_it_does_on_a_cpu_whatever_the_kernel_saves():
    model, x = stored("auto"), tile()
    compute, valid = TileModel(model, ALL_LAYERS), x[..., 0] > x[..., 0].median()
    needed = counted(lambda: compute(x, valid)).peak + 2 * x.nbytes
    assert needed <= compute.bytes_per_pixel(4, floating=True) * SIDE**2 < 4 * needed


def gaussian(rule):
    covariances = torch.linalg.inv(rule.factors.mT @ rule.factors)
    return hsi.GaussianClassifier.from_parameters(rule.means, covariances)


@pytest.mark.parametrize(("bands", "classes"), [(32, 8), (40, 3), (64, 12)])
@pytest.mark.parametrize("doubtful", [False, True])
def test_the_float64_redo_takes_few_launches_and_bounded_memory(bands, classes, doubtful):
    rule = make_rule(bands, classes)
    if doubtful:  # float32 cannot tell these classes apart, so every pixel is redone
        rule.means[1:], rule.factors[1:] = rule.means[0], rule.factors[0]
        rule.means[:, 0] += 1e-7 * torch.arange(classes)
    model, x = gaussian(rule), draw(rule, 4096).float()
    counts, allowed = on_gpu(model, ["class"], x)
    assert counts.peak + x.nbytes <= allowed
    assert counts.waits <= 3
    assert counts.launches < (300 if doubtful else 90)
    assert (counts.float64 > 4096 * classes * bands**2) == doubtful


@pytest.mark.parametrize("reject", [None, 0.2])
def test_a_gpus_gaussian_labels_are_exact_with_and_without_scores(reject):
    rule = make_rule(40, 6, condition=1e6, offset=100)
    model, x = gaussian(rule), near_boundaries(rule, 400).float()
    model.reject, x[0, 3] = reject, torch.nan
    labels, clear = literal(model.decision_rule(), x)
    expected = model(x.double())
    with SimulatedGpu():
        model.to("cuda")
        index, scores = (each.cpu() for each in model.predict_with_scores(x.to("cuda")))
        alone = model.predict_index(x.to("cuda")).cpu()
    assert torch.equal(index[clear], labels[clear])
    assert torch.equal(alone[clear], labels[clear])
    torch.testing.assert_close(
        scores.exp().double(), expected.exp(), atol=0.02, rtol=0, equal_nan=True
    )


def wide(name):
    """Return a model of 200 bands and 16 classes, and a tile for it."""
    rng, truth = np.random.default_rng(0), scene(72, 72, codes=range(1, 17))[1]
    cube = rng.normal(100 + rng.normal(size=(17, 200))[truth], 2).astype(np.float32)
    labels = np.where(rng.random(truth.shape) < 0.1, truth, 0)
    cube[..., 7] = 5  # a band that is left out
    return hsi.fit_scene(name, cube, labels), torch.tensor(cube)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "bhc", "gaussian"])
def test_the_peak_and_the_bytes_of_200_bands(name):
    model, x = wide(name)
    check_memory(model, x)
    check_memory(model, x.short())
    if name in TOUCHED:
        model = copy.deepcopy(model)
        with SimulatedGpu(), torch.no_grad():
            model, x = model.to("cuda"), x.to("cuda", torch.uint16)
            assert counted(lambda: model(x)).touched < TOUCHED[name] * 72**2


@pytest.mark.slow
def test_pruning_on_a_gpu_keeps_to_that_memory(monkeypatch):
    monkeypatch.setattr(batched, "_REST", 0)  # it prunes, whether that pays or not
    rule = make_rule(120, 150)
    counts, allowed = on_gpu(gaussian(rule), ["class"], x := draw(rule, 4096).float())
    assert counts.waits > 3
    assert counts.peak + x.nbytes <= allowed
