"""Memory, throughput and start-up of hsi-predict on a 4 GB int16 cube.

    python -m scripts.benchmarks.scale [--models gaussian bhc auto] [--layouts bsq bil bip tif]

The cube is Indian Pines, tiled and jittered to 3,200 × 3,200 × 200. Each layout takes 4.5 GB of
temporary disk, and is read from the page cache, by hsi-predict and by numpy alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

import hsi_torch as hsi
from hsi_torch.data.example import indian_pines
from hsi_torch.io.raw import INTERLEAVES, RawArray
from hsi_torch.models.pipeline import make_model
from scripts.benchmarks.common import print_table, random_split, seconds

Options = argparse.Namespace
Rows = Iterator[list[object]]

WIDTH, BANDS, STRIP = 3200, 200, 256
RUNS = 3
PREDICT = Path(sys.executable).with_name("hsi-predict")

# A child's peak memory starts from its parent's, so the parent is this bare interpreter.
WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def run(*command: object) -> tuple[float, float]:
    """Return a command's wall time, and its peak resident memory in MB."""
    # Without this, Python would compile the package anew on every run, as no installation does.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    watched = [sys.executable, "-c", WATCHER, *map(str, command)]
    done = subprocess.run(watched, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    elapsed, peak = done.stdout.split()
    return float(elapsed), float(peak)


def predict(model: Path, cube: Path) -> tuple[float, float]:
    """Return the time and the peak of hsi-predict, writing a GeoTIFF."""
    out = cube.with_name("map.tif")
    return run(PREDICT, f"model={model}", f"image={cube}", f"out={out}", "overwrite=true")


def strips(height: int, width: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield rows of the scene repeated, with noise so that no pixel is."""
    scene, rng = indian_pines()[0].astype(np.int16), np.random.default_rng(0)
    wide = np.ascontiguousarray(scene[:, np.arange(width) % scene.shape[1]])
    noise = rng.integers(-3, 4, STRIP * width * BANDS + height, np.int16)
    for top in range(0, height, STRIP):
        rows = np.arange(top, min(top + STRIP, height))
        strip = wide[rows % len(scene)]
        strip += noise[top : top + strip.size].reshape(strip.shape)
        yield slice(top, top + len(rows)), strip


def make_cube(folder: Path, layout: str, height: int, width: int = WIDTH) -> Path:
    """Write an ENVI cube in that interleave, or a tiled, compressed GeoTIFF, unless it is there."""
    path = folder / f"{height}x{width}_{layout}.{layout}"
    if path.exists():
        return path
    if layout == "tif":
        place = {"crs": "EPSG:32616", "transform": Affine(20, 0, 500_000, 0, -20, 4_480_000)}
        storage = {"tiled": True, "compress": "zstd", "zstd_level": 1, "bigtiff": "yes"}
        with rasterio.open(
            path, "w", "GTiff", width, height, BANDS, dtype="int16", **place, **storage
        ) as file:
            for rows, strip in strips(height, width):
                file.write(strip.transpose(2, 0, 1), window=((rows.start, rows.stop), (0, width)))
        return path
    path.touch()
    raw = RawArray(path, (height, width, BANDS), np.dtype("<i2"), INTERLEAVES[layout])
    for rows, strip in strips(height, width):
        raw.write(rows, slice(0, width), strip)
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {width}\nlines = {height}\nbands = {BANDS}\ndata type = 2\n"
        f"interleave = {layout}\nbyte order = 0\n"
        "map info = {UTM, 1, 1, 500000, 4480000, 20, 20, 16, North, WGS-84}\n"
    )
    return path


def make_model_file(folder: Path, name: str) -> Path:
    """Fit a model to a tenth of the labels of Indian Pines, unless it is there."""
    path = folder / f"{name}.safetensors"
    if not path.exists():
        cube, labels = indian_pines()
        places = np.flatnonzero(labels)
        chosen = places[random_split(labels.flat[places], 0.1, seed=0)[0]]
        train = np.zeros_like(labels)
        train.flat[chosen] = labels.flat[chosen]
        hsi.save(hsi.fit_scene(make_model(name), cube, train), path)
    return path


def numpy_read(path: Path) -> None:
    """Read a flat file and convert it to float32, in chunks: that is quicker than all at once."""
    with path.open("rb") as file:
        while np.fromfile(file, np.int16, 2**20).astype(np.float32).size:
            pass


def startup_rows(folder: Path, models: dict[str, Path], options: Options) -> Rows:
    """Time hsi-predict on 16 × 16 pixels by turns with importing torch, so that noise hits both."""
    tiny, times = make_cube(folder, "bil", 16, 16), []
    for _ in range(1 + RUNS):
        torch_alone = run(sys.executable, "-c", "import torch")[0]
        times.append([torch_alone, *(predict(model, tiny)[0] for model in models.values())])
    theirs, *ours = np.median(times[1:], axis=0)
    for name, own in zip(models, ours, strict=True):
        yield [name, f"{own:.2f}", f"{theirs:.2f}", f"{own / theirs:.2f}"]


def speed_rows(folder: Path, models: dict[str, Path], options: Options) -> Rows:
    """Time `bhc` by turns with numpy on each flat file, less hsi-predict's time on a tiny one."""
    tiny = make_cube(folder, "bil", 16, 16)
    for layout in options.layouts if "bhc" in models else ():
        if layout in INTERLEAVES:
            whole, times = make_cube(folder, layout, options.rows), []
            for _ in range(RUNS):
                net = predict(models["bhc"], whole)[0] - predict(models["bhc"], tiny)[0]
                times.append([net, seconds(partial(numpy_read, whole), runs=1)])
            ours, theirs = np.median(times, axis=0)
            yield [layout, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"]


def scale_rows(folder: Path, models: dict[str, Path], options: Options) -> Rows:
    """Measure each model on each layout, whole and a tenth of it."""
    for layout in options.layouts:
        whole, tenth = (make_cube(folder, layout, options.rows // part) for part in (1, 10))
        for name, model in models.items():
            (short, low), (long, high) = predict(model, tenth), predict(model, whole)
            yield [name, layout, f"{high:.0f}", f"{high / low:.2f}", long, long / short]


TABLES = {
    "startup": (startup_rows, ["Model", "hsi-predict, s", "import torch, s", "Ratio"]),
    "speed": (speed_rows, ["Layout", "bhc less start-up, s", "numpy, s", "Ratio"]),
    "scale": (scale_rows, ["Model", "Layout", "Peak, MB", "÷ tenth's", "Time, s", "÷ tenth's"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["gaussian", "bhc", "auto"])
    parser.add_argument("--layouts", nargs="*", default=["bsq", "bil", "bip", "tif"])
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--rows", type=int, default=3200)
    parser.add_argument("--folder", type=Path, help="keep the cubes and models here for next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        models = {name: make_model_file(folder, name) for name in options.models}
        for rows, header in map(TABLES.__getitem__, options.tables):
            print_table(header, rows(folder, models, options))


if __name__ == "__main__":
    main()
