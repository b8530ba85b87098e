"""The figures of a run, as `metrics.json` holds them."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hsi_torch.evaluation.calibration import reliability
from hsi_torch.evaluation.confusion import Confusion, ratio
from hsi_torch.evaluation.extent import class_extent
from hsi_torch.evaluation.results import Results, Trial
from hsi_torch.evaluation.uncertainty import (
    effective_pixels,
    effective_regions,
    mcnemar,
    region_interval,
    wilson_interval,
)
from hsi_torch.io.cubes import open_raster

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
        "producers_accuracy": confusion.class_accuracy,
        "users_accuracy": confusion.users_accuracy,
        "f1": confusion.f1,
        "average_f1": ratio(np.nansum(confusion.f1), (confusion.tested > 0).sum()),
        "random_split_of_scene": results.random_split and pooled.test.positions is not None,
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
    if results.dependence:
        runs = [np.add(bands, 1) for bands in results.dependence.bands]
        metrics["band_dependence"] = asdict(results.dependence) | {"bands": runs}
    metrics |= mapped_extent(results)
    return _plain(metrics | {"run": _identity(results), "warnings": list(results.warnings)})


def mapped_extent(results: Results) -> Metrics:
    """Return how much of the scenes' maps each class takes up, if there are maps."""
    drawn = results.map_classes if results.model is None else results.model.classes.tolist()

    def listed(sizes: Mapping[int, float]) -> list[float]:
        own = {code: sizes.get(code, 0) for code in drawn}  # 0 may be a label, but no class here
        return [own.get(code, 0) for code in results.classes.tolist()]

    extents = [
        (s.name, s.extent or class_extent(open_raster(s.map)))
        for s in results.scenes
        if s.map is not None
    ]
    scenes: list[Metrics] = [
        {
            "scene": name,
            "pixels": listed(extent.pixels),
            "hectares": None if extent.hectares is None else listed(extent.hectares),
        }
        for name, extent in extents
    ]
    if not scenes:
        return {}
    columns = {key: [scene[key] for scene in scenes] for key in ("pixels", "hectares")}
    totals = {key: None if None in each else np.sum(each, 0) for key, each in columns.items()}
    return _plain({"mapped": totals | ({"scenes": scenes} if scenes[1:] else {})})


def _headlines(confusion: Confusion) -> Metrics:
    return {name: getattr(confusion, name) for name in HEADLINES}


def _intervals(trial: Trial, confusion: Confusion, classes: np.ndarray) -> Metrics:
    codes, regions, correct = trial.test.codes, trial.test.regions, trial.correct

    def by_class(given: np.ndarray) -> list[tuple[float, float] | None]:
        members = (np.flatnonzero(given == code) for code in classes)
        return [
            region_interval(correct[own], regions[own]) if len(own) else None for own in members
        ]

    overall, interval = confusion.overall_accuracy, region_interval(correct, regions)
    balanced = 1 / confusion.tested[np.searchsorted(classes, codes)]
    _, first, index = np.unique(regions, return_index=True, return_inverse=True)
    places = trial.test.positions
    return {
        "overall_accuracy_interval": interval,
        "average_accuracy_interval": region_interval(correct, regions, balanced),
        "class_accuracy_interval": (producers := by_class(codes)),
        "producers_accuracy_interval": producers,
        "users_accuracy_interval": by_class(trial.predicted),
        "independent_pixels_interval": wilson_interval(overall, len(codes)),
        "independent_pixels": places is None or (places == places[first][index]).all(),
        "test_regions": len(first),
        "class_test_regions": [len(np.unique(regions[codes == code])) for code in classes],
        "effective_test_regions": effective_regions(regions),
        "effective_test_pixels": effective_pixels(overall, interval),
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
