"""A model on another scene: the warning, `adapt` and `resample`."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import hsi_torch as hsi
from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import resampling_weights
from hsi_torch.data.splits import Split
from scripts.benchmarks.common import data_folder, print_table, run_parts
from scripts.benchmarks.scenes import PROTOCOLS, SCENES, Scene, scene

SEASONS = "Landsat 7, 1999", "Landsat 7, 2002"


def hazy(cube: np.ndarray) -> np.ndarray:
    """A gain of 1.1, and haze that falls from a tenth of the mean to none over the bands."""
    means = np.ma.masked_invalid(cube).mean(axis=(0, 1)).filled(0)
    shifted = 1.1 * cube + means / 10 * np.linspace(1, 0, len(means)) ** 2
    return shifted.round() if cube.dtype.kind in "iu" else shifted


def is_warned_of(model: Any, cube: Any) -> bool:
    with warnings.catch_warnings(record=True, action="always") as caught:
        hsi.classify(model, cube)
    return any("unlike the training scene" in str(warning.message) for warning in caught)


def parts(size: tuple[int, ...], count: int) -> list[tuple[slice, slice]]:
    down, across = (
        [slice(n * s // count, (n + 1) * s // count) for n in range(count)] for s in size[:2]
    )
    return [(rows, cols) for rows in down for cols in across]


def tally(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"


def score(model: Any, of: Scene, image: Any, test: Any = slice(None), **settings: Any) -> float:
    return 100 * float(
        (hsi.classify(model, image, **settings).codes[of.where] == of.y)[test].mean()
    )


def shifts(runs: int) -> None:
    """Each scene under haze, and its parts as other cubes."""

    def row(name: str) -> list[object]:
        own, shifted = scene(name), hazy(scene(name).cube)
        agreeing, warned = [], []
        for seed, (train, _) in enumerate(own.splits(PROTOCOLS["Unseen fields"], range(runs))):
            model = own.fit("auto", train, seed)
            clear = hsi.classify(model, own.cube).codes
            maps = (hsi.classify(model, shifted, adapt=adapt).codes for adapt in (False, True))
            agreeing.append([100 * (codes == clear)[clear > 0].mean() for codes in maps])
            warned.append(is_warned_of(model, shifted))
        crops = [is_warned_of(model, own.cube[part]) for part in parts(own.cube.shape, 4)]
        labels, quarters, others = own.labels(np.arange(len(own.y))), parts(own.cube.shape, 2), []
        for quarter in quarters:
            if len(np.unique(labels[quarter])) > 2:
                model = hsi.fit_scene("gaussian", own.cube[quarter], labels[quarter])
                others += [is_warned_of(model, own.cube[q]) for q in quarters if q != quarter]
        return [name, tally(warned), *np.mean(agreeing, axis=0), tally(crops), tally(others)]

    header = ["Scene", "Haze warned of", "Agreement (%)", "with `adapt`", "Parts warned of"]
    print_table([*header, "Unseen quarters warned of"], map(row, SCENES))
    folder = data_folder() / "enmap_potsdam"
    tiles, warned = sorted((folder / "images").glob("*.tif")), []
    for tile in tiles:
        model = hsi.fit_scene("gaussian", tile, folder / "labels" / tile.name)
        warned += [is_warned_of(model, other) for other in tiles if other != tile]
    print(f"EnMAP tiles warned of by a model of one other tile: {tally(warned)}\n")


def seasons(runs: int) -> None:
    """A model of one date on the other, scored on all its labels."""

    def row(trained: str, mapped: str) -> list[object]:
        own, other = scene(trained), scene(mapped)
        models = [own.fit("auto", np.arange(len(own.y)), seed) for seed in range(runs)]
        scores = [[score(m, other, other.cube, adapt=a) for a in (False, True)] for m in models]
        warned = tally([is_warned_of(model, other.cube) for model in models])
        return [f"{trained} → {mapped[-4:]}", warned, *np.mean(scores, axis=0)]

    rows = (row(*pair) for pair in (SEASONS, SEASONS[::-1]))
    print_table(["Model → cube", "Warned of", "Accuracy (%)", "with `adapt`"], rows)


def sensors(runs: int) -> None:
    """Indian Pines beside itself averaged to 100 bands, from a tenth of its labels."""
    pines = scene("Indian Pines")
    table = data_folder() / "indian_pines" / "wavelengths_200.csv"
    centres = np.loadtxt(table, delimiter=",", skiprows=1)[:, 1]
    halved = pines.cube.reshape(145, 145, 100, 2).mean(axis=-1)
    cubes = {200: hsi.open_cube(pines.cube), 100: hsi.open_cube(halved)}
    cubes[200].wavelengths, cubes[100].wavelengths = centres, centres.reshape(-1, 2).mean(axis=1)
    bands = {n: Bands("", cube.good_bands, None, cube.wavelengths) for n, cube in cubes.items()}

    def rows() -> Iterator[list[object]]:
        for name in ("auto", "gaussian"):
            for trained, mapped in ((200, 100), (100, 200)):
                plain = cubes[mapped][:, :] @ resampling_weights(bands[trained], bands[mapped])[0].T
                scores = []
                for seed, (train, test) in enumerate(
                    pines.splits(Split("random", train=0.1), range(runs))
                ):
                    model = hsi.fit_scene(
                        hsi.make_model(name, f"seed={seed}"), cubes[trained], pines.labels(train)
                    )
                    images = cubes[trained], plain, cubes[mapped]
                    scores.append(
                        [score(model, pines, x, test, resample=x is cubes[mapped]) for x in images]
                    )
                yield [f"`{name}`, {trained} → {mapped} bands", *np.mean(scores, axis=0)]

    print_table(["Model → cube", "On its own bands (%)", "Plain resampling", "`resample`"], rows())


if __name__ == "__main__":
    run_parts(__doc__, {"shifts": shifts, "seasons": seasons, "sensors": sensors}, runs=3)
