"""Many runs in two tables and one plot."""

import csv
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.class_names import as_cell
from hsi_torch.core.colours import hex_colour
from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, warn
from hsi_torch.evaluation.metrics import HEADLINES, Metrics
from hsi_torch.evaluation.sweep import Group, cautions, grouped
from hsi_torch.io.atomic import atomic_folder
from hsi_torch.report.plot import Plot
from hsi_torch.report.templating import filled, write_page


def write_sweep(
    runs: Iterable[str | os.PathLike[str]], folder: str | os.PathLike[str]
) -> list[Group]:
    """Write `summary.html` and `summary.csv` for some run folders, and return their rows."""
    groups = grouped([metrics for run in runs if (metrics := _read(Path(run)))])
    if not groups:
        raise InputError("No run finished with a test set, so there is nothing to summarise.")
    with atomic_folder(folder) as staging:
        content = {"groups": groups, "headlines": HEADLINES, "plot": _plot(groups)}
        content |= {
            "settings": _by_setting(groups),
            "cautions": cautions(groups),
            "signed": _signed,
        }
        write_page(staging / "summary.html", filled("sweep.html.jinja", **content))
        with (staging / "summary.csv").open("w", newline="", encoding="utf-8") as file:
            rows = [_row(group) for group in groups]
            table = csv.DictWriter(file, list(rows[0]))
            table.writeheader()
            table.writerows(rows)
    return groups


def sweep_lines(groups: list[Group]) -> list[str]:
    """Return the overall accuracies and their paired differences, for a terminal."""
    lines, width = [], max(len(group.model) for group in groups)
    for setting, alike in _by_setting(groups).items():
        lines.append(setting)
        for group in alike:
            mean, deviation = group.figures["overall_accuracy"]
            line = f"  {group.model:{width}}  {mean:.1%}{_margin(deviation)}"
            if paired := group.comparison:
                gain, error = paired.figures["overall_accuracy"]
                line += f"   {_signed('overall_accuracy', gain)}{_margin(error)} points against "
                line += f"{paired.baseline}, {paired.pairs} pair{'s' * (paired.pairs > 1)}"
            lines.append(line)
    key = "Overall accuracy ± standard deviation, and paired difference ± standard error:"
    return [key, *lines, *cautions(groups)]


def _by_setting(groups: list[Group]) -> dict[str, list[Group]]:
    settings: dict[str, list[Group]] = {}
    for group in groups:
        settings.setdefault(f"Data: {group.data}. Split: {group.split}", []).append(group)
    return settings


def _row(group: Group) -> dict[str, Any]:
    row: dict[str, Any] = {"model": as_cell(group.model), "train": group.train, "runs": group.runs}
    row["train_pixels"] = group.train_pixels
    for name in HEADLINES:
        row[name], row[f"{name}_deviation"] = group.figures[name]
    paired = group.comparison
    row |= {"data": as_cell(group.data), "split": group.split}
    row |= {"baseline": paired and as_cell(paired.baseline), "pairs": paired and paired.pairs}
    for name in HEADLINES:
        figure = paired.figures[name] if paired else (None, None)
        row[f"{name}_difference"], row[f"{name}_standard_error"] = figure
    return row


def _signed(name: str, difference: float | None) -> str:
    if difference is None:
        return ""
    text = f"{difference:+z.3f}" if name == "kappa" else f"{100 * difference:+z.1f}"
    return text.replace("-", "−")


def _margin(share: float | None) -> str:
    return "" if share is None else f" ± {100 * share:.1f}"


def _read(run: Path) -> Metrics | None:
    try:
        metrics = json.loads((run / "metrics.json").read_text())
    except (OSError, ValueError):
        warn(f"{run} holds no finished run, and is left out of the summary.")
        return None
    return metrics if metrics["test_pixels"] else None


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
