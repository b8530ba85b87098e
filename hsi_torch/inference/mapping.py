"""From a model and a cube to a class map, in memory or in a file."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, warn
from hsi_torch.inference.compatibility import open_for
from hsi_torch.inference.mask import open_mask
from hsi_torch.inference.ranks import ALONE, Ranks
from hsi_torch.inference.stream import Progress, classify_tiles
from hsi_torch.inference.tile_classifier import Classified
from hsi_torch.inference.tiles import DEFAULT_MEMORY_MB
from hsi_torch.io.cubes import Cube, CubeSource, Reading
from hsi_torch.io.maps import Layout, check_output, create_raster
from hsi_torch.models.classifier import Classifier

OutputPath = str | os.PathLike[str]


def predict_cube(
    model: Classifier,
    cube: CubeSource,
    *,
    mask: "CubeSource | None" = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
) -> np.ndarray:
    """Return the `(H, W)` class codes of a cube, with `model.unclassified` where it has no data.

    Args:
        model: A fitted model. It computes on its own device.
        cube: A cube, its path, or an `(H, W, B)` array.
        mask: Classify only inside these polygons, or where this raster or array is not 0.
        memory_mb: About how much memory the tiles in flight may take.
    """
    cube = open_for(model, cube)
    check_memory(8 * cube.shape[0] * cube.shape[1], "The map", "hsi-predict streams it to a file.")
    class_map = np.empty(cube.shape[:2], np.int64)
    codes = np.array([*model.classes.tolist(), model.unclassified])

    def store(result: Classified) -> None:
        class_map[result.tile.rows, result.tile.cols] = codes[result.index]

    with open_mask(mask, cube) as (wanted, _):
        classify_tiles(model, cube, store, mask=wanted, memory_mb=memory_mb)
    return class_map


def write_map(
    model: Classifier,
    cube: CubeSource,
    out: OutputPath,
    *,
    confidence: OutputPath | None = None,
    probabilities: OutputPath | None = None,
    mask: "CubeSource | None" = None,
    overwrite: bool = False,
    memory_mb: float = DEFAULT_MEMORY_MB,
    ranks: Ranks = ALONE,
    progress: Progress | None = None,
    reading: Reading | None = None,
) -> None:
    """Stream a cube's class map into a file. The other arguments are those of `predict_cube`.

    Args:
        out: The map. Its extension chooses GeoTIFF, ENVI, NPY or PNG.
        confidence: A raster to write the probability of each pixel's class to.
        probabilities: A raster to write the probabilities of all classes to, one a band.
        overwrite: Replace files that exist. An input is never replaced.
        ranks: The processes that share the tiles. All of them must make this call.
        progress: Called with the number of pixels done, and the total.
        reading: How to read the cube, if it is not open yet.
    """
    cube = open_for(model, cube, reading)
    named = {"map": out, "confidence": confidence, "probabilities": probabilities}
    paths = {kind: Path(path).expanduser() for kind, path in named.items() if path is not None}
    layouts = _layouts(model, cube, paths["map"])
    if cube.grid.flips and paths["map"].suffix.lower() == ".npy":
        warn(f"{cube.name} is not stored with north up, nor is its map, and NPY cannot say so.")
    codes = np.array([*model.classes.tolist(), layouts["map"].nodata], layouts["map"].dtype)
    with ExitStack() as stack:
        wanted, mask_paths = stack.enter_context(open_mask(mask, cube))
        _check_outputs(list(paths.values()), [*cube.paths, *mask_paths], overwrite)
        # Entered first, the map is published last: where it exists, so do the others.
        writers = {
            kind: stack.enter_context(create_raster(path, layouts[kind]))
            for kind, path in paths.items()
            if ranks.leads
        }

        def store(result: Classified) -> None:
            rows, cols = result.tile.rows, result.tile.cols
            writers["map"].write(rows, cols, codes[result.index])
            if "confidence" in writers:
                writers["confidence"].write(rows, cols, result.confidence())
            if "probabilities" in writers and result.probabilities is not None:
                writers["probabilities"].write(rows, cols, result.probabilities)

        classify_tiles(
            model,
            cube,
            store,
            mask=wanted,
            scores=len(paths) > 1,
            memory_mb=memory_mb,
            ranks=ranks,
            progress=progress,
        )
        for writer in writers.values():
            writer.encode()


def _layouts(model: Classifier, cube: Cube, out: Path) -> dict[str, Layout]:
    legend = model.legend.complete(model.classes.tolist())
    nodata = model.unclassified
    # A negative nodata would cost classes 0 … C − 1 their palette. NPY cannot declare another.
    if nodata < 0 == min(legend.names) and max(legend.names) < 65535 and out.suffix != ".npy":
        nodata = max(legend.names) + 1
    return {
        "map": Layout.of_classes(cube.grid, legend, nodata),
        "confidence": Layout.of_scores(cube.grid, ["Confidence"]),
        "probabilities": Layout.of_scores(cube.grid, list(legend.names.values())),
    }


def _check_outputs(paths: Sequence[Path], inputs: Sequence[Path], overwrite: bool) -> None:
    files = [file.resolve() for path in paths for file in check_output(path, inputs, overwrite)]
    if twice := [file for file in files if files.count(file) > 1]:
        raise InputError(f"Two of the outputs would write {twice[0]}. Give each its own name.")
