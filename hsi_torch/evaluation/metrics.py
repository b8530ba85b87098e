"""The figures of a run, as `metrics.json` holds them."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hsi_torch.evaluation.calibration import reliability
from hsi_torch.evaluation.confusion import Confusion, ratio
from hsi_torch.evaluation.results import Results, Trial
from hsi_torch.evaluation.uncertainty import (
    effective_count,
    mcnemar,
    region_correlation,
    wilson_interval,
)
from hsi_torch.evaluation.unknown import MUCH

Metrics = dict[str, Any]
HEADLINES = {
    "overall_accuracy": "Overall accuracy",
    "average_accuracy": "Average accuracy",
    "kappa": "Kappa",
}


def measure(results: Results) -> Metrics:
    """Return every figure as plain data, with None for those that do not exist.

    Repeats and folds are pooled: their confusion matrices are summed.
    """
    pooled, classes = results.pooled, results.classes
    confusion = results.confusion(pooled)
    trained = [_tally(t.train.codes, classes) for t in results.trials if t.train is not None]
    metrics = {
        **_headlines(confusion),
        "train_pixels": round(np.sum(trained) / len(trained)) if trained else None,
        "test_pixels": len(pooled.test),
        "classes": classes,
        "class_names": list(results.key.names.values()),
        "class_train_pixels": np.mean(trained, axis=0).round().astype(int) if trained else None,
        "class_accuracy": confusion.class_accuracy,
        "false_alarm": confusion.false_alarm,
        "confusion": confusion.matrix,
        "unclassified": confusion.unclassified,
    }
    if len(pooled.test):
        metrics |= _intervals(pooled, confusion, classes) | _spatial(results) | _spread(results)
        pairs = confusion.confused_pairs()
        metrics["inseparable"] = [[classes[a], classes[b]] for a, b in pairs]
        if pooled.confidence is not None:
            metrics["calibration"] = asdict(reliability(pooled.confidence, pooled.correct))
    if results.rival:
        name, predicted = results.rival
        correct = predicted == pooled.test.codes
        test = mcnemar(pooled.correct, correct, pooled.test.regions)
        metrics["comparison"] = {"map": name, "overall_accuracy": correct.mean(), **asdict(test)}
    if results.areas:
        metrics["areas"] = {"unit": results.areas[1], **asdict(results.areas[0])}
    return _plain(metrics | {"run": _identity(results), "warnings": list(results.warnings)})


def summary_lines(metrics: Metrics) -> list[str]:
    """Return the main figures, for a terminal."""
    return [*_accuracy_lines(metrics), *filter(None, [unknown_note(metrics)])]


def unknown_note(metrics: Metrics) -> str | None:
    """Return a sentence or two if much of the map is unlike the training pixels."""
    found = metrics.get("unknown")
    if not found or found["share"] < MUCH:
        return None
    note = f"{found['share']:.0%} of the map is unlike the training pixels, and may lack a class."
    for patch in found["patches"][:1]:
        names = dict(zip(metrics["classes"], metrics["class_names"], strict=True))
        note += (
            f" The largest patch has {patch['pixels']:,} pixels around row {patch['row']}, column "
            f"{patch['col']}, mostly mapped as {names.get(patch['mapped_as'], 'no class')}."
        )
    return note


def _accuracy_lines(metrics: Metrics) -> list[str]:
    if not metrics["test_pixels"]:
        return ["No pixel was held out, so there is no accuracy to report."]
    low, high = metrics["overall_accuracy_interval"]
    kappa = "undefined" if metrics["kappa"] is None else f"{metrics['kappa']:.3f}"
    lines = [
        f"Overall accuracy {metrics['overall_accuracy']:.1%} (95% interval {low:.1%} to "
        f"{high:.1%}) on {metrics['test_pixels']:,} test pixels",
        f"Average accuracy {metrics['average_accuracy']:.1%}, kappa {kappa}",
    ]
    if missed := sum(metrics["unclassified"]):
        lines.append(f"Test pixels that got no class, and count as errors: {missed:,}")
    if "trials" in metrics:
        mean, deviation = (metrics[key]["overall_accuracy"] for key in ("mean", "deviation"))
        lines.append(f"Over {len(metrics['trials'])} trials: {mean:.1%} ± {deviation:.1%}")
    if "position_baseline" in metrics:
        lines.append(f"Position alone, without spectra: {metrics['position_baseline']:.1%}")
    if other := metrics.get("comparison"):
        lines.append(
            f"{other['map']}: {other['overall_accuracy']:.1%}; McNemar p = {other['p_value']:.2g}, "
            f"by region {other['p_value_by_region']:.2g}"
        )
    if areas := metrics.get("areas"):
        estimates = zip(metrics["class_names"], *areas["area"].values(), strict=True)
        lines += [f"{name}: {a:,.1f} ± {m:,.1f} {areas['unit']}" for name, a, m in estimates]
    return lines


def _headlines(confusion: Confusion) -> Metrics:
    return {name: getattr(confusion, name) for name in HEADLINES}


def _intervals(trial: Trial, confusion: Confusion, classes: np.ndarray) -> Metrics:
    codes, regions = trial.test.codes, trial.test.regions
    correlation = region_correlation(trial.correct, regions)
    worth = effective_count(regions, correlation)
    present = np.flatnonzero(confusion.tested).tolist()
    counts = {i: effective_count(regions[codes == classes[i]], correlation) for i in present}
    # The variance of a mean of C accuracies is Σ aₖ(1 − aₖ) / nₖ over C².
    average_worth = len(counts) ** 2 / sum(1 / count for count in counts.values())
    overall = confusion.overall_accuracy
    return {
        "overall_accuracy_interval": wilson_interval(overall, worth),
        "average_accuracy_interval": wilson_interval(confusion.average_accuracy, average_worth),
        "class_accuracy_interval": [
            wilson_interval(accuracy, counts[i]) if i in counts else None
            for i, accuracy in enumerate(confusion.class_accuracy)
        ],
        "independent_pixels_interval": wilson_interval(overall, len(codes)),
        "test_regions": len(np.unique(regions)),
        "effective_test_pixels": worth,
    }


def _spatial(results: Results) -> Metrics:
    """Measure how much of the accuracy nearness to the training pixels could explain."""
    halo = results.model.halo if results.model else 0
    copied, away = [], []
    for trial in results.trials:
        if trial.train is None or trial.test.positions is None:
            return {}
        copied.append(trial.train.codes[trial.test.nearest(trial.train)] == trial.test.codes)
        away.append(trial.correct[~trial.test.near(trial.train, halo)])
    hits = np.concatenate(away)
    return {
        "position_baseline": np.concatenate(copied).mean(),
        "away_from_training": {
            "halo": halo,
            "test_pixels": len(hits),
            "overall_accuracy": ratio(hits.sum(), len(hits)),
        },
    }


def _spread(results: Results) -> Metrics:
    if len(results.trials) == 1:
        return {}
    trials: list[Metrics] = [
        _headlines(results.confusion(trial))
        | {"train_pixels": trial.train and len(trial.train), "test_pixels": len(trial.test)}
        for trial in results.trials
    ]
    values = {name: [trial[name] for trial in trials] for name in HEADLINES}
    return {
        "trials": trials,
        "mean": {name: np.mean(each) for name, each in values.items()},
        "deviation": {name: np.std(each, ddof=1) for name, each in values.items()},
    }


def _identity(results: Results) -> Metrics:
    return {"title": results.title, "facts": dict(results.facts), "config": dict(results.config)}


def _tally(codes: np.ndarray, classes: np.ndarray) -> np.ndarray:
    return np.bincount(np.searchsorted(classes, codes), minlength=len(classes))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
