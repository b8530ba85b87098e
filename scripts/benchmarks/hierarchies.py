"""Trees and codes: accuracy from few pixels, speed beside an SVC, and a tree of 200 classes.

python -m scripts.benchmarks.hierarchies [--seeds 5] [accuracy] [learned] [planted] [speed] [many]
"""

import time
from statistics import fmean
from typing import Any

import numpy as np
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from hsi_torch.data.sites import Sites
from hsi_torch.evaluation import Results, Trial
from hsi_torch.models.hierarchy.builder import as_builder
from hsi_torch.models.hierarchy.tree import ClassTree
from hsi_torch.models.pipeline import make_model
from hsi_torch.report import write_results
from hsi_torch.samples.sample import Sample
from scripts.benchmarks.common import (
    DEVICE,
    RESULTS,
    accuracy,
    load_table,
    print_table,
    random_split,
    run_parts,
    seconds,
    svc_peer,
)

MODELS = ("bhc", "soft_bhc", "best_basis_bhc", "ecoc", "one_vs_rest", "pairwise")
SHARES = {"botswana": (0.015, 0.05, 0.5), "ksc": (0.015, 0.05, 0.5), "indian_pines": (0.05, 0.5)}


def print_accuracy(seeds: int) -> None:
    peer = {"scikit-learn's shrunk LDA": LinearDiscriminantAnalysis("lsqr", "auto")}
    compare({name: make_model(name) for name in MODELS} | peer, seeds)


def print_learned(seeds: int) -> None:
    """Set the learned tree beside the annealed one, under both kinds of node."""
    models = {
        f"{name}, {builder}": make_model(name, f"model.builder={builder}")
        for name in ("bhc", "soft_bhc")
        for builder in ("annealed", "learned")
    }
    compare(models, seeds)


def compare(models: dict[str, Any], seeds: int) -> None:
    def means(data: str, share: float) -> list[float]:
        x, y = load_table(data)
        splits = [random_split(y, share, seed) for seed in range(seeds)]
        return [
            fmean(
                accuracy(model.fit(x[train], y[train]), x[test], y[test]) for train, test in splits
            )
            for model in models.values()
        ]

    print(f"Overall accuracy in percent, mean of {seeds} random splits\n")
    print_table(
        ["Data", "Training", *models],
        ([d, f"{s:.1%}", *(f"{m:.2f}" for m in means(d, s))] for d in SHARES for s in SHARES[d]),
    )


def planted(seed: int, even: bool) -> tuple[ClassTree, Sample]:
    """Return a tree of eight shuffled classes, and 60 pixels of 20 bands for each.

    Each node moves its two sides apart along a random direction, by 0.6 of what its parent did.
    """
    rng = np.random.default_rng(seed)
    means, splits = np.zeros((8, 20)), []
    pending = [(rng.permutation(8), 8.0)]
    for group, step in pending:
        cut = len(group) // 2 if even else rng.integers(1, len(group))
        direction = rng.normal(size=20)
        splits.append((group[:cut].tolist(), group[cut:].tolist()))
        for side, sign in zip(splits[-1], (1, -1), strict=True):
            means[side] += sign * step * direction / np.linalg.norm(direction)
            pending += [(np.array(side), 0.6 * step)] * (len(side) > 1)
    y = np.repeat(range(8), 60)
    x = torch.as_tensor(means[y] + rng.normal(size=(len(y), 20)), device=DEVICE)
    return ClassTree(splits), Sample.of(x, y)


def print_planted(_: int) -> None:
    def found(builder: str, even: bool) -> str:
        cases = [planted(seed, even) for seed in range(10)]
        return f"{sum(as_builder(builder)(sample) == tree for tree, sample in cases)} of 10"

    print("Planted trees of eight classes that were found exactly\n")
    rows = ([b, found(b, True), found(b, False)] for b in ("learned", "annealed", "bottom_up"))
    print_table(["Builder", "Even trees", "Trees of random shape"], rows)


def print_speed(_: int) -> None:
    x, y = load_table("indian_pines")
    train, test = random_split(y, 0.5, 0)
    known, unknown = x[train], x[test]
    tree, svc = make_model("bhc"), svc_peer()
    on_device = [torch.as_tensor(pixels, device=DEVICE) for pixels in (known, unknown)]
    fits = (
        seconds(lambda: tree.fit(on_device[0], y[train])),
        seconds(lambda: svc.fit(known, y[train]), runs=1),
    )
    predictions = (
        seconds(lambda: tree.predict(on_device[1]), runs=51),
        seconds(lambda: svc.predict(unknown), runs=3),
    )
    print(f"Half of Indian Pines, on {DEVICE} with {torch.get_num_threads()} threads\n")
    rows = [
        [task, f"{1000 * ours:,.1f} ms", f"{1000 * theirs:,.0f} ms", f"{theirs / ours:,.0f}×"]
        for task, (ours, theirs) in (("Fit", fits), ("Predict", predictions))
    ]
    scores = [f"{accuracy(model, unknown, y[test]):.1f}%" for model in (tree, svc)]
    print_table(["", "bhc", "Grid-searched SVC", "Ratio"], [*rows, ["Accuracy", *scores, ""]])


def draw_many_classes(_: int) -> None:
    """Fit 200 made-up classes, each a mixture of Botswana's means, and write their report."""
    spectra, codes = load_table("botswana")
    rng = np.random.default_rng(0)
    present, index = np.unique(codes, return_inverse=True)
    means = np.stack([spectra[codes == code].mean(0) for code in present])
    mixtures = rng.dirichlet(np.full(len(means), 0.3), 200) @ means
    y = np.repeat(np.arange(1, 201), 40)
    x = mixtures[y - 1] + 0.3 * rng.choice(spectra - means[index], len(y))
    train, test = random_split(y, 0.5, 0)
    start = time.process_time()
    model = make_model("bhc").fit(x[train], y[train])
    spent = time.process_time() - start
    predicted = model.predict(x[test]).numpy()
    trial = Trial(Sites.from_codes(y[train]), Sites.from_codes(y[test]), predicted)
    folder = RESULTS / "200_classes"
    folder.mkdir(parents=True, exist_ok=True)
    write_results(
        Results("200 classes", [trial], model=model, spectra=(x[train], y[train])), folder
    )
    print(f"200 classes fit in {spent:.1f} s of CPU time; see {folder / 'report.html'}\n")


if __name__ == "__main__":
    parts = {
        "accuracy": print_accuracy,
        "learned": print_learned,
        "planted": print_planted,
        "speed": print_speed,
        "many": draw_many_classes,
    }
    run_parts(__doc__, parts, seeds=5)
