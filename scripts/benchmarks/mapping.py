"""The speed of `auto`: mapping beside two random forests, and fitting.

    python -m scripts.benchmarks.mapping [memory] [orfeo] [train] [many]

`orfeo` needs the commands of the Orfeo Toolbox (Debian's otb-bin).
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rasterio
from sklearn.ensemble import RandomForestClassifier

import hsi_torch as hsi
from hsi_torch.models.auto import fused
from hsi_torch.native.dispatch import instruction_sets, lanes_of
from scripts.benchmarks.common import print_table, run_parts, seconds
from scripts.benchmarks.scale import PREDICT, run
from scripts.benchmarks.scenes import PROTOCOLS, landsat5_files, scene

SIDE = 512
RUNS = 5
SPEED_SCENES = ["Indian Pines", "Slovenia", "Houston", "Landsat 5", "Landsat 7, 1999", "Gewata"]
TRAIN = Path(sys.executable).with_name("hsi-train")


def memory() -> None:
    print(f"µs a pixel, and times as fast as the forest, on scenes repeated to {SIDE} × {SIDE}\n")
    builds = instruction_sets()[:-1] or instruction_sets()
    header = ["Scene", "Bands", "Classes", "Forest", *builds, "torch"]
    print_table(header, (memory_row(name, builds) for name in SPEED_SCENES))


def repeated(cube: np.ndarray) -> np.ndarray:
    rows, cols = (np.arange(SIDE) % size for size in cube.shape[:2])
    return np.ascontiguousarray(cube[rows][:, cols])


def memory_row(name: str, builds: Sequence[str]) -> list[object]:
    """Fit both to 50 pixels a class, which makes shallow trees. The forest gets ready floats."""
    place = scene(name)
    [(train, _)] = place.splits(PROTOCOLS["Unseen fields"], [0])
    model = place.fit("auto", train, 0).cpu()
    forest = RandomForestClassifier(100, n_jobs=2, random_state=0)
    forest.fit(place.cube[place.where][train], place.y[train])
    cube = repeated(place.cube)
    pixels = cube.reshape(SIDE**2, -1).astype(np.float32)
    theirs, ours = seconds(partial(forest.predict, pixels)), []
    paths = [{"lanes_of": lambda _, build=build: lanes_of(build)} for build in builds]
    for path in [*paths, {"has_kernel": lambda: False}]:
        with patch.multiple(fused, **path):
            ours.append(seconds(partial(hsi.predict_cube, model, cube)))
    unit = 1e6 / SIDE**2
    cells = (f"{unit * time:.2f} ({theirs / time:.1f}×)" for time in ours)
    return [name, cube.shape[2], len(model.classes), f"{unit * theirs:.2f}", *cells]


def by_turns(commands: dict[str, list[object]]) -> None:
    """Time some commands in turn, so that noise hits them alike, against the first of them."""
    found = np.array([[run(*command) for command in commands.values()] for _ in range(1 + RUNS)])
    times, peaks = np.median(found[1:, :, 0], 0), found[1:, :, 1].max(0)
    rows = (
        [name, time, f"{time / times[0]:.2f}", f"{peak:.0f}"]
        for name, time, peak in zip(commands, times, peaks, strict=True)
    )
    print_table(["Command", "Time (s)", "Ratio", "Peak (MB)"], rows)


def training(model: str, out: Path) -> list[object]:
    bands, polygons = landsat5_files()
    data = [f"data.image={bands[0].parent}/*_B?.TIF", f"data.labels={polygons}"]
    return [TRAIN, "data=scene", *data, f"model={model}", f"out={out}", "overwrite=true"]


def stacked(path: Path, down: int, across: int) -> Path:
    """Write Landsat 5, repeated, as one tiled GeoTIFF."""
    pixels = np.tile(scene("Landsat 5").cube.transpose(2, 0, 1), (1, down, across))
    count, height, width = pixels.shape
    with rasterio.open(landsat5_files()[0][0]) as band:
        place = {"crs": band.crs, "transform": band.transform, "dtype": pixels.dtype}
    with rasterio.open(path, "w", "GTiff", width, height, count, tiled=True, **place) as file:
        file.write(pixels)
    return path


def numbered_polygons(path: Path) -> Path:
    """Write the polygons with a number for each class, which Orfeo needs."""
    polygons = json.loads(landsat5_files()[1].read_text())
    fields = [feature["properties"] for feature in polygons["features"]]
    names = sorted({each["class"] for each in fields})
    for each in fields:
        each["code"] = 1 + names.index(each["class"])
    path.write_text(json.dumps(polygons))
    return path


def orfeo() -> None:
    if not shutil.which("otbcli_ImageClassifier"):
        raise SystemExit("The Orfeo Toolbox is not installed. On Debian: apt install otb-bin")
    print("Landsat 5 repeated to 4,030 × 4,018, from a GeoTIFF to a GeoTIFF\n")
    with tempfile.TemporaryDirectory() as scratch:
        at = Path(scratch)
        small, large = stacked(at / "small.tif", 1, 1), stacked(at / "large.tif", 13, 14)
        labels = ["-io.vd", numbered_polygons(at / "labels.geojson"), "-sample.vfn", "code"]
        forest = ["-classifier", "rf", "-io.out", at / "forest.txt"]
        run("otbcli_TrainImagesClassifier", "-io.il", small, *labels, *forest)
        run(*training("auto", at / "run"))
        theirs = ["-in", large, "-model", at / "forest.txt", "-out", at / "theirs.tif", "uint8"]
        ours = [f"model={at / 'run'}", f"image={large}", f"out={at / 'ours.tif'}", "overwrite=true"]
        by_turns(
            {
                "otbcli_ImageClassifier": ["otbcli_ImageClassifier", *theirs],
                "hsi-predict": [PREDICT, *ours],
                "import torch": [sys.executable, "-c", "import torch"],
            }
        )
        maps = [hsi.open_cube(at / f"{name}.tif")[:, :] for name in ("theirs", "ours")]
        print(f"The maps agree on {100 * np.equal(*maps).mean():.1f}% of the pixels.\n")


def train() -> None:
    print("hsi-train on Landsat 5\n")
    with tempfile.TemporaryDirectory() as scratch:
        by_turns({name: training(name, Path(scratch, name)) for name in ("gaussian", "auto")})


def many() -> None:
    print("Fitting 100,000 labels of 100 classes, in made-up fields of 20 × 20 pixels\n")
    print_table(["Bands", "Given as", "Time (s)", "Accuracy on the rest (%)"], many_rows())


def many_rows() -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    truth = 1 + (rng.permutation(400) % 100).reshape(20, 20).repeat(20, 0).repeat(20, 1)
    known = (rng.permutation(truth.size) < 100_000).reshape(truth.shape)
    for bands in (12, 200):
        # The classes differ in 12 directions, and overlap in those.
        sources = rng.normal(size=(101, 12))[truth] + 0.7 * rng.normal(size=(*truth.shape, 12))
        cube = sources @ rng.normal(size=(12, bands)) + 0.3 * rng.normal(size=(*truth.shape, bands))
        cube, model = (2000 + 50 * cube).astype(np.int16), hsi.make_model("auto")
        fits = {
            "a scene": partial(hsi.fit_scene, model, cube, truth * known),
            "a table": partial(model.fit, cube[known], truth[known]),
        }
        for form, fit in fits.items():
            time = seconds(fit, runs=1)
            right = hsi.predict_cube(model, cube) == truth
            yield [bands, form, time, 100 * right[~known].mean()]


if __name__ == "__main__":
    run_parts(__doc__, {"memory": memory, "orfeo": orfeo, "train": train, "many": many})
