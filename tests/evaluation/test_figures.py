import numpy as np
import pytest
import torch
from scipy import stats
from sklearn import metrics
from torchmetrics.functional.classification import binary_calibration_error

from hsi_torch.evaluation import Confusion
from hsi_torch.evaluation.areas import estimate_areas
from hsi_torch.evaluation.calibration import reliability
from hsi_torch.evaluation.uncertainty import mcnemar, wilson_interval


@pytest.mark.parametrize(
    "name",
    ["table1_sea_shadow_train", "table2_sea_shadow_test", "table4_mlp6", "table6_weighted_average"],
)
def test_the_tables_of_bouzerdoum(paper_table, name):
    table = paper_table("bouzerdoum2001-confusion")[name]
    confusion, published = Confusion(np.array(table["matrix"])), table["published"]
    assert 100 * confusion.overall_accuracy == pytest.approx(published["accuracy"], abs=0.005)
    assert 100 * confusion.class_accuracy == pytest.approx(published["class_accuracy"], abs=0.01)
    # The paper's 0.856 for Table 6 does not follow from its matrix.
    assert confusion.kappa == pytest.approx(table["computed"]["kappa"], abs=1e-6)
    if "false_alarm" in published:
        assert 100 * confusion.false_alarm == pytest.approx(published["false_alarm"], abs=0.01)
    accuracy, count = confusion.overall_accuracy, confusion.tested.sum()
    half = 1.96 * np.sqrt(accuracy * (1 - accuracy) / count)
    assert wilson_interval(accuracy, count) == pytest.approx(
        (accuracy - half, accuracy + half), abs=3 / count
    )


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
def test_measures_agree_with_scikit_learn_and_count_the_unclassified_as_errors():
    rng = np.random.default_rng(0)
    truth = rng.choice([0, 43, 300], 500, p=[0.1, 0.3, 0.6])
    mapped = np.where(rng.random(500) < 0.6, truth, rng.choice([-1, 0, 43, 65, 300], 500))
    classes = np.array([0, 43, 65, 300])
    confusion = Confusion.count(truth, mapped, classes)
    np.testing.assert_array_equal(
        confusion.matrix, metrics.confusion_matrix(truth, mapped, labels=classes)
    )
    assert confusion.unclassified.sum() == (mapped == -1).sum() > 0
    assert confusion.overall_accuracy == pytest.approx(metrics.accuracy_score(truth, mapped))
    assert confusion.average_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(truth, mapped)
    )
    assert confusion.kappa == pytest.approx(metrics.cohen_kappa_score(truth, mapped))
    precision = metrics.precision_score(truth, mapped, labels=classes, average=None)
    assert confusion.false_alarm == pytest.approx(1 - precision)
    assert confusion.users_accuracy == pytest.approx(precision)
    f1 = metrics.f1_score(truth, mapped, labels=classes, average=None)
    assert confusion.f1 == pytest.approx(np.where(classes == 65, np.nan, f1), nan_ok=True)


def test_confused_pairs_need_evidence_and_name_the_loser_first():
    matrix = np.array([[90, 10, 0, 0], [40, 60, 0, 0], [5, 0, 95, 0], [0, 0, 3, 0]])
    assert Confusion(matrix).confused_pairs() == [(1, 0)]


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_wilson_agrees_with_scipy(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert wilson_interval(hits / 20, 20) == pytest.approx(tuple(expected), abs=1e-6)


def test_mcnemar_agrees_with_the_binomial_and_chi_square_tests():
    first = np.repeat([True, True, False, False], [100, 60, 35, 20])
    second = np.repeat([True, False, True, False], [100, 60, 35, 20])
    test = mcnemar(first, second, np.arange(215))
    assert (test.only_first, test.only_second) == (60, 35)
    assert test.p_value == test.p_value_by_region == pytest.approx(stats.binomtest(35, 95).pvalue)
    # In fields of five, 12 are won and 7 are lost.
    by_field = mcnemar(first, second, np.arange(215) // 5).p_value_by_region
    assert by_field == pytest.approx(stats.chi2.sf((12 - 7) ** 2 / 19, 1))
    assert mcnemar(first, first, np.arange(215)).p_value == 1


def test_the_calibration_error_agrees_with_torchmetrics():
    rng = np.random.default_rng(0)
    confidence = rng.uniform(0.3, 1, 1000)
    correct = rng.random(1000) < confidence**2
    expected = binary_calibration_error(torch.tensor(confidence), torch.tensor(correct), n_bins=10)
    curve = reliability(np.r_[confidence, np.nan], np.r_[correct, False])
    assert curve.error == pytest.approx(expected.item())
    assert curve.accuracy[9] == pytest.approx(correct[confidence >= 0.9].mean())


def test_the_worked_example_of_olofsson():
    by_map = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    hectares = 0.09 * np.array([200_000, 150_000, 3_200_000, 6_450_000])
    areas = estimate_areas(by_map.T, hectares)
    assert areas.area.value == pytest.approx([21_158, 11_686, 285_770, 581_386], abs=1)
    assert 1.96 * areas.area.standard_error == pytest.approx([6_158, 3_756, 15_510, 16_282], abs=1)
    assert areas.users_accuracy.value == pytest.approx([0.88, 0.73, 0.93, 0.96], abs=0.005)
    assert 1.96 * areas.users_accuracy.standard_error == pytest.approx(
        [0.07, 0.10, 0.04, 0.02], abs=0.005
    )
    assert areas.producers_accuracy.value == pytest.approx([0.75, 0.85, 0.93, 0.96], abs=0.005)
    assert areas.overall_accuracy.value == pytest.approx(0.95, abs=0.005)
    assert 1.96 * areas.overall_accuracy.standard_error == pytest.approx(0.02, abs=0.005)


def test_area_intervals_match_the_spread_of_repeated_samples():
    rng = np.random.default_rng(0)
    rates, mapped = (
        np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.05, 0.1, 0.85]]),
        np.array([1, 3, 6]),
    )
    draws = [estimate_areas(rng.multinomial(300, rates).T, mapped) for _ in range(1000)]
    for name in ("area", "users_accuracy", "producers_accuracy", "overall_accuracy"):
        found = [getattr(draw, name) for draw in draws]
        spread = np.std([each.value for each in found], axis=0)
        errors = [each.standard_error for each in found]
        assert np.mean(errors, axis=0) == pytest.approx(spread, rel=0.08)
        widths = [np.ptp(each.interval, axis=-1) for each in found]
        assert np.mean(widths, axis=0) == pytest.approx(2 * 1.96 * spread, rel=0.08)
