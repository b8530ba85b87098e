"""Many runs in one table and one plot."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.class_names import as_cell
from hsi_torch.core.colours import hex_colour
from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, warn
from hsi_torch.evaluation.metrics import HEADLINES, Metrics
from hsi_torch.io.atomic import atomic_folder
from hsi_torch.report.plot import Plot
from hsi_torch.report.templating import filled, write_page

_NOT_A_VARIANT = ("seed", "out", "overwrite", "split.train")


@dataclass(frozen=True)
class Group:
    """Runs that differ only in their seed. Each figure is a mean and a standard deviation."""

    model: str
    train: float | None
    runs: int
    train_pixels: int
    figures: dict[str, tuple[float | None, float | None]]

    @property
    def size(self) -> str:
        """The training size in words."""
        if self.train is None:
            return "all"
        return f"{100 * self.train:g}%" if self.train < 1 else str(self.train)


def write_sweep(
    runs: Iterable[str | os.PathLike[str]], folder: str | os.PathLike[str]
) -> list[Group]:
    """Write `summary.html` and `summary.csv` for some run folders, and return their rows."""
    groups = _group([metrics for run in runs if (metrics := _read(Path(run)))])
    if not groups:
        raise InputError("No run finished with a test set, so there is nothing to summarise.")
    with atomic_folder(folder) as staging:
        content = {"groups": groups, "headlines": HEADLINES, "plot": _plot(groups)}
        write_page(staging / "summary.html", filled("sweep.html.jinja", **content))
        with (staging / "summary.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            titles = [name + suffix for name in HEADLINES for suffix in ("", "_deviation")]
            table.writerow(["model", "train", "runs", "train_pixels", *titles])
            for group in groups:
                figures = [value for pair in group.figures.values() for value in pair]
                name = as_cell(group.model)
                table.writerow([name, group.train, group.runs, group.train_pixels, *figures])
    return groups


def _read(run: Path) -> Metrics | None:
    try:
        metrics = json.loads((run / "metrics.json").read_text())
    except (OSError, ValueError):
        warn(f"{run} holds no finished run, and is left out of the summary.")
        return None
    return metrics if metrics["test_pixels"] else None


def _group(runs: list[Metrics]) -> list[Group]:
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
    return [
        Group(
            model,
            train,
            len(alike),
            round(np.mean([run["train_pixels"] for run in alike])),
            {name: _spread(alike, name) for name in HEADLINES},
        )
        for (model, train), alike in members.items()
    ]


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _spread(runs: list[Metrics], name: str) -> tuple[float | None, float | None]:
    trials = [trial for run in runs for trial in run.get("trials", [run])]
    values = [trial[name] for trial in trials if trial[name] is not None]
    return (
        float(np.mean(values)) if values else None,
        float(np.std(values, ddof=1)) if len(values) > 1 else None,
    )


def _plot(groups: list[Group]) -> Plot:
    models = list(dict.fromkeys(group.model for group in groups))
    by_size = sorted(groups, key=lambda group: group.train_pixels)
    sizes = list(dict.fromkeys(group.size for group in by_size))
    colours = Legend().complete(range(len(models))).colours
    height = 4.2 if len(sizes) > 1 else 0.9 + 0.3 * len(models)
    with Plot("Overall accuracy by model and training size", height=height) as plot:
        axes = plot.figure.subplots()
        for number, model in enumerate(models):
            own = [group for group in by_size if group.model == model]
            mean, error = 100 * np.array([g.figures["overall_accuracy"] for g in own], float).T
            colour = hex_colour(colours[number])
            if len(sizes) > 1:
                at = [sizes.index(group.size) for group in own]
                axes.errorbar(at, mean, error, fmt="o-", color=colour, capsize=3, label=model)
            else:
                axes.errorbar(mean, [-number], xerr=error, fmt="o", color=colour, capsize=3)
        if len(sizes) > 1:
            axes.set_xticks(range(len(sizes)), sizes)
            axes.set(xlabel="Training pixels of each class", ylabel="Overall accuracy (%)")
            plot.figure.legend(loc="outside right upper")
        else:
            axes.set_yticks(-np.arange(len(models)), models)
            axes.set(xlabel="Overall accuracy (%)", ylim=(0.5 - len(models), 0.5))
        axes.grid()
    return plot
