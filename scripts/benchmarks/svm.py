"""The support vector machine against scikit-learn's.

python -m scripts.benchmarks.svm [accuracy] [speed] [sizes] [memory]
"""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import fmean
from time import process_time

import numpy as np
import torch

from hsi_torch.models.classifier import Classifier
from hsi_torch.models.pipeline import make_model
from scripts.benchmarks.common import (
    DEVICE,
    accuracy,
    load_table,
    print_table,
    random_split,
    run_parts,
    seconds,
    svc_peer,
)

SEEDS = range(5)
MANY_PIXELS = 100_000


def variants(seed: int) -> list[Classifier]:
    """Return `model=svm` as it comes, and with its kernel on all the bands."""
    return [
        make_model("svm", f"seed={seed}", *more) for more in ([], ["model.head.components=null"])
    ]


def fit(model: Classifier, x: np.ndarray, y: np.ndarray) -> Classifier:
    return model.fit(torch.as_tensor(x, device=DEVICE), y)


def print_accuracy() -> None:
    def row(name: str, share: float) -> list[object]:
        (x, y), runs = load_table(name), []
        for seed in SEEDS:
            train, test = random_split(y, share, seed)
            ours = [fit(model, x[train], y[train]) for model in variants(seed)]
            peer = svc_peer().fit(x[train], y[train])
            confidence = 100 * ours[0].log_posteriors(x[test]).amax(1).exp().mean().item()
            runs.append([*(accuracy(m, x[test], y[test]) for m in (peer, *ours)), confidence])
        return [name, share, *(fmean(column) for column in zip(*runs, strict=True))]

    cases = [("indian_pines", 0.1), *product(("indian_pines", "botswana"), (15, 3))]
    header = ["Data", "split.train", "SVC", "svm", "components=null", "svm's mean confidence"]
    print_table(header, (row(*case) for case in cases))


def print_speed() -> None:
    x, y = load_table("indian_pines")
    train, test = random_split(y, 0.1, 0)
    peer, ours, pixels = svc_peer(), variants(0), torch.as_tensor(x[test], device=DEVICE)
    fitting = [seconds(partial(peer.fit, x[train], y[train]), 3)]
    fitting += [seconds(partial(fit, model, x[train], y[train]), 3) for model in ours]
    predicting = [seconds(partial(peer.predict, x[test]), 3)]
    predicting += [seconds(partial(model.predict, pixels), 15) for model in ours]
    rows = (
        [name, f"{theirs:.2f}", *(f"{time:.3g} ({theirs / time:.1f}×)" for time in times)]
        for name, (theirs, *times) in (("Tune and fit", fitting), ("Predict", predicting))
    )
    print_table(["10% of Indian Pines, seconds", "SVC", "svm", "components=null"], rows)


def print_sizes() -> None:
    x, y = load_table("indian_pines")
    models = make_model("svm"), make_model("svm", "model.head.folds=0")

    def row(share: float) -> list[object]:
        train, _ = random_split(y, share, 0)
        times = [seconds(partial(fit, m, x[train], y[train]), 1) for m in models]
        return [len(train), *(f"{time:.2f}" for time in times)]

    row(3)  # the first fit pays for loading libraries
    print_table(["Pixels", "Tuned, s", "folds=0, s"], map(row, (3, 15, 0.1, 0.5)))


def fit_many(name: str) -> list[object]:
    """Fit mixtures of two training pixels of a class, since no labelled set here is so large."""
    (x, y), rng = load_table("indian_pines"), np.random.default_rng(0)
    train, test = random_split(y, 0.5, 0)
    first = rng.choice(train, MANY_PIXELS)
    first = first[y[first].argsort(stable=True)]
    second = first[np.lexsort((rng.random(MANY_PIXELS), y[first]))]
    mixed = x[first] + rng.uniform(0, 0.5, (MANY_PIXELS, 1)).astype("f4") * (x[second] - x[first])
    start = process_time()
    model = fit(make_model(name), mixed, y[first])
    time = process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return [name, gigabytes, f"{time:.0f}", accuracy(model, x[test], y[test])]


def print_memory() -> None:
    def rows() -> Iterator[list[object]]:
        for name in ("svm", "hybrid_bottom_up"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                yield fresh.submit(fit_many, name).result()

    print_table(
        [f"{MANY_PIXELS:,} pixels", "Peak memory, GB", "CPU seconds", "Accuracy, %"], rows()
    )


if __name__ == "__main__":
    parts = {"accuracy": print_accuracy, "speed": print_speed, "sizes": print_sizes}
    run_parts(__doc__, parts | {"memory": print_memory})
