"""One reader for every kind of label file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hsi_torch.core.lists import listed
from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import open_raster
from hsi_torch.io.envi.files import distinct_rasters
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import vectors
from hsi_torch.io.labels.envi_regions import read_region_text, read_region_xml
from hsi_torch.io.labels.joining import join_labels
from hsi_torch.io.labels.labels import Labels, NoLabelsError
from hsi_torch.io.labels.rasters import read_raster
from hsi_torch.io.labels.zero import stated_zero
from hsi_torch.io.paths import find_paths

LabelFiles: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_AS_GEOPACKAGE = "which is not read. Save it as a GeoPackage, as QGIS can."
_UNREAD = {
    ".roi": "is in ENVI Classic's own format. Export it as XML or text.",
    ".evf": "is in ENVI Classic's own format. Export it as a shapefile.",
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "is a workbook. Save its sheet as CSV."),
    **dict.fromkeys((".dbf", ".shx", ".prj"), "is a part of a shapefile. Give the .shp."),
    **dict.fromkeys((".gdbtable", ".gdbtablx"), "is a part of a Geodatabase. Give its folder."),
    **dict.fromkeys((".qgs", ".qgz", ".aprx", ".mxd"), "is a project. Give its layer's own file."),
    **dict.fromkeys((".tab", ".mif"), f"is in MapInfo's format, {_AS_GEOPACKAGE}"),
    **dict.fromkeys((".dxf", ".dwg"), f"is a CAD drawing, {_AS_GEOPACKAGE}"),
    **{f".{name.lower()}": f"is {name}, {_AS_GEOPACKAGE}" for name in ("GML", "GPX", "Parquet")},
}
_COMPANIONS = (".qix", ".sbn", ".sbx", ".qpj", ".csvt", ".gpkg-wal", ".gpkg-shm")


def read_labels(
    source: LabelFiles | np.ndarray,
    grid: Grid,
    *,
    column: str | None = None,
    layer: str | Sequence[str] | None = None,
    variable: str | None = None,
    zero: str | None = None,
) -> Labels:
    """Return the labelled pixels of an image.

    Args:
        source: A file; a list or glob of files, which are joined; or an array of codes or colours.
        grid: The image's, `cube.grid`. Labels are reprojected and aligned to it.
        column: The field that holds the class of a polygon or point, if several could.
        layer: The layers to take of a vector file that has several.
        variable: The array in a MAT, NPZ or HDF5 file, if several could be labels.
        zero: `class` or `unlabelled`: what 0 is in a raster. By default the raster tells.
    """
    stated_zero(zero)
    if not names_files(source):
        return read_raster(open_raster(source), grid, zero)
    paths = label_files(source)
    sets, names, missed = [], [], []
    try:
        shaped = [path for path in paths if vectors.holds_shapes(path)]
        for group in [shaped] * bool(shaped) + [[path] for path in paths if path not in shaped]:
            try:
                sets.append(
                    vectors.read_vectors(group, grid, column, layer)
                    if group is shaped
                    else _read_file(group[0], grid, variable, zero)
                )
                names.append(group[0].stem)
            except NoLabelsError as error:
                missed.append(error)
    except OSError as error:
        raise InputError(f"Cannot read the labels {error.filename}: {error.strerror}.") from error
    if not sets:
        raise missed[0]
    for miss in missed:
        warn(str(miss))
    return join_labels(sets, names, vectors.name_files(paths))


def label_options(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `read_labels` that a command's keys give."""
    return {key: config.get(f"label_{key}") for key in ("column", "layer", "variable", "zero")}


def label_grid(source: LabelFiles | np.ndarray, variable: str | None = None) -> Grid | None:
    """Return the grid of labels that are a raster, which may tell an image's axes."""
    try:
        if names_files(source):
            source = label_files(source)[0]
            if source.suffix.lower() in (*vectors.SUFFIXES, *vectors.TABLES, ".xml"):
                return None
        with silence():
            return open_raster(source, variable).grid
    except InputError:  # reading them will say what is wrong
        return None


def names_files(source: Any) -> bool:
    """Tell a path, or a list of paths, from pixels."""
    items = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(item, str | os.PathLike) for item in items)


def label_files(source: Any) -> list[Path]:
    """Return the files that a path, a glob or a list names, without their side files."""
    patterns = [p if isinstance(p, os.PathLike) else str(p) for p in listed(source)]
    return [path for pattern in patterns for path in _main_files(find_paths(pattern))]


def refuse_unread(path: Path) -> None:
    """Name the format of labels that are not read, lest they be called a damaged raster."""
    if complaint := _UNREAD.get(path.suffix.lower()):
        raise InputError(f"{path.name} {complaint}")


def _main_files(paths: list[Path]) -> list[Path]:
    if len(paths) == 1:
        return paths
    shaped = [path for path in paths if path.suffix.lower() in vectors.SUFFIXES]
    rest = [path for path in paths if path not in shaped and path.suffix.lower() not in _COMPANIONS]
    return distinct_rasters(rest) or shaped or rest or paths


def _read_file(path: Path, grid: Grid, variable: str | None, zero: str | None) -> Labels:
    refuse_unread(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the labels in it, as in {path / '*.shp'}.")
    if path.suffix.lower() == ".xml":
        return read_region_xml(path, grid)
    if path.suffix.lower() in vectors.TABLES:
        return read_region_text(path, grid)
    return read_raster(open_raster(path, variable), grid, zero)
