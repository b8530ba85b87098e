"""Writing points, in the formats that QGIS edits and that `read_labels` takes back."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from hsi_torch.core.class_names import as_cell
from hsi_torch.io.gdal.shape_files import DRIVERS, check_shape_path, replacing, write_shapes
from hsi_torch.io.grid import Grid


def check_points_path(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    check_shape_path(path, inputs, overwrite, (*DRIVERS, ".csv"))


def write_points(
    path: Path,
    grid: Grid,
    rows: np.ndarray,
    cols: np.ndarray,
    fields: Mapping[str, np.ma.MaskedArray],
    inputs: Iterable[Path],
    overwrite: bool,
) -> None:
    """Write a point at the centre of each pixel. Masked values are left empty."""
    import shapely

    check_points_path(path, inputs, overwrite)
    x, y = centres(grid, rows, cols)
    if path.suffix != ".csv":
        return write_shapes(path, grid, "Point", [(shapely.to_wkb(shapely.points(x, y)), fields)])
    with replacing(path) as staged:
        _write_csv(staged, x, y, fields, grid.crs.to_wkt() if grid.crs and grid.transform else None)


def centres(grid: Grid, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and y of pixels. QGIS shows an image with no georeference below the x axis."""
    if grid.transform is None:
        return cols + 0.5, -(rows + 0.5)
    return grid.transform @ (cols + 0.5, rows + 0.5)


def _write_csv(
    path: Path,
    x: np.ndarray,
    y: np.ndarray,
    fields: Mapping[str, np.ma.MaskedArray],
    crs: str | None,
) -> None:
    # With three decimals, a point could be taken for a mark of thousands.
    places = [[np.format_float_positional(v, min_digits=4) for v in axis] for axis in (x, y)]
    cells = [[as_cell(v) if isinstance(v, str) else v for v in f.tolist()] for f in fields.values()]
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # the mark is for Excel
        headings = ["x", "y", *map(as_cell, fields)]
        csv.writer(file).writerows([headings, *zip(*places, *cells, strict=True)])
    if crs:
        path.with_suffix(".prj").write_text(crs, "utf-8")
