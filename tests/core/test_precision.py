"""Models of scenes under lower precision, and what the guard does to torch's switches."""

import copy
import threading
from contextlib import suppress
from functools import cache
from itertools import permutations

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.core.precision import in_full_precision
from hsi_torch.io.model_file import pack, unpack
from hsi_torch.models.auto import fused
from tests.contract import TEST, TRAIN, PrecisionContract, assert_identical
from tests.low_precision import LOWERINGS, all_lowered, matmul_precision, reset_products
from tests.simulated_gpu import machine_with_gpu
from tests.synthetic import scene

CUBE, TRUTH = scene(27, 27, noise=4)
LABELS = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.15, TRUTH, 0)
X = torch.tensor(TEST[0])
AUTO = ("auto", "model.folds=2")
SCENE_MODELS = {
    "auto": AUTO,
    "auto without its kernel": AUTO,
    "spatial steps": ("gaussian", "features=[mnf,texture]", "smoothing=[edge_aware]"),
}


def fit(settings, device):
    return hsi.fit_scene(hsi.make_model(*settings), CUBE, LABELS, device=device)


fitted = cache(fit)


@pytest.mark.parametrize("name", SCENE_MODELS)
class TestSceneModels(PrecisionContract):
    @pytest.fixture
    def model(self, name, device, monkeypatch):
        if "without" in name:
            monkeypatch.setattr(fused, "has_kernel", lambda: False)
        return fitted(SCENE_MODELS[name], device)

    @pytest.fixture
    def refit(self, name, device):
        return lambda: fit(SCENE_MODELS[name], device)

    @pytest.fixture
    def x(self, device):
        return torch.tensor(CUBE, device=device)

    def test_maps_alike(self, model, device):
        cube = CUBE.astype(np.float16)
        expected = hsi.predict_cube(model, cube.astype(np.float32))
        with all_lowered(device.type):
            assert (hsi.predict_cube(copy.deepcopy(model).bfloat16(), cube) == expected).all()


@pytest.fixture(scope="module")
def model():
    return hsi.make_model("gaussian", "features=[pca]").fit(*TRAIN)


@pytest.mark.parametrize("settings", [["mlp", "model.epochs=3"], ["svm"]], ids=" ".join)
def test_a_fit_is_the_same_to_the_bit(settings):
    expected = hsi.make_model(*settings).fit(*TRAIN)
    with all_lowered("cpu"):
        found = hsi.make_model(*settings).fit(*TRAIN)
    assert_identical(found.state_dict(), expected.state_dict())


@pytest.mark.parametrize("lowering", LOWERINGS)
def test_each_lowering_does_change_plain_torch(lowering):
    def product():
        weight = torch.tensor(TEST[0].tolist())
        return (X.to(weight.dtype) @ weight.T).float()

    expected = product()
    with LOWERINGS[lowering]("cpu"):
        assert not torch.allclose(product(), expected)


def switches():
    backends = (torch.backends, torch.backends.cuda.matmul, torch.backends.mkldnn.matmul)
    return [backend.fp32_precision for backend in backends]


@pytest.mark.parametrize(
    ("owner", "switch", "value"),
    [
        (torch.backends, "fp32_precision", "tf32"),
        (torch.backends.cuda.matmul, "allow_tf32", True),
        (torch.backends.cuda.matmul, "fp32_precision", "tf32"),
        (torch.backends.mkldnn.matmul, "fp32_precision", "bf16"),
    ],
    ids=["all", "older cuda", "cuda", "cpu"],
)
def test_each_switch_is_off_inside_and_back_after_an_error(owner, switch, value):
    @in_full_precision
    def fail():
        assert switches()[1:] == ["ieee", "ieee"]
        assert not torch.backends.cuda.matmul.allow_tf32
        raise KeyboardInterrupt

    setattr(owner, switch, value)
    try:
        before = switches()
        with pytest.raises(KeyboardInterrupt):
            fail()
        assert (switches(), getattr(owner, switch)) == (before, value)
        if owner is torch.backends:
            owner.fp32_precision = "ieee"
            assert switches() == ["ieee"] * 3, "the others must still inherit it"
    finally:
        reset_products()


_CUDNN = torch.backends.cudnn
SWITCHES = {
    "all": (torch.backends, "fp32_precision", "tf32"),
    "none": (torch.backends, "fp32_precision", "ieee"),
    "older cuda": (torch.backends.cuda.matmul, "allow_tf32", True),
    "cuda": (torch.backends.cuda.matmul, "fp32_precision", "tf32"),
    "not cuda": (torch.backends.cuda.matmul, "fp32_precision", "ieee"),
    "cpu": (torch.backends.mkldnn.matmul, "fp32_precision", "bf16"),
    "cpu convolutions": (torch.backends.mkldnn.conv, "fp32_precision", "bf16"),
    "older cudnn": (_CUDNN, "allow_tf32", False),
    "convolutions": (_CUDNN.conv, "fp32_precision", "ieee"),
    "timed convolutions": (_CUDNN, "benchmark", True),
}


