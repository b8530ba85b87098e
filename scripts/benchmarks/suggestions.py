"""How much suggested labels teach `auto`, beside random ones or those of least confidence.

    python -m scripts.benchmarks.suggestions [curves] [confidence] [polygons] [--seed 0] [--draws 4]

Seeds from 0 are for reporting. Try out a change with --seed 100. The data's own labels answer in
place of a person, so each draw halves the labelled pixels at random. Every strategy chooses among
one half, and is scored on the other.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import hsi_torch as hsi
from hsi_torch.data.splits import Split
from hsi_torch.io.labels.marks import RANK
from scripts.benchmarks.common import print_table, run_parts
from scripts.benchmarks.scenes import SCENES, Scene, scene

ROUNDS, COUNT = 5, 16
PICTURE = Path("docs/suggestions.png")

# From a scene, its model, the training pixels, those that may be chosen and a seed, to new pixels.
Strategy = Callable[[Scene, Any, np.ndarray, np.ndarray, int], np.ndarray]


def at_random(
    place: Scene, model: Any, train: np.ndarray, free: np.ndarray, seed: int
) -> np.ndarray:
    return np.random.default_rng([seed, len(train)]).choice(free, COUNT, replace=False)


def least_sure(
    place: Scene, model: Any, train: np.ndarray, free: np.ndarray, seed: int
) -> np.ndarray:
    confidence = hsi.classify(model, place.cube, lazy=True).confidence[place.where]
    return free[np.argsort(confidence[free], kind="stable")[:COUNT]]


def suggested(
    place: Scene, model: Any, train: np.ndarray, free: np.ndarray, seed: int
) -> np.ndarray:
    mask = place.labels(free) > 0
    points = hsi.suggest(model, place.encoded, place.labels(train), COUNT, mask, seed=seed)
    width = place.cube.shape[1]
    return np.searchsorted(
        place.where[0] * width + place.where[1], points.rows * width + points.cols
    )


RIVALS: dict[str, Strategy] = {"Random": at_random, "Least confidence": least_sure}


def halves(place: Scene, first: np.ndarray, seed: int) -> list[np.ndarray]:
    """Return the other labelled pixels as those that may be chosen, and those that are tested."""
    rest = np.setdiff1d(np.arange(len(place.y)), first)
    return np.array_split(np.random.default_rng(seed).permutation(rest), 2)


def errors(place: Scene, model: Any, test: np.ndarray) -> float:
    return 100 * float((hsi.predict_cube(model, place.cube)[place.where] != place.y)[test].mean())


def learning_curves(place: Scene, rival: str, seed: int) -> list[list[float]]:
    """Return the rival's errors and then ours, with two pixels a class and after each round."""
    first = place.splits(Split("random", train=2), [seed])[0][0]
    (pool, test), start = halves(place, first, seed), place.fit("auto", first, seed)
    found = []
    for choose in (RIVALS[rival], suggested):
        train, model, curve = first, start, [errors(place, start, test)]
        for _ in range(ROUNDS):
            train = np.union1d(train, choose(place, model, train, np.setdiff1d(pool, train), seed))
            model = place.fit("auto", train, seed)
            curve.append(errors(place, model, test))
        assert len(train) == len(first) + ROUNDS * COUNT
        assert not np.isin(train, test).any()
        found.append(curve)
    return found


def compare(rival: str, seed: int, draws: int) -> np.ndarray:
    """Print the last errors, and return those of each scene, draw, strategy and round."""
    print(f"Errors (%) after {ROUNDS} rounds of {COUNT}; ± a standard error, of {draws} draws\n")
    found: list[np.ndarray] = []

    def rows() -> Iterator[list[str]]:
        for name in SCENES:
            seeds = range(seed, seed + draws)
            found.append(np.array([learning_curves(scene(name), rival, n) for n in seeds]))
            yield row(name, found[-1][None, ..., -1])
        yield row("Mean", np.array(found)[..., -1])

    print_table(["Scene", rival, "Suggested", "Difference", "Fewer errors"], rows())
    theirs, ours = np.mean(found, 1)[..., -1].T
    saved = 1 - ours[theirs > 0] / theirs[theirs > 0]
    print(f"The scenes' shares have a mean of {saved.mean():.0%}.")
    return np.array(found)


