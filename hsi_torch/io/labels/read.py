"""One reader for every kind of labels."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes.array import as_array
from hsi_torch.io.envi.files import distinct_rasters
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import vectors
from hsi_torch.io.labels.answers import read_answers, with_answers
from hsi_torch.io.labels.envi_regions import read_region_text, read_region_xml
from hsi_torch.io.labels.fields import class_field
from hsi_torch.io.labels.in_memory import as_layer, is_shapes, open_labels
from hsi_torch.io.labels.joining import join_labels
from hsi_torch.io.labels.labels import Labels, NoLabelsError
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.marks import has_marks, is_suggested
from hsi_torch.io.labels.rasters import read_raster
from hsi_torch.io.labels.zero import stated_zero
from hsi_torch.io.paths import Address, as_address, find_paths, is_zarr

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
    source: Any,
    grid: Grid,
    *,
    column: str | None = None,
    layer: str | Sequence[str] | None = None,
    variable: str | None = None,
    zero: str | None = None,
) -> Labels:
    """Return the labelled pixels of an image.

    Args:
        source: A file; a GeoDataFrame; a DataArray or array of codes, names or colours; or a list
            or glob of those, which are joined.
        grid: The image's, `cube.grid`. Labels are reprojected and aligned to it.
        column: The field that holds the class of a polygon or point, if several could.
        layer: The layers to take of a vector file that has several.
        variable: The array in a MAT, NPZ or HDF5 file, if several could be labels.
        zero: `class` or `unlabelled`: what 0 is in a raster. By default the raster tells.
    """
    stated_zero(zero)
    sources = label_sources(source)
    missed: list[NoLabelsError] = []

    def attempt(read: Callable[..., Labels], *arguments: Any) -> Labels | None:
        try:
            return read(*arguments)
        except NoLabelsError as error:
            missed.append(error)
            return None

    try:
        layers = vectors.label_layers(sources, layer, column)
        drawn, asked = ([x for x in layers if has_marks(x) == ours] for ours in (False, True))
        rest = [item for item in sources if not vectors.holds_shapes(item)]
        found = [(item, attempt(_read_one, item, grid, variable, zero)) for item in rest]
        if drawn:
            found.insert(0, (drawn[0].path, attempt(vectors.read_vectors, drawn, grid, column)))
    except OSError as error:
        raise InputError(f"Cannot read the labels {error.filename}: {error.strerror}.") from error
    answers = None
    if asked:
        with silence():
            field = class_field(drawn, column) if drawn else None
        answers = attempt(read_answers, asked, grid, field[0] if field else column)
    sets = [labels for _, labels in found if labels]
    if not sets and not answers:
        raise missed[0]
    for miss in missed:
        warn(str(miss))
    if answers and not sets:
        return answers
    names = [Path(vectors.name_of(x, n)).stem for n, (x, read) in enumerate(found, 1) if read]
    first = join_labels(sets, names, vectors.name_files(sources))
    return with_answers([first], [answers], vectors.name_layers(asked))[0] if answers else first


def label_options(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `read_labels` that a command's keys give."""
    return {key: config.get(f"label_{key}") for key in ("column", "layer", "variable", "zero")}


def label_grid(source: Any, variable: str | None = None) -> Grid | None:
    """Return the grid of labels that are a raster, which may tell an image's axes."""
    try:
        first = label_sources(source)[0]
        suffix = first.suffix.lower() if isinstance(first, Path) else ""
        if isinstance(first, Layer) or suffix in (*vectors.SUFFIXES, *vectors.TABLES, ".xml"):
            return None
        with silence():
            return open_labels(first, variable)[0].grid
    except InputError:  # reading them will say what is wrong
        return None


def label_sources(source: Any) -> list[Any]:
    """Return each file that labels name, without side files, and each object that they are.

    A file comes as a `Path` or an `Address`, shapes as a `Layer`, and a raster as what opens it.
    """
    several = isinstance(source, list | tuple) and len(source) and all(map(_is_whole, source))
    found: list[Any] = []
    for number, item in enumerate(source if several else [source], start=1):
        if address := as_address(item):
            found.append(address)
        elif isinstance(item, str | os.PathLike | int):  # Hydra makes a number of a name like 2024
            found += _main_files(find_paths(str(item) if isinstance(item, int) else item))
        elif is_shapes(item):
            found.append(as_layer(item, number if several and len(source) > 1 else None))
        elif isinstance(item, list | tuple) or hasattr(item, "detach") or hasattr(item, "iloc"):
            found.append(as_array(item))
        else:
            found.append(item)
    return found


def label_paths(sources: Sequence[Any]) -> list[Path]:
    """Return the local files behind `label_sources`, which no output may replace."""
    paths = []
    for item in sources:
        if isinstance(item, Path | Address):
            paths += [item] if isinstance(item, Path) else item.files
        elif not isinstance(item, Layer | np.ndarray):
            with silence(), suppress(InputError):
                paths += open_labels(item)[0].paths
    return paths


def holds_suggested(source: Any) -> bool:
    """Return whether one of `label_sources` is a file of suggested points."""
    with silence(), suppress(InputError, OSError):  # reading it will say what is wrong
        if vectors.holds_shapes(source):
            return all(map(is_suggested, vectors.read_layers(source)))
    return False


def _is_whole(item: Any) -> bool:
    """Tell labels in a list from the rows of an array."""
    if isinstance(item, str | os.PathLike | Address | Layer) or is_shapes(item):
        return True
    return len(getattr(item, "shape", ())) > 1 or hasattr(item, "data_vars")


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


def _read_one(source: Any, grid: Grid, variable: str | None, zero: str | None) -> Labels:
    if isinstance(source, Path):
        refuse_unread(source)
        if source.is_dir() and not is_zarr(source):
            raise InputError(
                f"{source} is a folder. Name the labels in it, as in {source / '*.shp'}."
            )
        if source.suffix.lower() == ".xml":
            return read_region_xml(source, grid)
        if source.suffix.lower() in vectors.TABLES:
            return read_region_text(source, grid)
    raster, named = open_labels(source, variable)
    return read_raster(raster, grid, zero, named)
