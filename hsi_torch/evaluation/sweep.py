"""The runs of a sweep in groups, and the paired differences between those groups."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.evaluation.metrics import HEADLINES, Metrics

Figure = tuple[float | None, float | None]

_NOT_A_VARIANT = ("seed", "out", "overwrite", "split.train")
_FIXED = "a given test set"


@dataclass(frozen=True)
class Comparison:
    """How much better a group did than another, on the splits that both were tested on.

    Attributes:
        baseline: The other group's model.
        pairs: How many such splits there are.
        figures: Each headline's mean difference and, from two pairs on, its standard error.
    """

    baseline: str
    pairs: int
    figures: dict[str, Figure]


@dataclass(frozen=True)
class Group:
    """Runs that differ only in their seed.

    Attributes:
        figures: Each headline's mean and standard deviation over the trials.
        data: The name of the data.
        split: Its kind and settings.
        trials: The trials, by all that decides which pixels train and which test.
        comparison: With the first group of the sweep that shares a split with this one.
    """

    model: str
    train: float | None
    runs: int
    train_pixels: int
    figures: dict[str, Figure]
    data: str
    split: str
    trials: dict[str, list[Metrics]]
    comparison: Comparison | None = None

    @property
    def size(self) -> str:
        """The training size in words."""
        if self.train is None:
            return "all"
        return f"{100 * self.train:g}%" if self.train < 1 else str(self.train)


def grouped(runs: Sequence[Metrics]) -> list[Group]:
    """Name each run by its model, and by any other setting that varies for that model."""
    models = [run["run"]["facts"].get("Model", "model") for run in runs]
    settings = [dict(_flatten(run["run"]["config"])) for run in runs]
    members: dict[tuple[str, float | None], list[Metrics]] = {}
    for run, model, own in zip(runs, models, settings, strict=True):
        peers = [other for name, other in zip(models, settings, strict=True) if name == model]
        varied = [
            f"{key}={value}"
            for key, value in own.items()
            if key not in _NOT_A_VARIANT
            and not key.endswith(".seed")
            and any(peer.get(key) != value for peer in peers)
        ]
        members.setdefault((", ".join([model, *varied]), own.get("split.train")), []).append(run)
    groups = [_group(model, train, alike) for (model, train), alike in members.items()]
    return [replace(g, comparison=_compared(g, groups[:n])) for n, g in enumerate(groups)]


def cautions(groups: Sequence[Group]) -> list[str]:
    """Say where differences are missing, or less sure than their standard errors suggest."""
    paired = [group for group in groups if group.comparison]
    if not paired:
        return ["No two models share their data, split and seed, so there is nothing to pair."]
    notes = []
    for group in groups:
        if not any(other is not group and other.trials.keys() & group.trials for other in groups):
            notes.append(f"{group.model} ({group.size}) shares no split with another model.")
    fewest = min(group.comparison.pairs for group in groups if group.comparison)
    if fewest < 5:
        gives = "One pair gives no" if fewest == 1 else f"{fewest} pairs give only a rough"
        notes.append(f"{gives} standard error. Sweep more seeds, as in seed=0,1,2,3,4.")
    if any("folds=" in group.split for group in paired):
        notes.append("Folds share training pixels, so their standard errors are too small.")
    if any(group.split == _FIXED for group in paired):
        notes.append("With a given test set, seeds change only the fit, and not the pixels.")
    return notes


def _group(model: str, train: float | None, runs: list[Metrics]) -> Group:
    trials: dict[str, list[Metrics]] = {}
    for run in runs:
        drawn = [run["run"]["config"].get(key) for key in ("data", "split", "seed")]
        for number, trial in enumerate(run.get("trials", [run])):
            key = [*drawn, number, trial["train_pixels"], trial["test_pixels"]]
            trials.setdefault(json.dumps(key, sort_keys=True), []).append(trial)
    every = [trial for alike in trials.values() for trial in alike]
    return Group(
        model,
        train,
        len(runs),
        round(np.mean([run["train_pixels"] for run in runs])),
        {name: _spread(_values(every, name)) for name in HEADLINES},
        Path(runs[0]["run"]["title"]).name,
        _split_words(runs[0]["run"]),
        trials,
    )


def _compared(group: Group, earlier: Sequence[Group]) -> Comparison | None:
    for baseline in earlier:
        if shared := [key for key in group.trials if key in baseline.trials]:
            figures = {name: _difference(group, baseline, shared, name) for name in HEADLINES}
            return Comparison(baseline.model, len(shared), figures)
    return None


def _difference(group: Group, baseline: Group, splits: list[str], name: str) -> Figure:
    """Several fits on one split, as with `model.seed=0,1`, make one pair."""
    sides = ([_values(each.trials[split], name) for each in (group, baseline)] for split in splits)
    gains = [float(np.mean(ours) - np.mean(theirs)) for ours, theirs in sides if ours and theirs]
    mean, deviation = _spread(gains)
    return mean, deviation and deviation / len(gains) ** 0.5


def _split_words(run: Metrics) -> str:
    if run["facts"].get("Split") == _FIXED:
        return _FIXED
    split = run["config"].get("split", {})
    unsaid = {"kind": split.get("kind"), "repeats": 1}
    settings = [f"{k}={v}" for k, v in split.items() if v is not None and v != unsaid.get(k)]
    return ", ".join([split.get("kind", "unknown"), *settings])


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _values(trials: list[Metrics], name: str) -> list[float]:
    return [trial[name] for trial in trials if trial[name] is not None]


def _spread(values: list[float]) -> Figure:
    return (
        float(np.mean(values)) if values else None,
        float(np.std(values, ddof=1)) if len(values) > 1 else None,
    )
