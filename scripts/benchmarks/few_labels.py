"""The accuracy of `auto`, beside an SVC, a random forest and shrinkage LDA, on the same splits.

    python -m scripts.benchmarks.few_labels [scenes] [others] [pines] [botswana] [ksc] [--seed 0]

Seeds from 0 are for reporting. Try out a change with --seed 100, and not on `others`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import hsi_torch as hsi
from hsi_torch.data.splits import Split
from scripts.benchmarks.common import (
    accuracy,
    data_folder,
    load_table,
    print_table,
    random_split,
    run_parts,
)
from scripts.benchmarks.peers import CLASSIFIERS, PEERS, on_scene, on_table
from scripts.benchmarks.scenes import OTHER_SCENES, PROTOCOLS, SCENES, Pair, Scene, scene

DRAWS = 12
COLUMN_DRAWS, UNSEEN_DRAWS = 5, 8  # in the tables of one data set

Columns = dict[str, list[Pair]]  # for each heading, the training and test pixels of each draw
Scorer = Callable[[Pair, int], float]


def across(names: Sequence[str], seed: int) -> None:
    """Print, for each protocol, each scene's gain on the peer that is best over all of them."""
    for protocol, rule in PROTOCOLS.items():
        print(f"{protocol}: mean ± deviation over {DRAWS} draws; gains ± their standard error\n")
        found = np.array([draws(scene(name), rule, range(seed, seed + DRAWS)) for name in names])
        ours, peers = found[..., 0], found[..., 1:]
        best = peers.mean((0, 1)).argmax()
        gains = ours - peers[..., best]
        errors = gains.std(1, ddof=1) / DRAWS**0.5
        rows = [
            [name, summary(a), summary(b[:, best]), gain(g.mean(), error), b.mean(0).max()]
            for name, a, b, g, error in zip(names, ours, peers, gains, errors, strict=True)
        ]
        overall = gain(gains.mean(), np.linalg.norm(errors) / len(names))
        hindsight = peers.mean(1).max(1).mean()
        rows.append(["Mean", ours.mean(), peers[..., best].mean(), overall, hindsight])
        print_table(["Scene", "auto", list(PEERS)[best], "Gain", "The scene's best peer"], rows)
        print_table(["Peer", "Mean"], zip(PEERS, peers.mean((0, 1)), strict=True))


def draws(place: Scene, rule: Split, seeds: Sequence[int]) -> list[list[float]]:
    """Return, for each seed, the accuracy of `auto` and then of each peer."""
    return [
        [place.accuracy("auto", pair, seed), *(on_scene(peer, place, pair) for peer in PEERS)]
        for seed, pair in zip(seeds, place.splits(rule, seeds), strict=True)
    ]


def compare(columns: Columns, scorers: dict[str, Scorer], seed: int) -> None:
    """Print each model's mean accuracy ± deviation in each column."""

    def rows() -> Iterator[list[str]]:
        for name, score in scorers.items():
            found = [[score(p, n) for n, p in enumerate(pairs, seed)] for pairs in columns.values()]
            yield [name, *map(summary, found)]

    print_table(["Overall accuracy (%)", *columns], rows())


def summary(scores: Sequence[float]) -> str:
    deviation = f" ± {np.std(scores, ddof=1):.1f}" if len(scores) > 1 else ""
    return f"{np.mean(scores):.1f}{deviation}"


def gain(mean: float, error: float) -> str:
    return f"{mean:+.1f} ± {error:.1f}"


def unseeded(score: Callable[..., float], *settings: object) -> Scorer:
    return lambda pair, seed: score(*settings, pair)


def by_position(place: Scene, pair: Pair) -> float:
    """Return the accuracy of giving each pixel the class of the nearest training pixel."""
    train, test = (place.sites.select(pixels) for pixels in pair)
    return 100 * float((train.codes[test.nearest(train)] == test.codes).mean())


def pines(seed: int) -> None:
    print("Indian Pines\n")
    place, seeds = scene("Indian Pines"), range(seed, seed + COLUMN_DRAWS)
    files = (data_folder() / "indian_pines" / f"disjoint_{side}.npy" for side in ("train", "test"))
    train, test = (np.flatnonzero(np.load(file)[place.where]) for file in files)
    sizes = {"10 a class": 10, "1.5%": 0.015, "5%": 0.05, "10%": 0.1}
    columns = {
        "Unseen fields": place.splits(PROTOCOLS["Unseen fields"], range(seed, seed + UNSEEN_DRAWS)),
        "Disjoint split": [(train, test)],
        **{name: place.splits(Split("random", train=size), seeds) for name, size in sizes.items()},
    }
    ours: dict[str, Scorer] = {n: partial(place.accuracy, n) for n in ("auto", "auto_spectral")}
    peers = {peer: unseeded(on_scene, peer, place) for peer in PEERS}
    compare(columns, {**ours, **peers, "Position alone": unseeded(by_position, place)}, seed)


def table(name: str, seed: int) -> None:
    print(f"{name}, a table\n")
    x, y = load_table(name)

    def ours(pair: Pair, seed: int) -> float:
        model = hsi.make_model("auto", f"seed={seed}").fit(x[pair[0]], y[pair[0]])
        return accuracy(model, x[pair[1]], y[pair[1]])

    seeds, shares = range(seed, seed + COLUMN_DRAWS), (0.015, 0.05, 0.15, 0.5)
    columns = {f"{100 * s:g}%": [random_split(y, s, n) for n in seeds] for s in shares}
    peers = {peer: unseeded(on_table, peer, x, y) for peer in CLASSIFIERS}
    compare(columns, {"auto": ours, **peers}, seed)


if __name__ == "__main__":
    scenes = {"scenes": partial(across, SCENES), "others": partial(across, OTHER_SCENES)}
    tables = {name: partial(table, name) for name in ("botswana", "ksc")}
    run_parts(__doc__, {**scenes, "pines": pines, **tables}, seed=0)
