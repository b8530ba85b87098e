"""Which device computes, for each way of asking and each state of the card."""

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.cli import predict
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.inference.tile_model import TileModel
from tests.simulated_gpu import GPU, HOST, OldCard, machine_with_gpu
from tests.synthetic import scene

CUBE, TRUTH = scene(noise=2)
LABELS = np.where(np.arange(len(TRUTH))[:, None] % 3, 0, TRUTH)


@pytest.fixture
def model():
    return hsi.fit_scene("gaussian", CUBE, LABELS)


@pytest.fixture
def tiles(monkeypatch):
    """The device of each tile that is computed, and whether it was to be compiled."""
    seen, begin, call = set(), TileModel.__init__, TileModel.__call__

    def begun(self, model, layers, unknown=None, compile=False):
        begin(self, model, layers, unknown)
        self.asked = compile

    def called(self, pixels, *rest):
        seen.add((pixels.device, self.asked))
        return call(self, pixels, *rest)

    monkeypatch.setattr(TileModel, "__init__", begun)
    monkeypatch.setattr(TileModel, "__call__", called)
    return seen


WORKFLOWS = {
    "classify": lambda model, **keys: hsi.classify(model, CUBE, **keys).codes,
    "lazily": lambda model, **keys: hsi.classify(model, CUBE, lazy=True, **keys).codes,
    "suggest": lambda model, **keys: hsi.suggest(model, CUBE, LABELS, 2, **keys),
}


@pytest.mark.parametrize("work", WORKFLOWS.values(), ids=WORKFLOWS)
@pytest.mark.parametrize(
    ("own", "asked", "used"), [(HOST, None, GPU), (HOST, "cpu", HOST), (GPU, HOST, HOST)]
)
def test_a_gpu_is_the_default_and_the_model_stays_where_it_is(model, tiles, work, own, asked, used):
    with machine_with_gpu():
        work(model.to(own), device=asked)
        assert tiles == {(used, False)}
        assert {tensor.device for tensor in model.state_dict().values()} == {own}


def test_a_model_on_a_gpu_needs_no_choice(model, tiles):
    with machine_with_gpu():
        torch.cuda.is_available.return_value = False  # so that a choice would be of the CPU
        hsi.classify(model.to(GPU), CUBE)
    assert tiles == {(GPU, False)}


@pytest.mark.parametrize("work", WORKFLOWS.values(), ids=WORKFLOWS)
def test_a_card_that_torch_cannot_use_gives_way_unless_it_is_named(model, tiles, work):
    with machine_with_gpu(OldCard()):
        with pytest.warns(InputWarning, match=r"\(CUDA error: no kernel image is available\), so"):
            work(model)
        with pytest.raises(InputError, match=r"no kernel image.* Give device=cpu"):
            work(model, device="cuda")
    assert tiles == {(HOST, False)}


@pytest.mark.parametrize("out", ["map.tif", "maps"])
@pytest.mark.parametrize(
    ("keys", "used"), [([], (GPU, False)), (["device=cpu", "compile=true"], (HOST, True))]
)
def test_the_command_passes_on_its_device_and_compile(model, tiles, tmp_path, out, keys, used):
    hsi.save(model, tmp_path / "model.safetensors")
    np.save(tmp_path / "cube.npy", CUBE)
    with machine_with_gpu():
        predict.main(
            [f"model={tmp_path}", f"image={tmp_path}/cube.npy", f"out={tmp_path / out}", *keys]
        )
    assert tiles == {used}
