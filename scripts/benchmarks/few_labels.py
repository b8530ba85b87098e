"""`auto` and `auto_spectral` beside a grid-searched SVC, a random forest and shrinkage LDA.

    python -m scripts.benchmarks.few_labels [pines] [botswana] [ksc] [urban] [speed]

Every model gets the same splits. The peers take most of the time and never change, so their
accuracy on each split is kept in results/few_labels.json; delete that to measure them again.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier

import hsi_torch as hsi
from hsi_torch.data.example import indian_pines
from hsi_torch.data.sites import Sites
from hsi_torch.data.splits import Split
from hsi_torch.io.labels import read_labels
from scripts.benchmarks.common import (
    DEVICE,
    RESULTS,
    accuracy,
    data_folder,
    load_table,
    print_table,
    random_split,
    run_parts,
    seconds,
    svc_peer,
)

SEEDS, UNSEEN_SEEDS = range(5), range(8)
PEERS: dict[str, Callable[[], Any]] = {
    "Grid-searched SVC": svc_peer,
    "Random forest": lambda: RandomForestClassifier(200, random_state=0),
    "Shrinkage LDA": lambda: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
}
CACHE = RESULTS / "few_labels.json"

Pair = tuple[np.ndarray, np.ndarray]
Columns = dict[str, list[Pair]]  # for each heading, the training and test pixels of each seed
Scorer = Callable[[Pair, int], float]


class Scene:
    """A cube, with its labelled pixels in the order that splits number them."""

    def __init__(self, cube: np.ndarray, labels: np.ndarray) -> None:
        found = read_labels(labels, hsi.open_cube(cube).grid)
        self.cube, self.sites, self.where = cube, Sites.from_labels(found), (found.rows, found.cols)
        x = cube[self.where].astype(np.float32)
        self.x, self.y = x[:, np.isfinite(x).all(0)], self.sites.codes

    def splits(self, seeds: Sequence[int], kind: str, **settings: Any) -> list[Pair]:
        return [Split(kind, **settings)(self.sites, seed)[0] for seed in seeds]

    def fit(self, name: str, train: np.ndarray, seed: int) -> Any:
        labels = np.zeros(self.cube.shape[:2], np.int64)
        labels[self.where[0][train], self.where[1][train]] = self.y[train]
        return hsi.fit_scene(hsi.make_model(name, f"seed={seed}"), self.cube, labels, device=DEVICE)

    def ours(self, name: str) -> Scorer:
        def score(pair: Pair, seed: int) -> float:
            mapped = np.asarray(hsi.predict_cube(self.fit(name, pair[0], seed), self.cube))
            return 100 * float((mapped[self.where] == self.y)[pair[1]].mean())

        return score

    def by_position(self, pair: Pair, seed: int) -> float:
        train, test = (self.sites.select(pixels) for pixels in pair)
        return 100 * float((train.codes[test.nearest(train)] == test.codes).mean())

    def compare(self, columns: Columns) -> None:
        ours = {name: self.ours(name) for name in ("auto", "auto_spectral")}
        compare(columns, {**ours, **peers(self.x, self.y), "Position alone": self.by_position})


def peers(x: np.ndarray, y: np.ndarray) -> dict[str, Scorer]:
    def scorer(name: str) -> Scorer:
        def score(pair: Pair, seed: int) -> float:
            train, test = pair
            key = f"{name} {hashlib.sha256(x[train].tobytes() + test.tobytes()).hexdigest()[:16]}"
            known = json.loads(CACHE.read_text()) if CACHE.exists() else {}
            if key not in known:
                known[key] = accuracy(PEERS[name]().fit(x[train], y[train]), x[test], y[test])
                RESULTS.mkdir(exist_ok=True)
                CACHE.write_text(json.dumps(known, indent=0))
            return known[key]

        return score

    return {name: scorer(name) for name in PEERS}


def compare(columns: Columns, scorers: dict[str, Scorer]) -> None:
    """Print each model's mean accuracy ± deviation, then our gains on each column's best peer."""

    def rows() -> Iterator[list[str]]:
        means = {}
        for name, score in scorers.items():
            found = [[score(p, seed) for seed, p in enumerate(pairs)] for pairs in columns.values()]
            means[name] = np.array([np.mean(scores) for scores in found])
            yield [name, *map(summary, found)]
        best = np.max([means[name] for name in PEERS], axis=0)
        for name in (name for name in means if name.startswith("auto")):
            yield [f"{name} − best peer", *(f"{gain:+.1f}" for gain in means[name] - best)]

    print_table(["Overall accuracy (%)", *columns], rows())


def summary(scores: Sequence[float]) -> str:
    deviation = f" ± {np.std(scores, ddof=1):.1f}" if len(scores) > 1 else ""
    return f"{np.mean(scores):.1f}{deviation}"


def pines_columns(scene: Scene) -> Columns:
    files = (data_folder() / "indian_pines" / f"disjoint_{side}.npy" for side in ("train", "test"))
    train, test = (np.flatnonzero(np.load(file)[scene.where]) for file in files)
    return {
        "Unseen fields": scene.splits(UNSEEN_SEEDS, "regions", test=0.5, train=50, lone="train"),
        "Disjoint split": [(train, test)],
        "10 a class": scene.splits(SEEDS, "random", train=10),
        **{f"{100 * s:g}%": scene.splits(SEEDS, "random", train=s) for s in (0.015, 0.05, 0.1)},
    }


def table_columns(y: np.ndarray) -> Columns:
    shares = (0.015, 0.05, 0.15, 0.5)
    return {f"{100 * s:g}%": [random_split(y, s, seed) for seed in SEEDS] for s in shares}


def pines() -> None:
    print("Indian Pines\n")
    scene = Scene(*indian_pines())
    scene.compare(pines_columns(scene))


def table(name: str) -> None:
    print(f"{name}, where auto is auto_spectral\n")
    x, y = load_table(name)

    def ours(pair: Pair, seed: int) -> float:
        model = hsi.make_model("auto", f"seed={seed}").fit(x[pair[0]], y[pair[0]])
        return accuracy(model, x[pair[1]], y[pair[1]])

    compare(table_columns(y), {"auto": ours, **peers(x, y)})


def potsdam() -> Scene:
    """Return the six EnMAP tiles in a row, with a column of nodata after each."""

    def row(folder: str) -> np.ndarray:
        paths = sorted((data_folder() / "enmap_potsdam" / folder).glob("*.tif"))
        tiles = (hsi.open_cube(path).read_float(slice(None), slice(None)) for path in paths)
        return np.hstack(
            [np.pad(t, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan) for t in tiles]
        )

    return Scene(row("images"), np.nan_to_num(row("labels")[..., 0]).astype(np.int64))


def urban_columns(scene: Scene, seeds: Sequence[int] = SEEDS) -> Columns:
    return {
        "Regions": scene.splits(seeds, "regions"),
        "10 a class": scene.splits(seeds, "random", train=10),
        **{f"{100 * s:g}%": scene.splits(seeds, "random", train=s) for s in (0.05, 0.2)},
    }


def urban() -> None:
    print("EnMAP, Potsdam\n")
    scene = potsdam()
    scene.compare(urban_columns(scene))


def speed() -> None:
    print("Training on 10% of Indian Pines, and mapping all of it\n")
    scene = Scene(*indian_pines())
    [(train, _)] = scene.splits([0], "random", train=0.1)
    pixels = scene.cube.reshape(-1, scene.cube.shape[2])
    start = time.perf_counter()
    model = scene.fit("auto", train, 0)
    middle = time.perf_counter()
    svc = svc_peer().fit(scene.x[train], scene.y[train])
    end = time.perf_counter()
    ours = seconds(lambda: hsi.predict_cube(model, scene.cube))
    theirs = seconds(lambda: svc.predict(pixels), runs=3)
    print_table(
        ["Model", "Training (s)", "Mapping (s)", "Times as fast"],
        [
            ["Grid-searched SVC", end - middle, f"{theirs:.2f}", 1.0],
            ["auto", middle - start, f"{ours:.2f}", theirs / ours],
        ],
    )


if __name__ == "__main__":
    tables = {name: partial(table, name) for name in ("botswana", "ksc")}
    run_parts(__doc__, {"pines": pines, **tables, "urban": urban, "speed": speed})
