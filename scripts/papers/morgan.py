"""Morgan and others: best bases and pseudo-inverses as the training pixels run out.

python -m scripts.papers.morgan [--runs 10] [ksc] [botswana]
"""

from functools import partial
from typing import Any

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.models.pipeline import make_model
from hsi_torch.report.plot import Plot
from scripts.benchmarks.common import (
    accuracy,
    load_table,
    print_table,
    random_split,
    run_parts,
    save_figure,
)

PERCENTS = (75, 50, 30, 15, 5, 1.5)


def systems(alpha: float) -> dict[str, Any]:
    merged, plain = f"model.head.merging.alpha={alpha}", "model.head.merging=null"
    pseudo_inverse = plain, "model.head.singular=pseudo_inverse"
    trees = {
        f"{direction}-{variant}BHC": make_model("bhc", f"experiment={overlay}", *settings)
        for variant, settings in (("", [plain]), ("P-", pseudo_inverse), ("BB-", [merged]))
        for direction, overlay in (("TD", "morgan"), ("BU", "morgan_bottom_up"))
    }
    return trees | {"BB-ECOC": make_model("ecoc", "experiment=morgan_ecoc", merged)}


def score(model: Any, x: np.ndarray, y: np.ndarray, percent: float, seed: int) -> float:
    """Return the accuracy on the other pixels, or NaN if a covariance is singular."""
    train, test = random_split(y, percent / 100, seed)
    try:
        return accuracy(model.fit(x[train], y[train]), x[test], y[test])
    except InputError as error:
        if "singular" not in str(error):
            raise
        return np.nan


def reproduce(data: str, runs: int) -> None:
    x, y = load_table(data)
    usual, scarce = systems(5), systems(1.5)
    scores = np.array(
        [
            [
                [score((usual if p > 1.5 else scarce)[name], x, y, p, s) for s in range(runs)]
                for p in PERCENTS
            ]
            for name in usual
        ]
    )
    means, deviations = scores.mean(2), scores.std(2)
    cells = np.vectorize(lambda m, s: "singular" if np.isnan(m) else f"{m:.1f} ± {s:.1f}")
    print(f"{data}: accuracy in percent over {runs} runs\n")
    rows = ([name, *row] for name, row in zip(usual, cells(means, deviations), strict=True))
    print_table(["System", *(f"{percent}%" for percent in PERCENTS)], rows)

    with Plot("Accuracy against the sampling rate") as plot:
        panels = {"Mean accuracy (%)": means, "Standard deviation": deviations}
        for axes, (title, values) in zip(plot.figure.subplots(1, 2), panels.items(), strict=True):
            lines = axes.plot([f"{percent}%" for percent in PERCENTS], values.T, marker="o")
            axes.set(title=title, xlabel="Pixels used for training")
        plot.figure.legend(lines, list(usual), loc="outside right center")
    save_figure(plot.figure, f"morgan/{data}")


if __name__ == "__main__":
    run_parts(__doc__, {data: partial(reproduce, data) for data in ("ksc", "botswana")}, runs=10)
