"""Where a part computes: after `.to`, under a default device, and on a device that falls short."""

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.core import sums
from tests.contract import devices
from tests.simulated_gpu import (
    GPU,
    HOST,
    FullCard,
    OldCard,
    SimulatedGpu,
    SimulatedMps,
    machine_with_gpu,
)
from tests.synthetic import scene, spectra

X, Y = spectra()
CUBE, TRUTH = scene()


class Careless(hsi.Transform):
    """It counts on the default device."""

    def _transform(self, x):
        return x + torch.ones(x.shape[-1])


class CarelessModule(torch.nn.Module):
    def forward(self, x):
        return x + torch.ones(x.shape[-1])


def test_a_fit_is_where_the_part_or_any_part_in_it_was_moved():
    with SimulatedGpu():
        assert devices(hsi.PCA(2).cuda().float().fit(X)) == {GPU}
        assert devices(hsi.PCA(2).to(GPU).cpu().fit(X)) == {HOST}
        assert devices(hsi.Pipeline(hsi.GaussianClassifier().to(GPU)).fit(X, Y)) == {GPU}
        model = hsi.fit_scene(hsi.GaussianClassifier().to(GPU), CUBE, TRUTH, device="cpu")
        assert devices(model) == devices(hsi.fit_scene(model, CUBE, TRUTH)) == {HOST}


def test_a_default_device_gets_none_of_our_tensors(tmp_path):
    expected = hsi.fit_scene("bhc", CUBE, TRUTH).predict(CUBE)
    torch.set_default_device("meta")  # where any that it got would lose its values
    try:
        assert not any(t.is_meta for model in (hsi.Auto(), hsi.SoftTree()) for t in model.buffers())
        hsi.save(hsi.fit_scene("bhc", CUBE, TRUTH), tmp_path / "model.safetensors")
        np.testing.assert_array_equal(hsi.classify(tmp_path, CUBE).codes, expected)
        hsi.suggest(tmp_path, CUBE, np.tril(TRUTH), 2)
        with pytest.raises(hsi.InputError):
            hsi.load(tmp_path).predict(X[:, :2])
        assert torch.empty(1).is_meta
    finally:
        torch.set_default_device(None)


@pytest.mark.parametrize("device", [HOST, GPU], ids=str)
def test_under_a_default_device_a_users_tensors_are_beside_its_input(device):
    with SimulatedGpu(), torch.device(GPU):
        model = hsi.Pipeline(features=[Careless(), CarelessModule()]).to(device).fit(X, Y)
        assert model.predict(X).tolist() == Y.tolist()


def test_fit_scene_chooses_as_the_commands_do():
    with machine_with_gpu():
        assert devices(hsi.fit_scene("gaussian", CUBE, TRUTH, device="auto")) == {GPU}
        with pytest.raises(hsi.InputError, match="cuda:1 is not there"):
            hsi.fit_scene("gaussian", CUBE, TRUTH, device="cuda:1")
    with machine_with_gpu(OldCard()), pytest.raises(hsi.InputError, match="no kernel image"):
        hsi.fit_scene("gaussian", CUBE, TRUTH, device="cuda")


def test_a_lack_of_memory_gets_a_remedy_and_is_still_torchs_error():
    with FullCard(), pytest.raises(hsi.InputError, match=r"GPU ran out.* 2\.00 MiB") as caught:
        hsi.GaussianClassifier().to(GPU).fit(X, Y)
    assert isinstance(caught.value, torch.OutOfMemoryError)

    class Greedy(torch.nn.Module):
        def forward(self, x):
            return x.new_empty(2**58)

    with pytest.raises(hsi.InputError, match=r"^The computer ran out of memory"):
        hsi.Pipeline(features=[Greedy()]).fit(X, Y)


def test_mps_may_hold_pixels_but_no_model():
    model = hsi.GaussianClassifier().fit(X, Y)
    with SimulatedMps():
        x = torch.tensor(X, dtype=torch.float32, device="mps")
        for attempt in (
            lambda: model.to("mps"),
            lambda: hsi.PCA(2).to("mps"),
            lambda: hsi.nn.GaussianDiscriminant(8, 4).to("mps").gaussians(),
            lambda: model.clone().fit(x, Y),
            lambda: hsi.classify(model, CUBE, device="mps"),
            lambda: hsi.fit_scene("gaussian", CUBE, TRUTH, device="mps"),
        ):
            with pytest.raises(hsi.InputError, match="MPS has no float64"):
                attempt()
        assert devices(model) == {HOST}
        assert model.predict(x).tolist() == Y.tolist()
        assert model.log_posteriors(x).equal(model(x.cpu()))


def test_the_sums_of_a_gpu_are_those_of_the_cpu(monkeypatch):
    monkeypatch.setattr(sums, "_CHUNK_VALUES", 20)
    values, index = torch.tensor(X[:37]).double(), torch.arange(37) ** 2 % 5
    expected = torch.stack([values[index == group].sum(0) for group in range(6)])
    with SimulatedGpu():
        there = values.to(GPU)
        found = [sums.group_sums(there, index.to(GPU), 6).cpu()]
        found += [sums.running_sums(there, dim).cpu() for dim in (0, -1)]
    torch.testing.assert_close(found, [expected, values.cumsum(0), values.cumsum(1)])
