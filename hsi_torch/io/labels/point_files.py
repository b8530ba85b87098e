"""Writing points, in the formats that QGIS edits and that `read_labels` takes back."""

import csv
import shutil
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hsi_torch.core.class_names import as_cell
from hsi_torch.errors import InputError
from hsi_torch.io.atomic import atomic_file, check_replaceable
from hsi_torch.io.grid import Grid

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".csv": "CSV"}
# What lies beside a file. Left from the one that is replaced, it would be taken for the new one's.
_SIDE_FILES = {
    ".gpkg": (".gpkg-wal", ".gpkg-shm"),
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".csv": (".prj",),
}


def check_points_path(path: Path, inputs: Iterable[Path], overwrite: bool) -> list[Path]:
    """Return the files of points at `path`, having checked that they may be written."""
    if path.suffix not in _DRIVERS:
        raise InputError(
            f"The name {path} does not tell the format. End it in {', '.join(_DRIVERS)}."
        )
    files = [path, *map(path.with_suffix, _SIDE_FILES.get(path.suffix, ()))]
    inputs = list(inputs)
    # A shapefile and a CSV of one name share their .prj.
    sides = [
        source.with_suffix(side) for source in inputs for side in _SIDE_FILES.get(source.suffix, ())
    ]
    check_replaceable(path, files, [*inputs, *sides], overwrite)
    return files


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
    files = check_points_path(path, inputs, overwrite)
    x, y = centres(grid, rows, cols)
    crs = grid.crs if grid.transform else None
    if path.suffix == ".geojson" and crs and not crs.to_epsg(confidence_threshold=100):
        from rasterio.crs import CRS
        from rasterio.warp import transform

        # GeoJSON can name a CRS only by its code.
        degrees = CRS.from_epsg(4326)
        (x, y), crs = np.array(transform(crs, degrees, x, y)), degrees
    with atomic_file(path) as staged:
        write = _write_csv if path.suffix == ".csv" else _write_ogr
        write(staged, x, y, fields, crs.to_wkt() if crs else None)
        for file in files:
            if not staged.with_name(file.name).exists():
                file.unlink(missing_ok=True)


def centres(grid: Grid, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and y of pixels. QGIS shows an image with no georeference below the x axis."""
    if grid.transform is None:
        return cols + 0.5, -(rows + 0.5)
    return grid.transform @ (cols + 0.5, rows + 0.5)


def _write_ogr(
    path: Path,
    x: np.ndarray,
    y: np.ndarray,
    fields: Mapping[str, np.ma.MaskedArray],
    crs: str | None,
) -> None:
    import pyogrio
    import shapely

    # pyogrio takes some signs in a path for those of a URL, so it gets a plain one.
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            pyogrio.raw.write(
                Path(folder, f"points{path.suffix}"),
                shapely.to_wkb(shapely.points(x, y)),
                [values.data for values in fields.values()],
                list(fields),
                field_mask=[np.ma.getmaskarray(values) for values in fields.values()],
                layer=None if path.suffix == ".shp" else path.stem,
                driver=_DRIVERS[path.suffix],
                geometry_type="Point",
                crs=crs,
                encoding="UTF-8",
                # The GDAL of an older QGIS warns of a later version.
                dataset_options={"VERSION": "1.2"} if path.suffix == ".gpkg" else None,
            )
        except RuntimeError as error:  # pyogrio's errors
            raise InputError(f"Cannot write {path.name}: {error}") from error
        for file in Path(folder).iterdir():
            shutil.copyfile(file, path.with_suffix(file.suffix))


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
