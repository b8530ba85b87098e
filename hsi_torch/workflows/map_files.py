"""The files of one map: their names, and writing them so that all appear or none does."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hsi_torch.core.display import showing_progress
from hsi_torch.errors import InputError, warn
from hsi_torch.inference.mapping import Begin, Store
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.io.gdal.shape_files import check_shape_path, write_shapes
from hsi_torch.io.maps import Layout, RasterWriter, check_output, companion, create_raster
from hsi_torch.io.maps.computed import ComputedRaster
from hsi_torch.io.maps.styles import polygon_style

OutputPath = str | os.PathLike[str]
# `Mapper.stream`, or what takes its place.
Stream = Callable[[list[str], Store, Begin], None]


def layer_paths(out: OutputPath, **others: bool | OutputPath | None) -> dict[str, Path]:
    """Return the file of each layer that is wanted. True stands for a name beside the map's."""
    paths = {"class": Path(out).expanduser()}
    for layer, wanted in others.items():
        if wanted is True:
            paths[layer] = companion(paths["class"], layer)
        elif wanted:
            paths[layer] = Path(wanted).expanduser()
    return paths


def polygons_path(out: OutputPath, wanted: bool | OutputPath | None) -> Path | None:
    """Return the file of a map's polygons, likewise."""
    if wanted is True:
        return Path(out).expanduser().with_suffix(".gpkg")
    return Path(wanted).expanduser() if wanted else None


def check_polygons_path(path: Path, inputs: list[Path], overwrite: bool) -> None:
    """Labels are often named as their image is, and `overwrite` is given for the map's sake."""
    if _holds_other_shapes(path):
        raise InputError(f"{path} holds shapes that are no map's polygons. Choose another name.")
    check_shape_path(path, inputs, overwrite)


def warn_of_stale_layers(written: Mapping[str, Path], shapes: Path | None) -> None:
    """Name the files that lay beside a map which has been replaced without them."""
    out = written["class"]
    beside = [companion(out, layer) for layer in ("confidence", "novelty", "probabilities")]
    beside += [path for path in [out.with_suffix(".gpkg")] if not _holds_other_shapes(path)]
    stale = [p.name for p in beside if p.exists() and p not in (*written.values(), shapes)]
    if stale:
        warn(f"Not of this map, and left as found beside {out}: {', '.join(stale)}.")


def _holds_other_shapes(path: Path) -> bool:
    if not path.is_file():
        return False
    from hsi_torch.io.labels.ogr import layer_fields

    return any(not {"code", "pixels"} <= fields for fields in layer_fields(path))


def write_polygons(path: Path, classes: ComputedRaster) -> None:
    from hsi_torch.inference.postprocessing.polygons import (
        outlines,  # shapely and scipy take long to import
    )

    with showing_progress():
        style = polygon_style(classes.legend, "code")
        write_shapes(path, classes.grid, "Polygon", outlines(classes), style)


def write_layers(
    paths: Mapping[str, Path], layouts: Mapping[str, Layout], stream: Stream, overwrite: bool
) -> None:
    """Stream layers into their files. An input is never replaced."""
    held = layouts["class"]
    filed = _for_file(held, paths["class"])
    writers: dict[str, RasterWriter] = {}

    def begin(inputs: list[Path]) -> None:
        _check_outputs(list(paths.values()), inputs, overwrite)
        # Entered first, the map is published last: where it exists, so do the others.
        for layer, path in paths.items() if sharing_ranks().leads else ():
            layout = filed if layer == "class" else layouts[layer]
            writers[layer] = stack.enter_context(create_raster(path, layout))

    def store(rows: slice, cols: slice, layers: dict[str, np.ndarray]) -> None:
        for layer, values in layers.items():
            if layer == "class" and filed is not held:
                values = np.where(values == held.nodata, filed.dtype.type(filed.nodata), values)
            writers[layer].write(rows, cols, values)

    with ExitStack() as stack:
        stream(list(paths), store, begin)
        for writer in writers.values():
            writer.encode()


def _for_file(layout: Layout, path: Path) -> Layout:
    assert layout.legend is not None
    codes = layout.legend.names
    if path.suffix.lower() == ".npy":
        if layout.grid.flips:
            warn(f"{path.name} is not stored with north up, like its image, and NPY cannot say so.")
    # A negative nodata would cost classes 0 … C − 1 their palette. NPY cannot declare another.
    elif layout.nodata < 0 == min(codes) and max(codes) < 65535:
        return Layout.of_classes(layout.grid, layout.legend, max(codes) + 1)
    return layout


def _check_outputs(paths: Sequence[Path], inputs: Sequence[Path], overwrite: bool) -> None:
    files = [file.resolve() for path in paths for file in check_output(path, inputs, overwrite)]
    if twice := [file for file in files if files.count(file) > 1]:
        raise InputError(f"Two of the outputs would write {twice[0]}. Give each its own name.")
