"""What every classifier must do. Subclass `ClassifierContract` with an `unfitted` fixture."""

import copy

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import hsi_torch as hsi
from hsi_torch.errors import NotFittedError
from hsi_torch.samples.sample import Sample
from tests.low_precision import LOWERINGS, all_lowered
from tests.simulated_gpu import GPU, HOST, SimulatedGpu
from tests.synthetic import CODES, spectra

TRAIN, TEST = spectra(), spectra(25, seed=1)


def answers(model, x):
    """Return all that a model says of some pixels."""
    scores = model(x).detach(), model.log_posteriors(x)
    return model.predict(x), *scores, *model.predict_with_scores(x)


def assert_identical(found, expected):
    torch.testing.assert_close(found, expected, atol=0, rtol=0, equal_nan=True)


def devices(module):
    """The specs of `FittedParts` are text, which no device computes with."""
    tensors = (*module.named_parameters(), *module.named_buffers())
    return {tensor.device for name, tensor in tensors if not name.endswith("specs")}


def assert_loads_where_it_was_put(part):
    """Inside a `SimulatedGpu`, of a part that was fitted on it."""
    there = part.state_dict()
    here = {name: tensor.cpu() for name, tensor in there.items()}
    for moved, state, ends in ((GPU, here, GPU), (HOST, there, HOST), (None, there, GPU)):
        fresh = part.clone() if moved is None else part.clone().to(moved)
        fresh.load_state_dict(state)
        assert devices(fresh) == {ends} or (moved is None and devices(fresh) == {HOST})


class PrecisionContract:
    """The part that holds for spatial models too. It needs `model`, `x` and `refit`."""

    @pytest.mark.parametrize("lowering", LOWERINGS)
    def test_lower_precision_around_it_changes_nothing(self, model, x, lowering):
        expected = answers(model, x)
        with LOWERINGS[lowering](x.device.type):
            assert_identical(answers(model, x), expected)

    def test_conversion_rounds_nothing(self, model, x):
        converted = copy.deepcopy(model).half().to(x.device, torch.bfloat16)
        torch.nn.Sequential(converted).bfloat16().float().type(torch.half)
        assert_identical(converted.state_dict(), model.state_dict())
        assert_identical(answers(converted, x), answers(model, x))
        assert torch.equal(converted.double().half().predict(x), model.predict(x))

    @pytest.mark.parametrize("dtype", [torch.half, torch.bfloat16])
    def test_half_precision_pixels_count_at_their_value(self, model, x, dtype):
        pixels = x.to(dtype)
        assert torch.equal(model.predict(pixels), model.predict(pixels.float()))
        assert_identical(model(pixels), model(pixels.float()))

    @pytest.mark.slow
    def test_lower_precision_changes_no_fit(self, model, x, refit):
        with all_lowered(x.device.type):
            other = refit()
        torch.testing.assert_close(other.state_dict(), model.state_dict(), equal_nan=True)
        assert torch.equal(other.predict(x), model.predict(x))


