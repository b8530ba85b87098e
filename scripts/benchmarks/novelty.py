"""Novelty and confidence of `auto`: missing classes, known fields, the Landsat water, and speed.

    python -m scripts.benchmarks.novelty [missing] [known] [others] [water] [speed] [--seed 0]

Seeds from 0 are for reporting. Try out a change with --seed 100, and not on `others`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

import hsi_torch as hsi
from hsi_torch.data.splits import Split
from scripts.benchmarks.common import print_table, run_parts, seconds
from scripts.benchmarks.mapping import SIDE, SPEED_SCENES, repeated
from scripts.benchmarks.peers import features
from scripts.benchmarks.scenes import OTHER_SCENES, PROTOCOLS, SCENES, Pair, Scene, scene

DRAWS, MISSING_DRAWS, WATER_DRAWS = 12, 3, 5
UNSEEN = PROTOCOLS["Unseen fields"]
WATER = 4


def layers(model: Any, place: Scene) -> tuple[np.ndarray, ...]:
    """Return the class, novelty, confidence and top probability of each labelled pixel."""
    found = hsi.classify(model, place.cube, lazy=True)
    planes = found.codes, found.novelty, found.confidence, found.probabilities.max(-1)
    return tuple(plane[place.where] for plane in planes)


def missing(seed: int) -> None:
    print(f"Area under the ROC: a class left out, against unseen fields; {MISSING_DRAWS} draws\n")
    seeds, found = range(seed, seed + MISSING_DRAWS), {}
    for name in SCENES:
        place = scene(name)
        draws = zip(seeds, place.splits(UNSEEN, seeds), strict=True)
        found[name] = np.mean([each_left_out(place, pair, n) for n, pair in draws], 0)
    found["Mean"] = np.mean(list(found.values()), 0)
    header = ["Novelty", "Probability alone", "Isolation forest", "3 neighbours", "With its labels"]
    rows = ([name, *(f"{area:.2f}" for area in areas)] for name, areas in found.items())
    print_table(["Scene", *header], rows)


def each_left_out(place: Scene, pair: Pair, seed: int) -> list[float]:
    """Return the mean area of each score, and last that of a model which has the class's labels.

    All pixels of the missing class count against the test pixels of the others. The last figure
    can only count its test pixels, so it lacks the classes that have a single field.
    """
    train, test = pair
    x, areas = features(place, "MNF + 3×3 + 15×15"), []
    for code in np.unique(place.y):
        taught = train[place.y[train] != code]
        asked = np.union1d(test, np.flatnonzero(place.y == code))
        _, novelty, _, probability = layers(place.fit("auto", taught, seed), place)
        forest = IsolationForest(random_state=seed).fit(x[taught])
        distances, _ = NearestNeighbors(n_neighbors=3).fit(x[taught]).kneighbors(x[asked])
        ours = novelty[asked], -probability[asked]
        scores = *ours, -forest.score_samples(x[asked]), distances.mean(1)
        areas.append([roc_auc_score(place.y[asked] == code, score) for score in scores])
    whole = hsi.classify(place.fit("auto", train, seed), place.cube).probabilities[place.where]
    tested = [(k, code) for k, code in enumerate(np.unique(place.y)) if code in place.y[test]]
    labelled = [roc_auc_score(place.y[test] == code, whole[test, k]) for k, code in tested]
    return [*np.mean(areas, 0), np.mean(labelled)]


def known(names: Sequence[str], seed: int) -> None:
    """Print how uniform novelty is on test pixels, and their confidence beside their accuracy."""
    seeds = range(seed, seed + DRAWS)
    header = ["Novelty > 0.5", "> 0.9", "> 0.99", "Accuracy", "Confidence", "Probability"]
    for protocol, rule in PROTOCOLS.items():
        print(f"{protocol}: % of test pixels, over {DRAWS} draws. Gaps are from the accuracy\n")
        rows = {}
        for name in names:
            place = scene(name)
            draws = zip(seeds, place.splits(rule, seeds), strict=True)
            found = 100 * np.array([on_test_pixels(place, pair, n) for n, pair in draws])
            gaps = found[:, 4:] - found[:, 3:4]
            rows[name] = [*found.mean(0), *abs(gaps.mean(0)), abs(gaps[:, 0]).mean()]
        rows["Mean"] = list(np.mean(list(rows.values()), 0))
        gap_names = ["Gap of confidence", "Of probability", "Of confidence in one draw"]
        print_table(["Scene", *header, *gap_names], ([name, *row] for name, row in rows.items()))


def on_test_pixels(place: Scene, pair: Pair, seed: int) -> list[float]:
    train, test = pair
    codes, novelty, *claims = (a[test] for a in layers(place.fit("auto", train, seed), place))
    shares = [novelty > 0.5, novelty > 0.9, novelty > 0.99, codes == place.y[test], *claims]
    return [float(share.mean()) for share in shares]


def water(seed: int) -> None:
    """The scene's land and water are as a model with all the labels maps them."""
    print(f"Landsat 5 without water: % unclassified with unknown=0.99, {WATER_DRAWS} draws\n")
    place, seeds = scene("Landsat 5"), range(seed, seed + WATER_DRAWS)
    everything = np.arange(len(place.y))
    wet = hsi.predict_cube(place.fit("auto", everything, seed), place.cube) == WATER
    default = place.splits(Split("regions"), seeds)

    def row(name: str, pairs: list[Pair]) -> list[object]:
        found = []
        for number, (train, test) in zip(seeds, pairs, strict=True):
            model = place.fit(name, train[place.y[train] != WATER], number)
            left = hsi.classify(model, place.cube, unknown=0.99).codes == model.unclassified
            labelled, dry = left[place.where], test[place.y[test] != WATER]
            shares = labelled[place.y == WATER], labelled[dry], left[wet], left[~wet]
            sure = np.median(layers(model, place)[2][place.y == WATER])
            found.append([100 * share.mean() for share in (*shares, sure)])
        return list(np.mean(found, 0))

    splits = {"70% of the fields": default, "50 pixels a class": place.splits(UNSEEN, seeds)}
    header = ["Labelled water", "Held-out land", "The scene's water", "Its land"]
    rows = ([n, s, *row(n, pairs)] for n in ("auto", "gaussian") for s, pairs in splits.items())
    print_table(["Model", "Trained on", *header, "Median confidence of water"], rows)


def speed(seed: int) -> None:
    print(f"µs a pixel in memory, on scenes repeated to {SIDE} × {SIDE}\n")

    def row(scene_name: str, name: str) -> list[object]:
        place = scene(scene_name)
        model = place.fit(name, place.splits(UNSEEN, [seed])[0][0], seed)
        cube = repeated(place.cube)
        jobs = partial(model.predict, cube), partial(model.novelty, cube)
        # By turns, so that noise hits them alike.
        times = np.median([[seconds(job, 1) for job in jobs] for _ in range(7)], 0)
        cells = (f"{1e6 * time / SIDE**2:.3f}" for time in times)
        return [scene_name, cube.shape[2], name, *cells, f"{times[1] / times[0]:.2f}"]

    cases = [(name, "auto") for name in SPEED_SCENES]
    cases += [(name, "gaussian") for name in ("Houston", "Landsat 5")]
    header = ["Scene", "Bands", "Model", "Classes", "Novelty", "Ratio"]
    print_table(header, (row(*case) for case in cases))


if __name__ == "__main__":
    scenes = {"known": partial(known, SCENES), "others": partial(known, OTHER_SCENES)}
    run_parts(__doc__, {"missing": missing, **scenes, "water": water, "speed": speed}, seed=0)
