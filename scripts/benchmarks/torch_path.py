"""The path that a GPU takes: what a tile asks of one, and its speed here, eager and compiled.

The models are fitted to a tenth of the labels of Indian Pines: 200 bands and 16 classes. The counts
need no GPU, and are the same on any machine.
"""

from contextlib import nullcontext
from copy import deepcopy
from functools import cache, partial
from typing import Any

import numpy as np
import torch

import hsi_torch as hsi
from hsi_torch.core.configs import choices
from hsi_torch.data.example import indian_pines
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.mapping import Mapper
from hsi_torch.native.dispatch import using_build
from scripts.benchmarks.common import DEVICE, print_table, run_parts, seconds

TILE = 128
SIDES = {"auto": 870, "gaussian": 290}
# How long these train changes no count.
BRIEF = {name: ["model.epochs=2"] for name in ("cnn", "mlp", "soft_bhc")}


@cache
def fitted(name: str) -> Any:
    labels = indian_pines()[1]
    labels = np.where(np.random.default_rng(0).random(labels.shape) < 0.1, labels, 0)
    return hsi.fit_scene(hsi.make_model(name, *BRIEF.get(name, [])), encoded(), labels)


@cache
def encoded() -> Any:
    return hsi.encode(indian_pines()[0], device="cpu")


def tile() -> torch.Tensor:
    return torch.tensor(np.ascontiguousarray(indian_pines()[0][:TILE, :TILE]))


def counts() -> None:
    print(f"A tile of {TILE} × {TILE} uint16 pixels. All but launches and waits are for one pixel.")
    print("In brackets: with confidence, and so with scores and novelty.\n")
    header = ["Model", "Launches", "Waits", "Touched (kB)", "Crossing (B)", "Float64"]
    print_table([*header, "Peak (kB)", "Planned (kB)"], map(counts_row, choices("model")))


def counts_row(name: str) -> list[str]:
    from hsi_torch.inference.tile_model import TileModel
    from tests.device_counts import tile_counts
    from tests.simulated_gpu import SimulatedGpu

    model, x, rows = fitted(name), tile(), []
    with SimulatedGpu():
        model.to("cuda")
        for layers in (["class"], ["class", "confidence"]):
            compute = TileModel(model, layers)
            compute(x[:32].to("cuda"))  # a Gaussian plans once
            found = tile_counts(compute, x)
            sizes = (found.touched / TILE**2, found.peak / TILE**2, compute.bytes_per_pixel(2))
            touched, *memory = (f"{size / 1000:.1f}" for size in sizes)
            whole = (f"{round(each / TILE**2):,}" for each in (found.crossed, found.float64))
            rows.append([found.launches, found.waits, touched, *whole, *memory])
        model.cpu()
    return [f"`{name}`", *(f"{alone} ({both})" for alone, both in zip(*rows, strict=True))]


def traffic() -> None:
    print("The kB that one pixel's operations touch, in `forward` and in `predict_index`\n")
    types = [torch.uint16, torch.float32]
    names = [str(dtype).removeprefix("torch.") for dtype in types]
    header = [f"`{call}`, {name}" for call in ("forward", "predict") for name in names]
    print_table(["Model", *header], (traffic_row(name, types) for name in SIDES))


def traffic_row(name: str, types: list[torch.dtype]) -> list[object]:
    from tests.device_counts import counted
    from tests.simulated_gpu import SimulatedGpu

    model = fitted(name)
    with SimulatedGpu(), torch.no_grad():
        model.to("cuda").predict_index(tile().to("cuda"))
        tiles = [tile().to("cuda", dtype) for dtype in types]
        work = [partial(call, x) for call in (model, model.predict_index) for x in tiles]
        found = [counted(each).touched / TILE**2 / 1000 for each in work]
        model.cpu()
    return [f"`{name}`", *found]


def eager() -> None:
    print("µs a pixel for a map of the classes, from a cube in memory\n")
    rows = ([f"`{n}`", *(f"{timed(n, kernel)[0]:.2f}" for kernel in (True, False))] for n in SIDES)
    print_table(["Model", "As installed", "Eager torch"], rows)


def compiled() -> None:
    print(
        "The same with compile=true. Torch keeps what it compiled, so a second run starts sooner\n"
    )
    print_table(
        ["Model", "Compiled", "First map (s)", "Labels that differ"], map(compiled_row, SIDES)
    )


def compiled_row(name: str) -> list[object]:
    each, first, labels = timed(name, kernel=False, compile=True)
    differ = (labels != timed(name, kernel=False, runs=0)[2]).sum()
    return [f"`{name}`", f"{each:.2f}", first, f"{differ} of {labels.size:,}"]


def timed(name: str, kernel: bool, runs: int = 3, **settings: bool) -> tuple[float, float, Any]:
    """Return the µs a pixel, the seconds of the first map, and the map."""
    side, scene = SIDES[name], indian_pines()[0]
    places = np.arange(side) % len(scene)
    cube = np.ascontiguousarray(scene[places][:, places])
    cube += np.random.default_rng(0).integers(0, 8, cube.shape, dtype=cube.dtype)
    model, labels = deepcopy(fitted(name)).to(DEVICE), np.empty((side, side), np.int64)

    def store(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
        labels[rows, cols] = values["class"]

    work = partial(Mapper(model, open_for(model, cube), **settings).stream, ["class"], store)
    with nullcontext() if kernel else using_build(None):
        first = seconds(work, 1)
        each = seconds(work, runs) if runs else first
    return 1e6 * each / side**2, first, labels


if __name__ == "__main__":
    parts = {"counts": counts, "traffic": traffic, "eager": eager, "compiled": compiled}
    run_parts(__doc__, parts)