@pytest.fixture
def set_switches(monkeypatch):
    def reset():
        reset_products()
        _CUDNN.allow_tf32, _CUDNN.benchmark = True, False
        torch.backends.mkldnn.conv.fp32_precision = "none"

    def set_them(names):
        reset()
        for name in names:
            setattr(*SWITCHES[name])

    monkeypatch.setattr(_CUDNN, "is_available", lambda: True)
    yield set_them
    reset()


def readings():
    found = {}
    for name, (owner, switch, _) in SWITCHES.items():
        with suppress(RuntimeError):  # torch tells no older switch that a newer one contradicts
            found[name] = getattr(owner, switch)
    return found | {"deterministic": _CUDNN.deterministic}


def test_any_two_switches_are_off_and_readable_inside_and_back_after(set_switches):
    for names in permutations(SWITCHES, 2):
        set_switches(names)
        before, inside = readings(), in_full_precision(readings)()
        assert readings() == before, names
        assert in_full_precision(torch.get_float32_matmul_precision)() == "highest"
        assert inside.pop("deterministic")
        assert inside.keys() == SWITCHES.keys()
        assert {inside[name] for name in inside.keys() - {"all", "none"}} <= {"ieee", "none", False}


@pytest.mark.slow
@pytest.mark.parametrize("names", [["cuda"], ["all", "cpu"], ["older cuda", "not cuda"]], ids=str)
def test_lightning_starts_on_a_gpu_whatever_the_switches(set_switches, names):
    from lightning.fabric.accelerators.cuda import _check_cuda_matmul_precision

    cube, truth = scene()
    model = hsi.fit_scene("gaussian", cube, truth)
    set_switches(names)
    _check_cuda_matmul_precision.cache_clear()  # it asks for the older switch, once
    with machine_with_gpu():
        assert hsi.evaluate(model, truth, image=cube).metrics["overall_accuracy"] > 0.9


def test_a_thread_that_leaves_does_not_expose_one_that_stays():
    entered, may_leave = threading.Event(), threading.Event()
    first = threading.Thread(target=in_full_precision(lambda: entered.set() or may_leave.wait(60)))

    @in_full_precision
    def outstay():
        may_leave.set()
        first.join()
        return torch.get_float32_matmul_precision()

    with matmul_precision("medium"):
        first.start()
        assert entered.wait(60)
        assert outstay() == "highest"


def test_rounded_tensors_are_neither_loaded_nor_saved(model, tmp_path):
    path = tmp_path / "model.safetensors"
    hsi.save(model, path)
    description, tensors = unpack(path)
    path.write_bytes(pack(description, tensors | {"centre": tensors["centre"].half()}))
    with pytest.raises(hsi.InputError, match="'centre' was rounded to float16"):
        hsi.load(path)
    damaged = copy.deepcopy(model)
    damaged.classifier.layer.base_means = damaged.classifier.means.bfloat16()
    with pytest.raises(hsi.InputError, match="rounded to bfloat16"):
        hsi.save(damaged, path)
    with pytest.raises(hsi.InputError, match="rounded to bfloat16"):
        model.clone().load_state_dict(damaged.state_dict())


def test_a_conversion_still_moves_the_model(model):
    moved = copy.deepcopy(model).to("meta", torch.half)
    assert (moved.centre.device.type, moved.centre.dtype) == ("meta", torch.float64)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gaussian", "svm", "mlp", "bhc"])
def test_compiles_to_one_graph_that_keeps_its_precision(name):
    model = hsi.make_model(name, "features=[pca]").fit(*TRAIN)
    torch.compiler.reset()
    compiled = torch.compile(model, fullgraph=True, backend="aot_eager")
    torch.testing.assert_close(compiled(X), model(X))
    with torch.autocast("cpu", torch.bfloat16):
        torch.testing.assert_close(compiled(X), model(X))
    with matmul_precision("medium"):
        assert_identical(compiled(X), model(X.double()).float())
        assert torch.equal(torch.compile(model.predict, backend="eager")(X), model.predict(X))


@pytest.mark.slow
@pytest.mark.parametrize("strict", [False, True])
def test_exports_in_lower_precision(model, strict):
    # Torch's strict export mistakes the types in any region that turns autocast off.
    with matmul_precision("medium"), torch.autocast("cpu", torch.bfloat16, enabled=not strict):
        exported = torch.export.export(model, (X,), strict=strict).module()
    torch.testing.assert_close(exported(X), model(X))
