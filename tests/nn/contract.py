"""What every layer must do. Subclass `LayerContract`, or `HeadContract` for one that is trained."""

import copy
import pickle

import pytest
import torch
from torch.func import functional_call
from torch.nn.functional import nll_loss

import hsi_torch as hsi
from hsi_torch import nn
from hsi_torch.errors import InputError
from tests.contract import assert_identical, devices
from tests.low_precision import LOWERINGS, matmul_precision
from tests.simulated_gpu import GPU, HOST, SimulatedGpu, SimulatedMps
from tests.synthetic import spectra

FEATURES, CLASSES = 8, 4
TRAIN, TEST = spectra(20, noise=6), torch.tensor(spectra(5, seed=1, noise=6)[0])
TARGETS = torch.arange(12) % CLASSES


def gradients(layer, x, rows=slice(None)):
    """Return those of a loss on some rows: first for the input, then for each parameter."""
    x = x.clone().requires_grad_()
    loss = nll_loss(layer(x)[rows], TARGETS[rows])
    return torch.autograd.grad(loss, [x, *(p for p in layer.parameters() if p.requires_grad)])


class LayerContract:
    """A subclass gives `make()`, and `models`: what follows `model=` for those it is set from."""

    models = ()

    def make(self):
        raise NotImplementedError

    def inputs(self, count):
        return torch.randn(count, FEATURES, generator=torch.Generator().manual_seed(count))

    def question(self, model):
        """Return what the layer that was set from a model takes in place of the test pixels."""
        return TEST.double()

    def assert_agrees(self, found, model):
        torch.testing.assert_close(found, model(TEST.double()), atol=1e-4, rtol=1e-4)

    @pytest.fixture
    def fresh(self):
        with torch.random.fork_rng():
            torch.manual_seed(0)
            return self.make()

    @pytest.fixture
    def layer(self, fresh):
        """One whose parameters have left their start, where zeros could hide a fault."""
        generator = torch.Generator().manual_seed(1)
        for parameter in fresh.parameters():
            parameter.data += 0.1 * torch.randn(parameter.shape, generator=generator)
        return fresh

    @pytest.fixture
    def x(self):
        return self.inputs(12)

    @pytest.fixture(scope="class")
    @classmethod
    def fitted(cls):
        return [hsi.make_model(*settings.split()).fit(*TRAIN) for settings in cls.models]

    @pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 0), (2, 3, 2)])
    def test_takes_any_leading_axes(self, layer, x, shape):
        count = torch.Size(shape).numel()
        expected = layer(x)[:count].reshape(*shape, CLASSES)
        torch.testing.assert_close(layer(x[:count].reshape((*shape, *x.shape[1:]))), expected)

    def test_takes_images_through_bands_first(self, layer, x):
        images = x.unflatten(0, (2, 2, 3)).movedim((1, 2), (-2, -1)).contiguous()
        found = nn.BandsFirst(layer)(images)
        assert found.shape == (2, CLASSES, 2, 3)
        torch.testing.assert_close(found.permute(0, 2, 3, 1).flatten(0, 2), layer(x))

    def test_survives_copying_pickling_and_state_dict(self, layer, x):
        expected, other = layer(x), self.make()
        other.load_state_dict(layer.state_dict())
        for twin in (other, copy.deepcopy(layer), pickle.loads(pickle.dumps(layer))):
            assert_identical(twin(x), expected)

    def test_starts_from_torchs_seed(self, fresh):
        with torch.random.fork_rng():
            torch.manual_seed(0)
            assert_identical(self.make().state_dict(), fresh.state_dict())

    @pytest.mark.parametrize("lowering", LOWERINGS)
    def test_autocast_and_its_like_change_nothing(self, layer, x, lowering):
        expected = layer(x)
        with LOWERINGS[lowering]("cpu"):
            assert_identical(layer(x), expected)

    def test_takes_what_a_half_precision_network_gives(self, layer, x):
        rounded = x.bfloat16()
        assert_identical(copy.deepcopy(layer).bfloat16()(rounded), layer(rounded.float()))

    def test_works_on_the_meta_device(self, layer, x):
        with torch.device("meta"):
            made_there = self.make()
        for each in (made_there, layer.to("meta")):
            found = each(x.to("meta"))
            assert (found.device.type, found.shape) == ("meta", (12, CLASSES))

    @pytest.mark.slow
    def test_works_on_a_simulated_gpu(self, layer, x):
        state = copy.deepcopy(layer.state_dict())
        with SimulatedGpu(), torch.device(GPU):
            layer.to(GPU).load_state_dict(state)
            assert devices(layer) <= {GPU}
            assert layer(x.to(GPU)).device == GPU
            scores = layer(x.to(GPU).requires_grad_())
            if scores.requires_grad:
                scores.sum().backward()  # in a fixed order

    def test_works_on_a_simulated_mps_or_says_why_not(self, layer, x):
        expected = layer(x)
        with SimulatedMps():
            if any(t.dtype == torch.float64 for t in (*layer.parameters(), *layer.buffers())):
                with pytest.raises(InputError, match="MPS has no float64"):
                    layer.to("mps")
                assert devices(layer) == {HOST}
            else:
                torch.testing.assert_close(layer.to("mps")(x.to("mps")).cpu(), expected)

    @pytest.mark.slow
    def test_compiles_to_one_graph(self, layer, x):
        torch.compiler.reset()
        compiled = torch.compile(layer, fullgraph=True, backend="aot_eager")
        torch.testing.assert_close(compiled(x), layer(x))
        if layer(x).requires_grad:
            torch.testing.assert_close(gradients(compiled, x), gradients(layer, x))
        with matmul_precision("medium"), torch.no_grad():
            torch.testing.assert_close(compiled(x), layer(x), atol=1e-4, rtol=1e-4)

    @pytest.mark.slow
    def test_exports_for_any_batch_size(self, layer, x):
        shapes = ({0: torch.export.Dim.DYNAMIC},)
        exported = torch.export.export(layer, (self.inputs(5),), dynamic_shapes=shapes).module()
        x[3] = torch.nan
        torch.testing.assert_close(exported(x), layer(x), equal_nan=True)

    def test_is_set_from_a_classifier(self, fresh, fitted):
        for model in fitted:
            state = torch.get_rng_state()
            layer = type(fresh).from_classifier(model)
            assert torch.equal(torch.get_rng_state(), state)
            self.assert_agrees(layer(self.question(model)), model)

    def test_shares_nothing_with_its_classifier(self, fresh, fitted):
        for model in fitted:
            before = copy.deepcopy(model.state_dict())
            for tensor in type(fresh).from_classifier(model).state_dict().values():
                tensor.zero_()
            assert_identical(model.state_dict(), before)

    def test_explains_misuse(self, fresh, x):
        unfitted = hsi.make_model(self.models[0].split()[0])
        with pytest.raises(hsi.InputError, match="not fitted"):
            type(fresh).from_classifier(unfitted)
        with pytest.raises(hsi.InputError, match="PairwiseClassifier"):
            type(fresh).from_classifier(hsi.PairwiseClassifier().fit(*TRAIN))
        with pytest.raises(hsi.InputError, match=r"shape \(12, 2"):
            fresh(x[:, :2])
        with pytest.raises(hsi.InputError, match="tensor"):
            fresh(x.numpy())


