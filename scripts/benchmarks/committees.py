"""`model=committee`, untuned: its learned weights beside the plain mean, and what they cost.

python -m scripts.benchmarks.committees accuracy|poor|time [--data NAME ...] [--loops NAME ...]
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from hsi_torch.core.legend import Legend
from hsi_torch.core.profile import BandProfile
from hsi_torch.data.labelled import LabelledData
from hsi_torch.data.sites import Sites
from hsi_torch.models.pipeline import Pipeline, make_model
from hsi_torch.training.trials import fit_model
from scripts.benchmarks.common import (
    DEVICE,
    accuracy,
    load_table,
    print_table,
    random_split,
    seconds,
)

DATA = ("letter", "botswana", "indian_pines")
LETTER_TRAIN = 16_000
# The textbook rules, with covariances that nothing regularises: from few labels, sure and wrong.
POOR = [{"kind": "gaussian", "covariance": "sample", "rule": rule} for rule in ("ml", "mml")]
SOUND: dict[str, list[Any]] = {
    "Four networks": [{"kind": "mlp", "copies": 4}],
    "Four kinds": ["mlp", {"kind": "mlp", "hidden": []}, "gaussian", "tree"],
}
TIMED = {
    "One network": ["mlp"],
    "Six, no folds": ["committee", "model.combiner=mean", "model.held_out=none"],
    "Default": ["committee"],
    "Folds apart": ["committee", "model.batch_folds=false"],
}


def split(name: str, seed: int) -> tuple[np.ndarray, ...]:
    """Return training and test pixels and codes: the letters' fixed split, or 10% of each class."""
    x, y = load_table(name)
    fixed = np.split(np.arange(len(x)), [LETTER_TRAIN])
    train, test = fixed if name == "letter" else random_split(y, 0.1, seed)
    return x[train], y[train], x[test], y[test]


def members_and_means(model: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the accuracy of each member, and that of the plain mean of the first 1, 2, … M."""
    posteriors = model.opinions(x).exp()
    answers = (
        model.classes[p.argmax(-1)].cpu().numpy() for p in (posteriors, posteriors.cumsum(1))
    )
    members, means = (100 * (codes == y[:, None]).mean(0) for codes in answers)
    return members, means


def scores(name: str, seed: int) -> list[float]:
    """Return the test accuracy of a peer, the average member, the best, their mean, and ours."""
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    x, y, *test = split(name, seed)
    peer = make_pipeline(StandardScaler(), MLPClassifier(random_state=seed)).fit(x, y)
    model = make_model("committee", f"seed={seed}").fit(torch.tensor(x, device=DEVICE), y)
    members, means = members_and_means(model, *test)
    return [accuracy(peer, *test), members.mean(), members.max(), means[-1], accuracy(model, *test)]


def poor_scores(sound: Sequence[Any], name: str, seed: int) -> list[float]:
    """Return the poor pair's weight and accuracy, the mean without and with them, and ours."""
    x, y, *test = split(name, seed)
    model: Any = make_model("committee", f"seed={seed}").clone(members=[*sound, *POOR])
    members, means = members_and_means(model.fit(torch.tensor(x, device=DEVICE), y), *test)
    weight = float(model.combiner.weights[4:].sum())
    return [weight, members[4:].mean(), means[3], means[-1], accuracy(model, *test)]


def averaged(score: Callable[[str, int], list[float]], name: str, seeds: int) -> list[str]:
    """Return the mean figures over the splits, and the gain of the last on the one before it."""
    means = np.mean([score(name, seed) for seed in range(1 if name == "letter" else seeds)], 0)
    return [*(f"{mean:.2f}" for mean in means), f"{means[-1] - means[-2]:+.2f}"]


def poor_rows(names: Sequence[str], seeds: int) -> Iterator[list[object]]:
    for title, sound in SOUND.items():
        for name in names:
            yield [title, name, *averaged(partial(poor_scores, sound), name, seeds)]


def by_fit(model: Pipeline, x: np.ndarray, y: np.ndarray) -> None:
    model.fit(torch.tensor(x, device=DEVICE), y)


def by_lightning(model: Pipeline, x: np.ndarray, y: np.ndarray) -> None:
    reserved = np.zeros(len(x), bool)
    data = LabelledData("table", x, Sites.from_codes(y), reserved, Legend(), BandProfile())
    fit_model(model, data, np.arange(len(x)), {"devices": 1, "enable_progress_bar": False})


LOOPS: dict[str, Callable[..., None]] = {"lightning": by_lightning, "fit": by_fit}


def time_rows(names: Sequence[str], loops: Sequence[str]) -> Iterator[list[object]]:
    for name in names:
        x, y, *_ = split(name, 0)
        for loop in loops:
            train = LOOPS[loop]
            train(Pipeline(make_model("committee", "model.members.0.epochs=1")), x[:500], y[:500])
            models = [Pipeline(make_model(*settings)) for settings in TIMED.values()]
            yield [name, loop, *(seconds(partial(train, model, x, y), runs=1) for model in models)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("accuracy", "poor", "time"))
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    parser.add_argument("--loops", nargs="+", choices=LOOPS, default=list(LOOPS))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    if options.measure == "accuracy":
        header = [
            "Data",
            "MLPClassifier",
            "Average member",
            "Best member",
            "Mean",
            "Learned",
            "Gain",
        ]
        print_table(header, ([n, *averaged(scores, n, options.seeds)] for n in options.data))
    elif options.measure == "poor":
        header = ["Sound members", "Data", "Pair's weight", "Pair", "Mean of four", "Mean of six"]
        print_table([*header, "Learned", "Gain"], poor_rows(options.data, options.seeds))
    else:
        print_table(["Data", "Loop", *TIMED], time_rows(options.data, options.loops))


if __name__ == "__main__":
    main()
