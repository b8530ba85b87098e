import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from hsi_torch.errors import InputError
from hsi_torch.models.codes.classifier import CodeClassifier
from hsi_torch.models.codes.pairwise import PairwiseClassifier
from hsi_torch.models.svm.calibration import fit_slope
from hsi_torch.models.svm.head import SupportVectorHead
from hsi_torch.models.svm.kernels import RadialKernel
from hsi_torch.models.svm.search import GridSearch
from hsi_torch.samples.sample import Sample
from tests.contract import ClassifierContract
from tests.device_counts import counted
from tests.simulated_gpu import GPU, SimulatedGpu
from tests.synthetic import spectra

SIDES = torch.tensor([[1, -1, 0, 0], [-1, 1, 1, -1], [0, 1, -1, -1]], dtype=torch.int8)


def peer_values(kernel, train, y, test, cost):
    """Scikit-learn's solution of the squared hinge, as a hard margin on a ridged kernel."""
    ridged = kernel(train, train) + np.eye(len(y)) / (2 * cost)
    peer = SVC(kernel="precomputed", C=1e9, tol=1e-7).fit(ridged, y)
    return peer.decision_function(kernel(test, train))


def rings(count, seed):
    """Three classes that only a narrow kernel tells apart."""
    x = np.random.default_rng(seed).uniform(-1, 1, size=(count, 2))
    return x, (np.hypot(*x.T) * 4).astype(int) % 3


def accuracy(model, x, y):
    return (model.predict(x).numpy() == y).mean()


class TestLinearCode(ClassifierContract):
    @pytest.fixture(scope="class")
    @classmethod
    def unfitted(cls):
        return CodeClassifier("one_vs_rest", SupportVectorHead("linear"))


@pytest.mark.parametrize("kind", ["rbf", "linear"])
def test_log_odds_are_scikit_learns_values_times_the_slope(kind):
    sample, test = Sample.of(*spectra([5, 20, 30, 9], noise=4)), spectra(9, seed=1, noise=4)[0]
    head = SupportVectorHead(kind, cost=3, gamma=2).fit_sides(sample, SIDES)
    ours = head(torch.tensor(test).double()) / head.chosen[2]
    kernel = (lambda a, b: rbf_kernel(a, b, 2 / 8)) if kind == "rbf" else (lambda a, b: a @ b.T)
    scale = StandardScaler().fit(sample.x).transform
    for k, y in enumerate(SIDES[:, sample.index].numpy()):
        train = scale(sample.x)[y != 0]
        expected = peer_values(kernel, train, y[y != 0], scale(test.astype(float)), 3)
        np.testing.assert_allclose(ours[:, k], expected, atol=1e-4)


def test_kernel_takes_leading_components_only_if_that_halves_the_work():
    sample = Sample.of(*spectra(15, noise=4))
    head = SupportVectorHead(cost=3, gamma=2, folds=0, components=3).fit_sides(sample, SIDES[1:2])
    z = PCA(3).fit_transform(StandardScaler().fit_transform(sample.x))
    expected = peer_values(lambda a, b: rbf_kernel(a, b, 2 / 8), z, SIDES[1, sample.index], z, 3)
    np.testing.assert_allclose(head(sample.x)[:, 0] / head.chosen[2], expected, atol=1e-4)
    unhelped, whole = (head.clone(components=n).fit_sides(sample, SIDES) for n in (4, None))
    assert torch.equal(unhelped(sample.x), whole(sample.x))


def test_problems_share_their_support_vectors():
    sample = Sample.of(*spectra(30, noise=3))
    head = SupportVectorHead().fit_sides(sample, SIDES)
    assert len(head.directions.unique(dim=0)) == len(head.directions) < len(head.weights)


def test_held_out_margins_come_from_machines_that_never_saw_the_pixel(monkeypatch):
    monkeypatch.setattr("hsi_torch.models.svm.search.ROUGH", 1e-6)
    sample = Sample.of(*spectra(12, noise=4))
    x, held_out = sample.x / 10, torch.stack([held for _, held in sample.folds(3)])
    search = GridSearch(RadialKernel(x), sample.index, SIDES[1:2], held_out, [1, 30], [0.1, 1])
    y = SIDES[1, sample.index].numpy()
    for found, cost, gamma in zip(
        search.evaluate([(0, 1), (1, 0)]), [1, 30], [1, 0.1], strict=True
    ):
        for held in held_out.numpy():
            values = peer_values(
                lambda a, b, gamma=gamma: rbf_kernel(a, b, gamma), x[~held], y[~held], x[held], cost
            )
            np.testing.assert_allclose(found.margins[held], y[held] * values, atol=1e-4)


@pytest.mark.parametrize("search", ["climb", "grid"])
def test_search_leaves_the_middle_of_the_grid_when_it_must(search):
    searched = PairwiseClassifier(SupportVectorHead(search=search)).fit(*rings(300, 0))
    middle = PairwiseClassifier(SupportVectorHead(folds=0)).fit(*rings(300, 0))
    assert searched.head.chosen[1] > middle.head.chosen[1]
    assert accuracy(searched, *rings(500, 1)) > accuracy(middle, *rings(500, 1)) + 0.05


