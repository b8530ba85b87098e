"""`compile=true`: one graph for all tiles, few shapes, and the labels of the eager path."""

import copy
import warnings
from unittest.mock import Mock

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.core.configs import choices
from hsi_torch.errors import InputWarning
from hsi_torch.features.logarithm import _short_log
from hsi_torch.inference import graphs
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.mapping import Mapper
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.models.draft import OPEN
from tests.device_counts import counted
from tests.inference.test_tile_counts import ALL_LAYERS, gaussian, stored, tile
from tests.models.gaussian.fast.cases import literal, make_rule, near_boundaries
from tests.simulated_gpu import SimulatedGpu

pytestmark = pytest.mark.filterwarnings("error:This model could not be compiled")


class Backend:
    """Runs a graph as it was traced. Like CUDA's replay, each run spoils the last one's results."""

    def __init__(self):
        self.graphs, self.shapes, self._results = 0, [], []

    def __call__(self, graph, examples):
        def run(*given):
            for result in self._results:
                result.fill_(3)
            self.shapes.append(max((x for x in given if torch.is_tensor(x)), key=torch.numel).shape)
            results, self.again = graph(*given), lambda: graph(*given)
            inputs = {x.data_ptr() for x in given if torch.is_tensor(x)}
            self._results = [x for x in results if x.data_ptr() not in inputs]
            return results

        self.graphs += 1
        return run


@pytest.fixture
def backend(monkeypatch):
    torch.compiler.reset()
    monkeypatch.setattr(graphs, "BACKEND", counting := Backend())
    return counting


def cube(height, width):
    """Return a noisy scene with holes."""
    rng = np.random.default_rng(height)
    x = tile(max(height, width)).numpy()[:height, :width]
    x = x + rng.normal(size=x.shape).astype(np.float32)
    x[rng.random((height, width)) < 0.01] = np.nan
    return x


def mapped(model, x, layers=ALL_LAYERS, **settings):
    found = {}

    def store(rows, cols, values):
        for name, value in values.items():
            whole = np.empty((*x.shape[:2], *value.shape[2:]), value.dtype)
            found.setdefault(name, whole)[rows, cols] = value

    Mapper(model, open_for(model, x), **settings).stream(layers, store)
    return found


def assert_alike(found, expected):
    assert found.keys() == expected.keys()
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], atol=2e-3, rtol=0)


def check_one_graph(model, backend, memory_mb):
    for x in (cube(100, 110), cube(90, 41)):
        assert_alike(mapped(model, x, memory_mb=memory_mb, compile=True), mapped(model, x))
    assert backend.graphs == 1
    assert len(backend.shapes) > 2


def test_tiles_cubes_masks_and_copies_of_a_model_share_one_graph_and_few_shapes(backend):
    model, x, layers = stored("gaussian"), cube(300, 100), ["class", "confidence", "novelty"]
    rng = np.random.default_rng(0)
    mask = rng.random(x.shape[:2]) < rng.random(20).repeat(15)[:, None]
    for given, settings in ((x, {"mask": mask}), (x[:77, :50].astype("f2"), {})):
        settings |= {"unknown": 0.9}
        found = mapped(copy.deepcopy(model), given, layers, memory_mb=1.5, compile=True, **settings)
        assert_alike(found, mapped(model, given, layers, **settings))
    assert backend.graphs == 1
    assert len(set(backend.shapes)) <= 4 < 10 < len(backend.shapes)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*choices("model"), "gaussian_steps"])
def test_every_model_is_one_graph_even_if_it_has_a_kernel(backend, name):
    model = stored(name)
    compute = TileModel(model, ALL_LAYERS, compile=True)
    check_one_graph(model, backend, compute.bytes_per_pixel(4, floating=True) * 6000 / 2**20)


@pytest.mark.parametrize("name", ["auto", "cascade", "cnn", "gaussian", "svm"])
def test_on_a_gpu_the_graph_is_replayed_and_never_waits(monkeypatch, name):
    def compile(function, mode, **settings):
        def run(*tiles):
            with monkeypatch.context() as patch:
                patch.setattr(torch.compiler, "is_compiling", lambda: True)
                seen.append((mode, counted(lambda: found.update(function(*tiles))).waits))
            return found

        return run

    model, x, seen, found = stored(name), torch.tensor(cube(20, 23)), [], {}
    expected = TileModel(model, ALL_LAYERS)(x)
    monkeypatch.setattr(torch, "compile", compile)
    with SimulatedGpu():
        layers = TileModel(model.to("cuda"), ALL_LAYERS, compile=True)(x.to("cuda"))
        assert_alike({name: each.cpu() for name, each in layers.items()}, expected)
    assert seen == [("reduce-overhead", 0)]