class HeadContract(LayerContract):
    """For the layers that give log-posteriors."""

    def test_gives_log_posteriors_of_the_inputs_type(self, layer, x):
        for pixels in (x, x.double(), 100 * x):
            found = layer(pixels)
            assert found.dtype == pixels.dtype
            assert found.isfinite().all()
            torch.testing.assert_close(found.exp().sum(-1), torch.ones_like(found[:, 0]))

    def test_gradients_match_finite_differences(self, layer, x):
        names, values = zip(*layer.double().named_parameters(), strict=True)

        def call(x, *values):
            return functional_call(layer, dict(zip(names, values, strict=True)), x)

        given = [each.detach().requires_grad_() for each in (x[:3].double(), *values)]
        assert torch.autograd.gradcheck(call, given, fast_mode=True)

    @pytest.mark.parametrize("nodata", [torch.nan, torch.inf])
    def test_nodata_outside_the_loss_spoils_no_gradient(self, layer, x, nodata):
        rows = torch.arange(12) != 3
        expected = gradients(layer, x, rows)
        x[3].view(-1)[1] = nodata
        assert layer(x).isnan().tolist() == (~rows)[:, None].expand(-1, CLASSES).tolist()
        torch.testing.assert_close(gradients(layer, x, rows), expected)

    def test_trains_under_autocast(self, layer, x):
        expected = gradients(layer, x)
        with torch.autocast("cpu", torch.bfloat16):
            loss = nll_loss(layer(x), TARGETS)
        assert_identical(torch.autograd.grad(loss, list(layer.parameters())), expected[1:])

    def test_an_optimizer_made_at_once_trains_every_parameter(self, fresh, x):
        optimizer = torch.optim.Adam(fresh.parameters(), 0.01)
        before = {name: value.detach().clone() for name, value in fresh.named_parameters()}
        first = nll_loss(fresh(x), TARGETS)
        for _ in range(5):
            optimizer.zero_grad()
            nll_loss(fresh(x), TARGETS).backward()
            optimizer.step()
        assert nll_loss(fresh(x), TARGETS) < first
        assert [n for n, value in fresh.named_parameters() if value.equal(before[n])] == []

    def test_goes_on_training_from_a_classifier(self, fresh, fitted):
        for model in fitted:
            layer, x = type(fresh).from_classifier(model), self.question(model)
            optimizer = torch.optim.Adam(layer.parameters(), 1e-4)
            targets = layer(x).argmin(1)
            first = nll_loss(layer(x), targets)
            first.backward()
            optimizer.step()
            assert nll_loss(layer(x), targets) < first
