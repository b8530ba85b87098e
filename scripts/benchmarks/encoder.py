"""The cached encoder: the preview beside `auto` and a forest, a fit's time, and a run's reads.

    python -m scripts.benchmarks.encoder [accuracy] [speed] [huge] [fit] [reads] [--seed 0]

Seeds from 0 are for reporting. Try out a change with --seed 100.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil
import rasterio
import torch
from sklearn.ensemble import RandomForestClassifier

import hsi_torch as hsi
from hsi_torch.io.cubes.gdal import GdalCube
from scripts.benchmarks.common import print_table, run_parts, seconds
from scripts.benchmarks.few_labels import DRAWS, gain
from scripts.benchmarks.scenes import PROTOCOLS, SCENES, Scene, landsat5_files, scene

LARGE, HUGE = 4000, 8000
WINDOW = np.s_[4000:4720, 4000:5280]


def accuracy(seed: int) -> None:
    seeds = range(seed, seed + DRAWS)
    for protocol, rule in PROTOCOLS.items():
        print(f"{protocol}: overall accuracy over {DRAWS} draws; gaps ± their standard error\n")
        found = np.array(
            [both(scene(name), scene(name).splits(rule, seeds), seed) for name in SCENES]
        )
        gaps = found[..., 0] - found[..., 1]
        errors = gaps.std(1, ddof=1) / DRAWS**0.5
        rows = [
            [name, *own.mean(0), gain(gap.mean(), error)]
            for name, own, gap, error in zip(SCENES, found, gaps, errors, strict=True)
        ]
        overall = gain(gaps.mean(), np.linalg.norm(errors) / len(SCENES))
        print_table(
            ["Scene", "Preview", "auto", "Gap"], [*rows, ["Mean", *found.mean((0, 1)), overall]]
        )


def both(place: Scene, pairs: list[Any], seed: int) -> list[list[float]]:
    """Return, for each split, the accuracy of the preview and of `auto`."""
    found = []
    for number, (train, test) in enumerate(pairs, seed):
        right = place.encoded.preview(place.labels(train)).codes[place.where] == place.y
        found.append([100 * right[test].mean(), place.accuracy("auto", (train, test), number)])
    return found


def forest_map(cube: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Fit scikit-learn's default forest to pixels, on every core, and map a cube with it."""
    forest = RandomForestClassifier(n_jobs=torch.get_num_threads(), random_state=0).fit(x, y)
    forest.predict(cube.reshape(-1, cube.shape[2]))


def speed(seed: int) -> None:
    print("Seconds from labels to the whole map, with up to 50 pixels a class\n")

    def row(name: str) -> list[str]:
        place = scene(name)
        [(train, _)] = place.splits(PROTOCOLS["Unseen fields"], [seed])
        labels = place.labels(train)
        cube = np.nan_to_num(place.cube[..., np.isfinite(place.cube[place.where]).all(0)])
        first = seconds(lambda: hsi.encode(place.cube).preview(labels), 3)
        encoded = hsi.encode(place.cube)
        encoded.preview(labels)
        again = seconds(lambda: encoded.preview(labels))
        forest = seconds(lambda: forest_map(cube, cube[labels > 0], labels[labels > 0]))
        times = [f"{value:.2f}" for value in (first, again, forest)]
        return [name, f"{labels.size:,}", *times, f"{forest / again:.1f}×"]

    header = [
        "Scene",
        "Pixels",
        "Encoding and first preview",
        "Later previews",
        "Forest",
        "Speed-up",
    ]
    print_table(header, map(row, SCENES))


def repeated(folder: Path, side: int) -> Path:
    """Write Landsat 5, repeated to a square from its own corner, as a tiled GeoTIFF."""
    cube = hsi.open_cube(landsat5_files()[0])
    (height, width, bands), grid, path = cube.shape, cube.grid, folder / f"{side}.tif"
    strip = cube[:, :][:, np.arange(side) % width].transpose(2, 0, 1)
    placed = {"crs": grid.crs, "transform": grid.transform, "tiled": True}
    with rasterio.open(path, "w", "GTiff", side, side, bands, dtype=cube.dtype, **placed) as file:
        for top in range(0, side, height):
            rows = min(height, side - top)
            file.write(strip[:, :rows], window=((top, top + rows), (0, side)))
    return path


def huge(seed: int) -> None:
    print(f"A window of 720 × 1,280 in Landsat 5, repeated to {HUGE:,} × {HUGE:,}\n")
    place, polygons = scene("Landsat 5"), landsat5_files()[1]
    with tempfile.TemporaryDirectory() as folder:
        path = repeated(Path(folder), HUGE)
        encoded = hsi.encode(path)
        times = [seconds(lambda: hsi.encode(path), 1)]
        times += [seconds(lambda: encoded.preview(polygons, WINDOW), runs) for runs in (1, 5)]
        megabytes = psutil.Process().memory_info().rss // 2**20
        pixels = encoded[WINDOW]
        times.append(seconds(lambda: forest_map(pixels, place.cube[place.where], place.y)))
    header = ["Encoding (s)", "First preview", "Later previews", "Forest", "Memory (MB)"]
    print_table(header, [[*(f"{value:.2f}" for value in times), megabytes]])


def fit(seed: int) -> None:
    files, polygons = landsat5_files()
    encoded = hsi.encode(files)
    times = [seconds(lambda i=i: hsi.fit_scene("auto", i, polygons), 7) for i in (files, encoded)]
    header = ["fit_scene on Landsat 5 (s), from its files", "From its encoded scene"]
    print_table(header, [[f"{value:.2f}" for value in times]])


def reads(seed: int) -> None:
    """Count the values that a default `hsi.train` asks of GDAL."""
    files, polygons = landsat5_files()
    usual, counts = GdalCube._decode, []

    def counted(cube: GdalCube, *box: slice) -> np.ndarray:
        pixels = usual(cube, *box)
        counts.append(pixels.size * (cube.name in names))
        return pixels

    def rows(folder: Path) -> Iterator[list[str]]:
        large, place = [repeated(folder, LARGE)], scene("Landsat 5")
        own = place.labels(np.arange(0, len(place.y), 16))
        everywhere = own[np.ix_(*(np.arange(LARGE) % size for size in own.shape))]
        cases = {
            "Landsat 5": (files, polygons),
            "Repeated to 4,000 × 4,000 (112 MB), with the same polygons": (large, polygons),
            "The same, with labels all over it": (large, everywhere),
        }
        for number, (title, (image, labels)) in enumerate(cases.items()):
            counts.clear()
            names.update(str(path) for path in image)
            with patch.object(GdalCube, "_decode", counted):
                hsi.train(image, labels, out=folder / str(number))
            yield [title, f"{sum(counts) / np.prod(hsi.open_cube(image).shape):.2f}"]

    names: set[str] = set()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["hsi.train, with its map and report", "Scenes' worth read"], rows(Path(folder))
        )


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "speed": speed, "huge": huge, "fit": fit, "reads": reads}
    run_parts(__doc__, parts, seed=0)
