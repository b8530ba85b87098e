import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.kernel_ridge import KernelRidge as Oracle

from hsi_torch.features.axes import Axes
from hsi_torch.features.fisher import Fisher
from hsi_torch.models.auto.linear import Centroids
from hsi_torch.models.auto.ridge import KernelRidge
from hsi_torch.models.auto.student import Student
from hsi_torch.models.legacy.views import Views
from hsi_torch.models.pipeline import Pipeline
from tests.synthetic import CODES, spectra


def exact_scores(x, y, test):
    def kernel(pixels):
        return 1 / (1 + cdist(pixels, x, "sqeuclidean") / x.var(0).sum())

    return (
        Oracle(0.03, kernel="precomputed").fit(kernel(x), y[:, None] == CODES).predict(kernel(test))
    )


def test_kernel_ridge_is_scikit_learns_up_to_each_pixels_sureness():
    (x, y), test = spectra(noise=4), spectra(25, seed=1, noise=4)[0].astype(float)
    scores = (KernelRidge().fit(x, y)(test).numpy(), exact_scores(x.astype(float), y, test))
    ours, theirs = ((s - s.mean(1, keepdims=True)) / s.std(1, keepdims=True) for s in scores)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_landmarks_come_close_to_the_exact_fit():
    (x, y), test = spectra(100, noise=3), spectra(100, seed=1, noise=3)[0]
    model = KernelRidge(landmarks=150).fit(x, y)
    assert len(model.weights) == 150
    assert (model.predict_index(test).numpy() == exact_scores(x, y, test).argmax(1)).mean() > 0.95


def test_kernel_ridge_doubts_what_is_unlike_its_training_pixels():
    x, y = spectra()
    model = KernelRidge().fit(x, y)
    assert model(x).amax(1).exp().mean() > 0.95
    assert model(x + 40).amax(1).exp().mean() < 0.4


def test_metric_without_shrinkage_is_fishers_projection():
    x, y = spectra()
    ours = Fisher(3, shrinkage=0).fit(x, y)(x.astype(float)).numpy()
    theirs = LinearDiscriminantAnalysis().fit_transform(x.astype(float), y)
    np.testing.assert_allclose(abs(ours), abs(theirs), atol=0.03, rtol=0.02)


def test_metric_does_not_hang_on_rounding():
    x, y = spectra(bands=20)
    first, second = (
        Fisher(8, 0.2, complete=True).fit(v, y).weight for v in (x, x.astype(float) + 1e3)
    )
    torch.testing.assert_close(first, second, atol=1e-5, rtol=0)


def test_runs_are_means_of_standardised_bands():
    x = spectra(bands=80)[0].astype(float)
    expected = ((x - x.mean(0)) / x.std(0)).reshape(-1, 40, 2).mean(2)
    np.testing.assert_allclose(Views(["runs"]).fit(x)(x), expected, atol=1e-9)
    axes = Axes().fit(x)
    np.testing.assert_allclose(axes(x)[:, axes.columns["runs"]], expected, atol=1e-9)


def test_the_linear_member_is_scikit_learns_discriminant():
    (x, y), test = spectra(500, noise=5), spectra(200, seed=1, noise=5)[0]
    ours = Pipeline(Centroids(), [Fisher()]).fit(x, y).predict(test).numpy()
    assert (ours == LinearDiscriminantAnalysis().fit(x, y).predict(test)).mean() > 0.99


class TestStudent:
    @pytest.fixture(scope="class")
    @classmethod
    def student(cls):
        """Its teacher tells a disc from the ring around it. Its two labels say otherwise."""
        x = torch.randn(4000, 2, generator=torch.Generator().manual_seed(0))
        student = Student(32)
        student.transfer_set = x, cls.teacher(x)
        return student.fit([[2.0, 0.0], [0.0, 0.0]], [1, 2])

    @staticmethod
    def teacher(x):
        odds = 4 * (1.2 - x.norm(dim=1))
        return torch.stack([odds, -odds], 1).log_softmax(1)

    def test_answers_as_its_teacher_does(self, student):
        x = torch.randn(2000, 2, generator=torch.Generator().manual_seed(1))
        assert (student(x).exp() - self.teacher(x).exp()).abs().mean() < 0.02

    def test_is_unsure_far_from_its_lesson_where_the_teacher_is_sure(self, student):
        x = torch.tensor([[30.0, 0.0], [-20.0, 25.0], [0.0, -1e6]])
        assert self.teacher(x).exp().amax(1).min() > 0.999
        assert student(x).exp().max() < 0.53