def test_a_draft_leaves_tied_votes_open_and_settles_them():
    model, noise = stored("svm"), torch.randn(3000, 6, generator=torch.Generator().manual_seed(0))
    draft = model.draft(x := model.centre.float() + 5 * noise, scores=False)
    assert 0 < (draft.indices == OPEN).sum() < 1000
    assert model.settle(draft)
    assert torch.equal(draft.indices, model.predict_index(x))


@pytest.mark.slow
def test_features_that_are_at_hand_go_into_the_graph(backend):
    model, x = stored("auto"), torch.tensor(cube(30, 50))
    features = model.transform(x.flip(0))
    found, expected = (TileModel(model, ALL_LAYERS, None, on)(x, None, features) for on in (1, 0))
    assert_alike(found, expected)
    assert backend.graphs == 1


def test_gaussian_labels_stay_exact_and_outlast_the_next_tile(backend):
    rule = make_rule(40, 6, condition=1e6, offset=100)
    model, x = gaussian(rule), near_boundaries(rule, 400).float()
    compute = TileModel(model, ["class"], compile=True)
    first = compute(x)["class"]
    compute(x.flip(0))
    labels, clear = literal(model.decision_rule(), x)
    assert torch.equal(first[clear], labels[clear])
    model.layer.base_biases[0] -= 1e9  # the graph must not hold the tensors of before
    assert not compute(x)["class"].any()
    assert backend.graphs == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bhc", "gaussian"])
def test_a_graph_takes_no_chunks_and_its_memory_is_counted_whole(backend, name):
    compute, x = TileModel(stored(name), ALL_LAYERS, compile=True), tile(91)
    compute(x)
    needed = counted(backend.again).peak + 2 * x.nbytes + 4 * backend.shapes[0].numel()
    assert needed <= compute.bytes_per_pixel(4, floating=True) * 91**2


@pytest.mark.parametrize("size", [(1,), (1025,), (99_999,), (3, 500), (129, 257), (1000, 65)])
def test_a_new_shape_is_little_larger_than_its_tile(size):
    shape = graphs.Padding().holding(size)
    least, growth = (1024, 5 / 4) if len(size) == 1 else (64, 9 / 8)
    assert all(n <= room <= max(n * growth, least) for n, room in zip(size, shape, strict=True))


@pytest.mark.slow
def test_after_running_out_of_memory_a_half_is_not_padded_to_the_whole(backend, monkeypatch):
    compute, x = TileModel(stored("bhc"), ["class"], compile=True), tile().flatten(0, 1)
    compute(x)
    with monkeypatch.context() as patch:
        patch.setattr(torch, "compile", Mock(side_effect=torch.OutOfMemoryError))
        with pytest.raises(torch.OutOfMemoryError):
            compute(x)
    compute(x[:2300])
    assert backend.shapes[-1][0] < 2600


class Branching(hsi.Classifier):
    def _fit(self, sample):
        pass

    def _scores(self, x):
        return x[:, :2] if x.nansum() > 0 else -x[:, :2]


@pytest.mark.parametrize("cause", ["model", "machine"])
def test_what_cannot_be_compiled_warns_once_and_runs_eagerly(backend, monkeypatch, cause):
    def no_compiler(graph, examples):
        raise RuntimeError("No working C++ compiler found")

    model, x = Branching().fit(tile(10).flatten(0, 1), torch.arange(100) % 2 + 1), cube(40, 30)
    if cause == "machine":
        model = stored("bhc")
        monkeypatch.setattr(graphs, "BACKEND", no_compiler)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        for _ in range(2):
            assert_alike(mapped(model, x, memory_mb=0.1, compile=True), mapped(model, x))
    [message] = [str(each.message) for each in caught if "compile" in str(each.message)]
    assert ("C++ compiler" if cause == "machine" else "branching") in message


@pytest.mark.slow
def test_bad_pixels_are_refused_as_ever_and_do_not_stop_the_compiling(backend):
    compute = TileModel(stored("bhc"), ["class"], compile=True)
    with pytest.raises(hsi.InputError, match="6 bands"):
        compute(tile()[..., :5])
    compute(tile())
    assert backend.graphs == 1


def test_the_logarithm_of_a_graph():
    v = torch.cat([1 + torch.logspace(-8, 38, 20_000), torch.linspace(1, 4, 20_000)])
    torch.testing.assert_close(_short_log(v).double(), v.double().log(), atol=0, rtol=4e-7)
    assert _short_log(torch.tensor([torch.inf, torch.nan])).isnan().all()


@pytest.mark.slow
def test_torchs_own_compiler_on_a_cube_of_integers_with_nodata():
    torch.compiler.reset()
    model, x = stored("gaussian"), cube(90, 70)
    layers = ["class"]
    x = np.ma.masked_array(np.nan_to_num(x).astype(np.uint16), np.isnan(x))
    assert_alike(mapped(model, x, layers, memory_mb=2, compile=True), mapped(model, x, layers))