class ClassifierContract(PrecisionContract):
    @pytest.fixture(scope="class")
    @classmethod
    def model(cls, unfitted, device):
        return unfitted.clone().fit(torch.tensor(TRAIN[0], device=device), TRAIN[1])

    @pytest.fixture
    def refit(self, unfitted, device):
        return lambda: unfitted.clone().fit(torch.tensor(TRAIN[0], device=device), TRAIN[1])

    @pytest.fixture
    def x(self, device):
        return torch.tensor(TEST[0], device=device)

    def test_learns_and_answers_in_the_users_codes(self, model):
        assert model.classes.tolist() == CODES.tolist()
        assert model.unclassified not in CODES
        assert (model.predict(TEST[0]).cpu().numpy() == TEST[1]).mean() >= 0.9

    @pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 0), (2, 3, 4)])
    def test_keeps_leading_dimensions(self, model, x, shape):
        count = int(np.prod(shape))
        pixels = x[:count].reshape(*shape, 8)
        assert model(pixels).shape == model.log_posteriors(pixels).shape == (*shape, 4)
        assert torch.equal(model.predict(pixels), model.predict(x)[:count].reshape(shape))

    def test_posteriors_sum_to_one_even_far_away(self, model, x):
        scores = model(torch.cat([x, x[:5] * 50]))
        assert scores.isfinite().all()
        torch.testing.assert_close(scores.exp().sum(-1), torch.ones_like(scores[:, 0]))

    def test_takes_any_real_dtype(self, model, x):
        whole = x.round()
        for dtype in (torch.uint8, torch.int16, torch.uint16, torch.int64, torch.half):
            assert torch.equal(model.predict(whole.to(dtype)), model.predict(whole))
            assert model(whole.to(dtype)).is_floating_point()
        assert (model(x).dtype, model(x.double()).dtype) == (torch.float32, torch.float64)
        torch.testing.assert_close(
            model(x).exp(), model(x.double()).exp().float(), atol=2e-3, rtol=0
        )

    def test_takes_any_layout(self, model, x):
        expected = model.predict(x)
        assert torch.equal(model.predict(x.T.contiguous().T), expected)
        assert torch.equal(model.predict(x.repeat_interleave(2, 1)[:, ::2]), expected)
        assert torch.equal(model.predict(TEST[0][::-1].astype(">f4")), expected.flip(0))

    def test_leaves_missing_pixels_unclassified(self, model, x):
        expected = model.predict(x)
        x[3, 2], x[5, 0], x[6] = torch.nan, torch.inf, torch.nan
        expected[[3, 5, 6]] = model.unclassified
        assert torch.equal(model.predict(x), expected)

    def test_gradients_match_finite_differences(self, model, x):
        assert torch.autograd.gradcheck(model, x[:3].double().requires_grad_(), fast_mode=True)

    def test_same_seed_same_result_even_after_another_fit(self, model, unfitted, x, device):
        other = unfitted.clone().fit(*spectra(12, bands=5, codes=[1, 2]))
        other.predict(np.zeros((1, 5)))
        torch.manual_seed(99)
        state = torch.get_rng_state()
        other.fit(torch.tensor(TRAIN[0], device=device), TRAIN[1])
        assert torch.equal(torch.get_rng_state(), state)
        torch.testing.assert_close(other(x), model(x))
        assert torch.equal(other.predict(x), model.predict(x))

    def test_moments_are_enough_if_it_says_so(self, model, unfitted, x, device):
        if unfitted.needs_pixels:
            pytest.skip("it needs pixels")
        sample = Sample.of(torch.tensor(TRAIN[0], device=device), TRAIN[1])
        other = unfitted.clone().fit_sample(sample.summarised(sample.moments))
        torch.testing.assert_close(other(x.double()), model(x.double()))

    def test_fits_one_pixel_classes_and_redundant_bands(self, unfitted):
        x, y = spectra([1, 2, 12, 12])
        x[:, 1], x[:, 2] = x[:, 0], 7
        with pytest.warns(hsi.InputWarning, match=r"class -7 \(1 pixel\)"):
            model = unfitted.clone().fit(x, y)
        assert model.classes.tolist() == CODES.tolist()
        assert model(x).isfinite().all()

    def test_survives_saving_copying_and_state_dict(self, model, unfitted, x, tmp_path):
        expected = model.predict(x)
        hsi.save(model, tmp_path / "model.safetensors")
        fresh = unfitted.clone()
        fresh.load_state_dict(model.state_dict())
        loaded = hsi.load(tmp_path / "model.safetensors").to(x.device)
        for other in (loaded, fresh, copy.deepcopy(model)):
            assert other.spec() == model.spec()
            torch.testing.assert_close(other(x), model(x))
            assert torch.equal(other.predict(x), expected)

    def test_exports_for_any_batch_size(self, model, x):
        shapes = ({0: torch.export.Dim.DYNAMIC},)
        exported = torch.export.export(model, (x[:10].clone(),), dynamic_shapes=shapes).module()
        torch.testing.assert_close(exported(x), model(x))

    def test_stays_on_one_device(self, model):
        moved = copy.deepcopy(model).to("meta")
        with FakeTensorMode(allow_non_fake_inputs=True):
            assert moved(torch.empty(5, 8, device="meta")).device.type == "meta"

    @pytest.mark.slow
    def test_fits_and_predicts_on_a_simulated_gpu(self, unfitted):
        with SimulatedGpu(), torch.device(GPU):
            model = unfitted.clone().to(GPU).fit(*TRAIN)
            assert_loads_where_it_was_put(model)
            for x in (TEST[0], TEST[0].round().astype(np.uint16)):
                assert model(x).device == model.log_posteriors(x).device == GPU
                assert (model.predict(x).cpu().numpy() == TEST[1]).mean() >= 0.9

    def test_explains_misuse(self, model, unfitted, x):
        for method in ("forward", "predict"):
            with pytest.raises(NotFittedError, match="not fitted"):
                getattr(unfitted.clone(), method)(x)
            with pytest.raises(hsi.InputError, match=r"8 bands.*\(100, 5\)"):
                getattr(model, method)(x[:, :5])
