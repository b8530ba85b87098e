"""Mapping a compressed file, beside reading it and mapping the same pixels in memory.

    python -m scripts.benchmarks.decoding [--tables maps wide urls workflows] [--folder kept]

The cube is Indian Pines, tiled and jittered to 1,595 × 1,595 × 200 int16, and the model is `auto`.
The wide cube has ten times the columns, and takes 9 GB of disk in each layout.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import rasterio
from affine import Affine

import hsi_torch as hsi
from hsi_torch.data.example import indian_pines
from scripts.benchmarks.common import print_table, seconds
from scripts.benchmarks.scale import BANDS, make_model_file, run, strips
from tests.server import bytes_served, serving

Rows = Iterator[list[object]]

SIDE, RUNS = 1595, 3
PLACE = {"crs": "EPSG:32616", "transform": Affine(20, 0, 500_000, 0, -20, 4_480_000)}
TIFF = {"driver": "GTiff", "compress": "deflate", "zlevel": 1, "bigtiff": "yes", "num_threads": 2}
TILES = "Tiles of 512, pixel-interleaved"
# The file's name, how it is stored, and its side. JPEG 2000 takes a minute for a gigabyte.
LAYOUTS: dict[str, tuple[str, dict[str, Any], int]] = {
    TILES: ("512.tif", TIFF | {"tiled": True, "blockxsize": 512, "blockysize": 512}, SIDE),
    "Tiles of 256, by band": ("256.tif", TIFF | {"tiled": True, "interleave": "band"}, SIDE),
    "Strips": ("strips.tif", TIFF, SIDE),
    "Tiles of 256, pixel-interleaved, zstd": (
        "zstd.tif",
        TIFF | {"tiled": True, "compress": "zstd", "zstd_level": 1},
        SIDE,
    ),
    "HDF5, chunks of 128 × 128 × 50": ("x.h5", {"chunks": (128, 128, 50)}, SIDE),
    "NetCDF, a chunk for each band": ("x.nc", {"chunksizes": (1, SIDE, SIDE)}, SIDE),
    "JPEG 2000, tiles of 256": (
        "x.jp2",
        {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}
        | {"blockxsize": 256, "blockysize": 256},
        768,
    ),
}
# Runs in a process of its own, for the sake of its peak memory.
CHILD = """
import pathlib, sys, time, warnings, numpy, rasterio, hsi_torch as hsi
warnings.simplefilter("ignore")
job, model, image, folder = sys.argv[1:]
model, folder = hsi.load(model), pathlib.Path(folder)
labels, classify = folder / "labels.npy", hsi.classify
start = time.perf_counter()
eval(job)
(folder / "seconds").write_text(str(time.perf_counter() - start))
"""
MAP = "classify(model, image).codes"
JOBS = {
    "The classes alone": MAP,
    "With their confidence": "classify(model, image, confidence=True).confidence",
    "`adapt`": "classify(model, image, adapt=True).codes",
    "`hsi.suggest`": "hsi.suggest(model, image, labels)",
    "`hsi.train`": "hsi.train(image, labels, out=folder / 'run', overwrite=True)",
}


def pixels(side: int) -> np.ndarray:
    return np.concatenate([strip for _, strip in strips(side, side)])


def make_file(folder: Path, layout: str, widths: int = 1) -> Path:
    """Write the cube in a layout, unless it is there."""
    name, options, side = LAYOUTS[layout]
    path = folder / f"{widths}_{name}"
    if path.exists():
        return path
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("cube", data=pixels(side), compression=1, **options)
    elif path.suffix == ".nc":
        with netCDF4.Dataset(path, "w") as file:
            axes = [
                file.createDimension(*axis) for axis in [("band", BANDS), ("y", side), ("x", side)]
            ]
            cube = file.createVariable("cube", "i2", axes, zlib=True, complevel=1, **options)
            cube[:] = pixels(side).transpose(2, 0, 1)
    else:
        size = {"height": side, "width": widths * side, "count": BANDS, "dtype": "int16"}
        planes = np.ascontiguousarray(pixels(side).transpose(2, 0, 1))
        with rasterio.open(path, "w", **size, **PLACE, **options) as file:
            for rows, cols in windows(file):
                part = planes[:, slice(*rows)].take(range(*cols), axis=2, mode="wrap")
                file.write(part, window=(rows, cols))
    return path


def windows(dataset: Any) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Yield windows of whole blocks, of which one holds the narrow cube."""
    height, width = dataset.shape
    down, across = (2**22 // width, width) if dataset.block_shapes[0][1] == width else (2048, 2048)
    for top, left in product(range(0, height, down), range(0, width, across)):
        yield (top, min(top + down, height)), (left, min(left + across, width))


def read(path: Path) -> None:
    """Read all pixels, as quickly as the format's usual library does: GDAL on every core."""
    if path.suffix in (".h5", ".nc"):
        with h5py.File(path) as file:
            file["cube"][...]
        return
    with rasterio.Env(GDAL_NUM_THREADS="ALL_CPUS"), rasterio.open(path) as dataset:
        for window in windows(dataset):
            dataset.read(window=window)


def measured(job: str, image: Path | str, folder: Path) -> tuple[float, float]:
    """Return a job's time without the start of its process, and its peak memory in MB."""
    peak = run(sys.executable, "-c", CHILD, job, make_model_file(folder, "auto"), image, folder)[1]
    return float((folder / "seconds").read_text()), peak


def in_memory(folder: Path, side: int) -> Callable[[], float]:
    model, cube = hsi.load(make_model_file(folder, "auto")), pixels(side)
    return partial(seconds, lambda: hsi.classify(model, cube).codes, runs=1)


def compared(image: Path, folder: Path, mapping: Callable[[], float], runs: int) -> list[object]:
    """Take the medians of some runs, by turns so that noise hits all alike."""
    found = [
        (seconds(partial(read, image), runs=1), mapping(), *measured(MAP, image, folder))
        for _ in range(runs)
    ]
    reading, plain, ours, peak = map(statistics.median, zip(*found, strict=True))
    return [reading, plain, ours, f"{ours / (reading + plain):.2f}", f"{peak:.0f}"]


def map_rows(folder: Path) -> Rows:
    for layout, (_, _, side) in LAYOUTS.items():
        mapping, runs = in_memory(folder, side), RUNS if side == SIDE else 1
        yield [layout, *compared(make_file(folder, layout), folder, mapping, runs)]


def url_rows(folder: Path) -> Rows:
    """From a server on this machine, so the bytes say more than the time."""
    for layout in list(LAYOUTS)[:3]:
        path = make_file(folder, layout)
        (folder / "served").unlink(missing_ok=True)
        with serving(folder) as url:
            ours, peak = measured(MAP, f"{url}/ok/{path.name}", folder)
        yield [layout, f"{bytes_served(folder) / path.stat().st_size:.2f}", ours, f"{peak:.0f}"]


def wide_rows(folder: Path) -> Rows:
    mapping = in_memory(folder, SIDE)
    for layout in list(LAYOUTS)[:3]:
        path = make_file(folder, layout, 10)
        with path.open("rb") as file:  # into the page cache
            while file.read(2**26):
                pass
        yield [layout, *compared(path, folder, lambda: sum(mapping() for _ in range(10)), 1)]


def workflow_rows(folder: Path) -> Rows:
    """With a thousandth of the labels, which lie all over the cube."""
    labels = np.tile(indian_pines()[1], (SIDE // 145, SIDE // 145))
    np.save(folder / "labels.npy", labels * (np.random.default_rng(0).random(labels.shape) < 1e-3))
    np.save(plain := folder / "plain.npy", pixels(SIDE))
    for name, job in JOBS.items():
        ours, peak = measured(job, make_file(folder, TILES), folder)
        yield [name, measured(job, plain, folder)[0], ours, f"{peak:.0f}"]


_COMPARED = [
    "Layout",
    "Read, s",
    "Map in memory, s",
    "Map of the file, s",
    "÷ their sum",
    "Peak, MB",
]
TABLES = {
    "maps": (map_rows, _COMPARED),
    "wide": (wide_rows, _COMPARED),
    "urls": (url_rows, ["Layout", "Bytes fetched ÷ the file's", "Map, s", "Peak, MB"]),
    "workflows": (workflow_rows, ["", "Uncompressed, s", "Tiles of 512, s", "Peak, MB"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--folder", type=Path, help="keep the cubes and the model here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        for rows, header in map(TABLES.__getitem__, options.tables):
            print_table(header, rows(folder))


if __name__ == "__main__":
    main()