def row(name: str, last: np.ndarray) -> list[str]:
    """Sum up the errors of some scenes, for each draw and strategy."""
    theirs, ours = last.mean((0, 1))
    saved = f"{1 - ours / theirs:.0%}" if theirs else ""
    return [name, f"{theirs:.2f}", f"{ours:.2f}", difference(last[..., 1] - last[..., 0]), saved]


def difference(paired: np.ndarray) -> str:
    """Return the mean over scenes and draws, with the standard error that the draws give it."""
    error = (paired.var(1, ddof=1).mean() / paired.size) ** 0.5
    return f"{paired.mean():+.2f} ± {error:.2f}"


def curves(seed: int, draws: int) -> None:
    found = compare("Random", seed, draws)
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    panels, points = figure.subplots(3, 3, sharex=True).flat, COUNT * np.arange(ROUNDS + 1)
    styles = [("Random", "#555555", "s--"), ("Suggested", "#0072b2", "o-")]
    titles = [*SCENES, "Mean of the scenes"]
    for axes, title, runs in zip(panels, titles, [*found, found.mean(0)], strict=True):
        means, spreads = runs.mean(0), runs.std(0, ddof=1) / draws**0.5
        for mean, spread, (name, colour, line) in zip(means, spreads, styles, strict=True):
            axes.plot(points, mean, line, color=colour, markersize=3.5, label=name)
            axes.fill_between(points, mean - spread, mean + spread, color=colour, alpha=0.15, lw=0)
        axes.set(title=title, xticks=points, ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.supxlabel("Points added to two pixels a class")
    figure.supylabel("Errors (%), ± a standard error")
    figure.savefig(PICTURE, dpi=100)
    print(f"Drew {PICTURE}\n")


def beside_polygons(place: Scene, seed: int) -> list[float]:
    """Return the errors with one field a class, and with a round, unweighted and weighted."""
    import geopandas

    rng, regions = np.random.default_rng(seed), place.sites.regions
    fields = [rng.choice(regions[place.y == code]) for code in np.unique(place.y)]
    first = np.flatnonzero(np.isin(regions, fields))
    (pool, test), model = halves(place, first, seed), place.fit("auto", first, seed)
    new = suggested(place, model, first, pool, seed)
    centres = geopandas.points_from_xy(place.where[1][new] + 0.5, place.where[0][new] + 0.5)
    points = geopandas.GeoDataFrame({"class": place.y[new], RANK: 1}, geometry=centres)
    weighted = hsi.fit_scene(
        hsi.make_model("auto", f"seed={seed}"), place.cube, [place.labels(first), points]
    )
    plain = place.fit("auto", np.union1d(first, new), seed)
    return [errors(place, each, test) for each in (model, plain, weighted)]


def polygons(seed: int, draws: int) -> None:
    print(f"Errors (%) with one field a class, and one round of {COUNT}; {draws} draws\n")

    def measured(name: str) -> list[object]:
        found = np.array([beside_polygons(scene(name), n) for n in range(seed, seed + draws)])
        return [name, *found.mean(0), difference(found[None, :, 2] - found[None, :, 1])]

    header = ["Scene", "Fields alone", "Points as one pixel", "Points weighted", "Difference"]
    print_table(header, map(measured, ("Landsat 5", "Houston")))


if __name__ == "__main__":
    parts = {
        "curves": curves,
        "confidence": partial(compare, "Least confidence"),
        "polygons": polygons,
    }
    run_parts(__doc__, parts, seed=0, draws=4)
