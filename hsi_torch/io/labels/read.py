"""One reader for every kind of label file."""

import os

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.cubes import open_raster
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import vectors
from hsi_torch.io.labels.envi_regions import read_region_text, read_region_xml
from hsi_torch.io.labels.labels import Labels
from hsi_torch.io.labels.rasters import read_raster
from hsi_torch.io.paths import find_paths


def read_labels(
    source: str | os.PathLike[str] | np.ndarray,
    grid: Grid,
    *,
    column: str | None = None,
    layer: str | None = None,
    variable: str | None = None,
) -> Labels:
    """Return the labelled pixels of an image.

    Args:
        source: A file, or an `(H, W)` array with 0 for unlabelled.
        grid: The image's, `cube.grid`. Labels are reprojected and aligned to it.
        column: The field that holds the class of a polygon or point, if several could.
        layer: The layer of a vector file, if it has several.
        variable: The array in a MAT, NPZ or HDF5 file, if several could be labels.
    """
    if not isinstance(source, str | os.PathLike):
        return read_raster(open_raster(source), grid)
    path, *others = find_paths(source)
    if others:
        raise InputError(f"{source} matches {len(others) + 1} files. An image has one of labels.")
    suffix = path.suffix.lower()
    if suffix == ".roi":
        raise InputError(f"{path.name} is in ENVI Classic's own format. Export it as XML or text.")
    try:
        if suffix in vectors.SUFFIXES:
            return vectors.read_vectors(path, grid, column, layer)
        if suffix == ".xml":
            return read_region_xml(path, grid)
        if suffix in (".txt", ".csv"):
            return read_region_text(path, grid)
    except OSError as error:
        raise InputError(f"Cannot read the labels {path}: {error.strerror}.") from error
    return read_raster(open_raster(path, variable), grid)
