"""How hsi-train starts, and how time and memory grow with a map's size and a cube's bands.

    python -m scripts.benchmarks.growth [start] [polygons] [bands] [--runs 1]

Each figure comes from a process of its own, whose peak memory includes torch.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.features import shapes

from hsi_torch.core.legend import Legend
from hsi_torch.data.example import indian_pines
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps.computed import ComputedRaster
from hsi_torch.io.maps.layout import Layout
from hsi_torch.workflows.map_files import write_polygons
from scripts.benchmarks.common import print_table, run_parts
from scripts.benchmarks.scale import run
from scripts.benchmarks.scenes import landsat5_files

TRAIN = Path(sys.executable).with_name("hsi-train")
PLACE = Affine(20, 0, 500_000, 0, -20, 4_480_000)


def start(runs: int) -> None:
    """Time hsi-train on Landsat 5 by turns with importing torch, after a round that warms up."""
    bands, labels = landsat5_files()
    data = ["data=scene", f"data.image={bands[0].parent}/*_B?.TIF", f"data.labels={labels}"]
    with tempfile.TemporaryDirectory() as out:
        commands = (
            [TRAIN, *data, f"out={out}", "overwrite=true"],
            [sys.executable, "-c", "import torch"],
        )
        times = [[run(*command)[0] for command in commands] for _ in range(1 + runs)]
    ours, theirs = np.median(times[1:], axis=0)
    header = ["Scene", "`hsi-train`", '`python -c "import torch"`', "Ratio"]
    print_table(header, [["Landsat 5", f"{ours:.1f} s", f"{theirs:.1f} s", ours / theirs]])


def speckled(side: int, one_class: bool = False) -> np.ndarray:
    """Return the fields of Indian Pines, enlarged four times and repeated, with 2% speckle."""
    fields = np.kron(indian_pines()[1] * (not one_class) + 1, np.ones((4, 4))).astype(np.uint8)
    codes = fields[np.arange(side) % len(fields)][:, np.arange(side) % len(fields)]
    rng = np.random.default_rng(0)
    specks = rng.integers(codes.size, size=codes.size // 50)
    codes.flat[specks] = rng.integers(1, 18, len(specks))
    return codes


def outline(side: int, one_class: bool, folder: str) -> None:
    """Write a map's polygons as `polygons=map.gpkg` does, and note the time."""
    import pyogrio  # noqa: F401 (no import is timed)

    import hsi_torch.inference.postprocessing.polygons  # noqa: F401

    legend = Legend().complete(range(1, 18))
    grid = Grid(side, side, PLACE, CRS.from_epsg(32616))
    classes = ComputedRaster("map", Layout.of_classes(grid, legend, 0))
    classes.write(slice(0, side), slice(0, side), speckled(side, one_class))
    began = time.perf_counter()
    write_polygons(Path(folder, "map.gpkg"), classes)
    Path(folder, "seconds").write_text(str(time.perf_counter() - began))


def polygons(runs: int) -> None:
    """Time a GeoPackage of polygons by turns with rasterio, which writes and keeps nothing."""

    def row(side: int, one_class: bool) -> list[object]:
        call = f"from scripts.benchmarks.growth import outline; outline({side}, {one_class}, %r)"
        codes, figures = speckled(side, one_class), []
        for _ in range(runs):
            with tempfile.TemporaryDirectory() as folder:
                peak = run(sys.executable, "-c", call % folder)[1]
                ours = float(Path(folder, "seconds").read_text())
            began = time.perf_counter()
            count = sum(1 for _ in shapes(codes, transform=PLACE))
            figures.append([ours, time.perf_counter() - began, peak])
        ours, theirs, peak = np.median(figures, axis=0)
        name = f"{side**2 / 1e6:.0f} million pixels, {'one class' if one_class else 'fields'}"
        return [
            name,
            f"{count:,}",
            f"{ours:.1f} s",
            f"{theirs:.1f} s",
            ours / theirs,
            f"{peak:.0f} MB",
        ]

    header = ["Map with 2% speckle", "Polygons", "GeoPackage", "`shapes`", "Ratio", "Peak"]
    print_table(header, (row(*case) for case in [(3163, False), (5000, False), (5000, True)]))


def many_bands(folder: Path, side: int, count: int) -> list[str]:
    """Write a corner of Indian Pines, interpolated to so many bands, with noise. Return keys."""
    cube, labels = (part[:side, :side] for part in indian_pines())
    lines = [np.interp(np.linspace(0, 199, count), np.arange(200), row) for row in np.eye(200)]
    weights, rng = np.array(lines, np.float32), np.random.default_rng(0)
    rows = (row.astype(np.float32) @ weights + rng.normal(0, 30, (side, count)) for row in cube)
    np.save(folder / "cube.npy", [row.astype(np.int16) for row in rows])
    np.save(folder / "labels.npy", labels)
    return ["data=scene", f"data.image={folder}/cube.npy", f"data.labels={folder}/labels.npy"]


def bands(runs: int) -> None:
    """Time the whole of hsi-train, with its map and report."""

    def row(side: int, count: int, model: str) -> list[object]:
        with tempfile.TemporaryDirectory() as folder:
            keys = [*many_bands(Path(folder), side, count), f"model={model}", "split=random"]
            keys += [f"out={folder}/run", "overwrite=true"]
            took, peak = np.median([run(TRAIN, *keys) for _ in range(runs)], axis=0)
        return [f"{side} × {side} × {count:,}", f"`{model}`", f"{took:.1f} s", f"{peak:.0f} MB"]

    cases = [(20, 4000, "gaussian"), (20, 10_000, "gaussian"), (20, 10_000, "auto")]
    cases += [(100, 10_000, "gaussian")]
    print_table(["Cube", "Model", "`hsi-train`", "Peak"], (row(*case) for case in cases))


if __name__ == "__main__":
    run_parts(__doc__, {"start": start, "polygons": polygons, "bands": bands}, runs=1)
