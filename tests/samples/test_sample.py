import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.samples.sample import Sample
from tests.synthetic import spectra


def test_folds_keep_groups_whole_and_every_class_in_training():
    codes = np.repeat([1, 2, 3], [60, 30, 1])
    groups = np.concatenate([np.arange(60) // 10, np.full(30, 6), [7]])
    sample = Sample.of(np.zeros((91, 2)), codes, groups)
    folds = list(sample.folds(3))
    assert sum(held for _, held in folds).tolist() == [1] * 90 + [0]
    for fit, held in folds:
        assert sample.select(fit).classes.tolist() == [1, 2, 3]
        assert set(groups[fit]) & set(groups[held]) == {6}
        assert sample.index[held].bincount().tolist() == [20, 10]


def test_regrouping_pixels_and_moments_agree():
    sample = Sample.of(*spectra())
    targets = torch.tensor([1, -1, 0, 1])
    pixels, summary = (
        sample.regrouped(targets),
        sample.summarised(sample.moments).regrouped(targets),
    )
    assert pixels.counts.tolist() == summary.counts.tolist() == [40, 80]
    torch.testing.assert_close(pixels.moments.scatter, summary.moments.scatter)


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (np.ones((4, 2)), [1, 2, 1], r"shapes \(4, 2\) and \(3,\)"),
        (np.ones((2, 2, 3)), np.ones((2, 2)), "use fit_scene"),
        (np.ones((0, 2)), [], "nothing to train on"),
        (np.ones((2, 2)), [1, 1.5], "whole numbers, but one is 1.5"),
        (np.ones((2, 2)), ["corn", "soy", ""], "N class codes"),
        ([["a"], ["b"]], [1, 2], "must be numbers"),
        (np.ones((2, 2), complex), [1, 2], "complex"),
        (np.eye(2), [4, 4], r"only class 4 \(2 pixels\)"),
        (np.full((2, 2), np.nan), [1, 2], "NaN or infinite"),
        (np.ones((2, 10_001)), [1, 2], "limit is 10,000"),
    ],
)
def test_bad_training_data_is_refused_with_its_cause(x, y, cause):
    with pytest.raises(hsi.InputError, match=cause):
        hsi.GaussianClassifier().fit(x, y)


def test_a_class_lost_to_nodata_is_named():
    x, y = spectra()
    x[y == 43, 2] = np.nan
    with pytest.warns(hsi.InputWarning, match="40 of 160.*Nothing remains of class 43"):
        assert hsi.GaussianClassifier().fit(x, y).classes.tolist() == [-7, 0, 300]