def test_slope_is_the_one_that_made_the_mistakes():
    generator = torch.Generator().manual_seed(0)
    values = torch.randn(20_000, generator=generator)
    signs = 2 * torch.bernoulli((2.5 * values).sigmoid(), generator=generator) - 1
    assert fit_slope(signs * values, torch.arange(20_000)) == pytest.approx(2.5, rel=0.08)


@pytest.mark.parametrize(("count", "noise"), [(3, 2), (3, 4), (30, 4)])
def test_confidence_matches_accuracy(count, noise):
    x, y = spectra(100, codes=range(10), seed=99, noise=noise)
    gaps = []
    for seed in range(6 if count == 3 else 1):
        train = spectra(count, codes=range(10), seed=seed, noise=noise)
        model = PairwiseClassifier("svm_head").fit(*train)
        gaps.append(model(x).amax(1).exp().mean() - accuracy(model, x, y))
    assert abs(np.mean(gaps)) < 0.08


def test_fields_of_copies_do_not_make_it_sure_of_itself():
    x, y = (np.repeat(part, 6, axis=0) for part in spectra(6, noise=5))
    test = spectra(50, seed=1, noise=5)[0]
    leaky = PairwiseClassifier("svm_head").fit(x, y)
    honest = PairwiseClassifier("svm_head").fit(x, y, groups=np.arange(len(y)) // 6)
    assert honest(test).amax(1).exp().mean() < leaky(test).amax(1).exp().mean() - 0.1


def test_search_holds_out_whole_fields_only_if_asked():
    x, y = (np.repeat(part, 6, axis=0) for part in spectra(8, noise=2))

    def gamma(**settings):
        # So narrow a kernel knows the copies of a pixel, and nothing else.
        head = SupportVectorHead(cost=100, gamma=[0.3, 1e4], **settings)
        return PairwiseClassifier(head).fit(x, y, groups=np.arange(len(y)) // 6).head.chosen[1]

    assert (gamma(), gamma(whole_fields=True)) == (1e4, 0.3)


def test_low_rank_kernel_learns_from_all_the_pixels():
    (x, y), test = rings(1500, 0), rings(1000, 1)
    head = SupportVectorHead(cost=100, gamma=10, folds=0)
    exact = PairwiseClassifier(head).fit(x, y)
    few = PairwiseClassifier(head.clone()).fit(x[:200], y[:200])
    low = PairwiseClassifier(head.clone(exact_pixels=200, rank=100)).fit(x, y)
    assert len(low.head.directions) <= 200
    assert len(low.head.weights) <= 3 * 100
    assert accuracy(low, *test) > max(accuracy(few, *test) + 0.05, accuracy(exact, *test) - 0.02)


def test_too_large_a_kernel_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 2**26}))
    with pytest.raises(InputError, match="exact_pixels"):
        PairwiseClassifier(SupportVectorHead(folds=0)).fit(*rings(3000, 0))


def test_without_standardising_faint_bands_stay_faint():
    x, y = spectra(10, bands=3)
    x = np.hstack([x, 1e-3 * np.random.default_rng(0).normal(size=(40, 200))])
    test, truth = spectra(50, bands=3, seed=1)
    test = np.hstack([test, 1e-3 * np.random.default_rng(1).normal(size=(200, 200))])
    kept, levelled = (
        accuracy(PairwiseClassifier(SupportVectorHead(standardise=on)).fit(x, y), test, truth)
        for on in (False, True)
    )
    assert kept > levelled + 0.2


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("x", [[[0, 1], [1, 0], [5, 5]], [[2, 2]] * 3, [[2, 2]] * 9])
def test_fits_single_and_identical_pixels(kernel, x):
    model = PairwiseClassifier(SupportVectorHead(kernel)).fit(x, np.arange(len(x)) % 3)
    if len(np.unique(x)) > 1:
        assert model.predict(x).tolist() == [0, 1, 2]
    else:
        np.testing.assert_allclose(model(np.float32(x)).exp(), 1 / 3, atol=1e-3)


@pytest.mark.parametrize(
    "setting",
    [{"kernel": "poly"}, {"cost": 0}, {"cost": []}, {"gamma": "scale"}, {"folds": 1}, {"rank": 0}],
)
def test_refuses_bad_settings(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        SupportVectorHead(**setting)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "most"), [({"kernel": "linear"}, 140), ({"exact_pixels": 200}, 270)]
)
def test_on_a_gpu_it_finds_the_same_machines_and_seldom_waits(settings, most):
    x, y = spectra(40, codes=list(range(8)), noise=6)
    model = PairwiseClassifier(SupportVectorHead(**settings))
    expected = model.clone().fit(x, y)
    with SimulatedGpu():
        waits = counted(lambda: model.to(GPU).fit(x, y)).waits
        torch.testing.assert_close(model.cpu().state_dict(), expected.state_dict())
    assert waits <= most
