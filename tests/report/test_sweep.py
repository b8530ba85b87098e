import csv
import json

import numpy as np
import pytest
from scipy.stats import ttest_rel

from hsi_torch.report.sweep_page import sweep_lines, write_sweep


def summarised(folder, runs):
    """Each run is a model, a seed, its trials' accuracies, and what differs in its config."""
    for number, (model, seed, accuracies, changes) in enumerate(runs):
        config = {"data": {"image": "a.tif"}, "split": {"kind": "blocks", "block": 8}, "seed": seed}
        sizes = {"train_pixels": 10, "test_pixels": 90, "average_accuracy": 0.5, "kappa": None}
        trials = [{"overall_accuracy": accuracy, **sizes} for accuracy in accuracies]
        about = {"title": "a.tif", "facts": {"Model": model}, "config": config | changes}
        metrics = trials[0] | {"run": about} | ({"trials": trials} if trials[1:] else {})
        (folder / str(number)).mkdir()
        (folder / f"{number}/metrics.json").write_text(json.dumps(metrics))
    groups = write_sweep([folder / str(number) for number in range(len(runs))], folder)
    rows = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
    return rows, "\n".join(sweep_lines(groups)), (folder / "summary.html").read_text("utf-8")


def test_differences_are_paired_by_seed_and_repeat(tmp_path):
    first, second = np.random.default_rng(0).uniform(0.5, 0.9, (2, 4, 2))
    runs = [("a", seed, first[seed].tolist(), {}) for seed in (0, 1, 2)]
    runs += [("b", seed, second[seed].tolist(), {}) for seed in (3, 2, 1, 0)]
    (base, other), lines, page = summarised(tmp_path, runs)
    gain = (second - first)[:3].mean()
    error = gain / ttest_rel(second[:3].ravel(), first[:3].ravel()).statistic
    assert (base["baseline"], other["baseline"], other["pairs"]) == ("", "a", "6")
    assert float(other["overall_accuracy_difference"]) == pytest.approx(gain)
    assert float(other["overall_accuracy_standard_error"]) == pytest.approx(error)
    assert (other["data"], other["split"]) == ("a.tif", "blocks, block=8")
    assert list(other)[:5] == ["model", "train", "runs", "train_pixels", "overall_accuracy"]
    for text in (lines, page):
        assert "Data: a.tif. Split: blocks, block=8" in text
        assert f"± {100 * error:.1f}" in text


@pytest.mark.parametrize(
    ("seed", "changes"),
    [(1, {}), (0, {"data": {"image": "b/a.tif"}}), (0, {"split": {"kind": "blocks", "block": 9}})],
)
def test_other_splits_are_not_paired(tmp_path, seed, changes):
    rows, lines, page = summarised(tmp_path, [("a", 0, [0.5], {}), ("b", seed, [0.7], changes)])
    assert rows[1]["overall_accuracy_difference"] == ""
    assert "nothing to pair" in lines
    assert "nothing to pair" in page


def test_fits_on_one_split_are_one_pair_which_has_no_standard_error(tmp_path):
    runs = [
        (name, 0, [accuracy + 0.1 * seed], {"model": {"seed": seed}})
        for name, accuracy in (("a", 0.5), ("b", 0.7))
        for seed in (0, 1)
    ]
    rows, lines, _ = summarised(tmp_path, runs)
    assert (rows[1]["pairs"], rows[1]["overall_accuracy_standard_error"]) == ("1", "")
    assert "+20.0 points against a" in lines
    assert "One pair gives no standard error" in lines
