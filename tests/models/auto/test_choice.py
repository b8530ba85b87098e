import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.models.auto.candidates import candidates
from hsi_torch.models.auto.choice import CrossValidation, ensemble_weights, smoothing_level
from hsi_torch.models.auto.model import Auto
from tests.synthetic import scene

TRIED = candidates(2, scene=True, context=True)


def validation(accuracies, fields, crowds=(1,) * 100):
    """Return that of members, or of levels, that have so many of 100 pixels right."""
    wrong = (torch.arange(100)[:, None] >= torch.tensor(accuracies)).long()
    truth, weights = torch.zeros(100, dtype=torch.long), torch.full((100,), 0.01).double()
    return CrossValidation(torch.eye(2)[wrong], wrong, truth, weights, torch.tensor(crowds), fields)


@pytest.mark.parametrize(("far", "side"), [(0, "near"), (1, "far")])
def test_equal_members_keep_the_shares_that_they_start_with(far, side):
    start = np.array([getattr(each, side) for each in TRIED])
    shares = ensemble_weights(TRIED, validation([70] * 6, 30), far, most=6)
    np.testing.assert_allclose(shares, start / start.sum())


def test_a_lead_counts_for_more_on_more_fields():
    lead = [70, 70, 80, 70, 70, 70]
    few, many = (
        ensemble_weights(TRIED, validation(lead, fields), 0, most=6) for fields in (4, 400)
    )
    assert few.min() > 0
    assert few[2] < 0.35
    assert many.tolist() == [0, 0, 1, 0, 0, 0]


def test_only_the_best_are_kept():
    shares = ensemble_weights(TRIED, validation([70, 80, 85, 70, 70, 70], 16), 0, most=2)
    assert shares.nonzero()[:, 0].tolist() == [1, 2]
    assert float(shares.sum()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("accuracies", "fields", "level"),
    [([70, 70, 70, 70], 9, 2), ([80, 70, 70, 70], 9, 0), ([60, 70, 75, 78], 9, 3)],
)
def test_smoothing_leaves_level_two_only_on_evidence(accuracies, fields, level):
    assert smoothing_level(validation(accuracies, fields)) == level


def test_smoothing_spares_small_fields_at_some_cost_to_a_large_one():
    found = validation([100] * 4, 37, crowds=[64] * 64 + [1] * 36)
    found.smoothed[:20, 0] = found.smoothed[90:, 1:] = 1
    assert found.accuracies(found.smoothed).tolist() == pytest.approx([0.8, 0.9, 0.9, 0.9])
    assert smoothing_level(found) == 0


def test_fields_that_differ_count_as_remote_though_a_well_known_cover_fills_the_scene():
    rng = np.random.default_rng(0)
    cube, labels = rng.normal(size=(72, 72, 8)), np.zeros((72, 72), int)
    labels[20::8, ::8] = 1
    for field in range(8):
        cube[:9, 9 * field : 9 * field + 9] += rng.normal(0, 4, 8)
        labels[2:7, 9 * field + 2 : 9 * field + 7] = 2 + field % 2
    assert hsi.fit_scene(Auto(hidden=0), cube, labels).record[0].remoteness > 0.9


def test_labels_in_a_few_fields_count_as_remote_and_scattered_ones_do_not():
    cube, truth = scene(72, 72, noise=1)
    own_look = np.random.default_rng(0).normal(0, 2, (8, 8, 8)).repeat(9, 0).repeat(9, 1)
    scattered, crowded = np.zeros_like(truth), np.zeros_like(truth)
    scattered[4::9, 4::9], crowded[2:6, :36] = truth[4::9, 4::9], truth[2:6, :36]
    near, far = (
        hsi.fit_scene(Auto(hidden=0), cube + own_look, labels).record[0]
        for labels in (scattered, crowded)
    )
    assert near.remoteness < 0.1
    assert far.remoteness > 0.9
