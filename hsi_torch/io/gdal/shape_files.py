"""Writing points or polygons through OGR."""

import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hsi_torch.core.imports import quick_imports
from hsi_torch.errors import InputError
from hsi_torch.io.atomic import atomic_file, check_replaceable
from hsi_torch.io.gdal.geojson import add_features
from hsi_torch.io.grid import Grid

# Shapes on the ground as WKB, and the values of each field. Masked ones are left empty.
Batch = tuple[np.ndarray, Mapping[str, np.ndarray]]

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile"}
# What lies beside a file. Left from the one that is replaced, it would be taken for the new one's.
_SIDE_FILES = {
    ".gpkg": (".gpkg-wal", ".gpkg-shm"),
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".csv": (".prj",),
}
_GATHERED_BYTES, _BYTES_A_ROW = 2**27, 120


def check_shape_path(
    path: Path, inputs: Iterable[Path], overwrite: bool, suffixes: Iterable[str] = DRIVERS
) -> None:
    """Refuse a file that may not be written, or whose format is not among `suffixes`."""
    if path.suffix not in suffixes:
        raise InputError(
            f"The name {path} does not tell the format. End it in {', '.join(suffixes)}."
        )
    # A shapefile and a CSV of one name share their .prj.
    sources = [file for source in inputs for file in _files(source)]
    check_replaceable(path, _files(path), sources, overwrite)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, as `atomic_file` does, and leave no stale side file."""
    with atomic_file(path) as staged:
        yield staged
        for file in _files(path):
            if not staged.with_name(file.name).exists():
                file.unlink(missing_ok=True)


def write_shapes(
    path: Path, grid: Grid, kind: str, batches: Iterable[Batch], style: str | None = None
) -> None:
    """Write a layer of `Point` or `Polygon` from one batch or more.

    Args:
        style: QML for QGIS. Only a GeoPackage can hold it: a file beside it would be the raster's.
    """
    crs, move = grid.crs if grid.transform else None, None
    if path.suffix == ".geojson" and crs and not crs.to_epsg(confidence_threshold=100):
        from pyproj import Transformer

        # GeoJSON can name a CRS only by its code.
        move = Transformer.from_crs(crs, 4326, always_xy=True).transform
    layer = {
        "layer": None if path.suffix == ".shp" else path.stem,
        "geometry_type": kind,
        "crs": "EPSG:4326" if move else crs and crs.to_wkt(),
        # The GDAL of an older QGIS warns of a later version.
        "dataset_options": {"VERSION": "1.2"} if path.suffix == ".gpkg" else None,
    }
    # pyogrio takes some signs in a path for those of a URL, so it gets a plain one.
    with replacing(path) as staged, TemporaryDirectory() as folder:
        plain = Path(folder, f"shapes{path.suffix}")
        if path.suffix == ".geojson":
            _write(plain, path, np.empty(0, object), {}, **layer)
            add_features(plain, ((_moved(shapes, move), fields) for shapes, fields in batches))
        else:
            for shapes, fields in _gathered(batches):
                _write(plain, path, shapes, fields, append=plain.exists(), **layer)
        if style and path.suffix == ".gpkg":
            _write(plain, path, None, _style_row(path.stem, style), layer="layer_styles")
        for file in Path(folder).iterdir():
            shutil.move(file, staged.with_suffix(file.suffix))


def _moved(shapes: np.ndarray, move: Any) -> np.ndarray:
    if move is None:
        return shapes
    import shapely

    return shapely.to_wkb(shapely.transform(shapely.from_wkb(shapes), move, interleaved=False))


def _gathered(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Join small batches. GDAL indexes a new layer all at once, and what is appended one by one."""
    held: list[Batch] = []
    size = 0
    for batch in batches:
        held.append(batch)
        size += sum(map(len, batch[0])) + _BYTES_A_ROW * len(batch[0])
        if size > _GATHERED_BYTES:
            yield joined(held)
            held, size = [], 0
    if held:
        yield joined(held)


def joined(batches: Sequence[Batch]) -> Batch:
    """Return one batch of all the shapes of one or more."""
    if len(batches) == 1:
        return batches[0]
    shapes, fields = zip(*batches, strict=True)
    return np.concatenate(shapes), {n: np.concatenate([f[n] for f in fields]) for n in fields[0]}


def _write(plain: Path, path: Path, shapes: Any, fields: Mapping[str, Any], **options: Any) -> None:
    with quick_imports():
        import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):
            pyogrio.raw.write(
                plain,
                shapes,
                [np.ma.getdata(values) for values in fields.values()],
                list(fields),
                field_mask=[np.ma.getmaskarray(values) for values in fields.values()],
                driver=DRIVERS[path.suffix],
                encoding="UTF-8",
                **options,
            )
    except RuntimeError as error:  # pyogrio's errors
        raise InputError(f"Cannot write {path.name}: {error}") from error


def _style_row(layer: str, style: str) -> dict[str, np.ndarray]:
    """Return the row of the table in which QGIS looks for a layer's default style."""
    texts = {"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer}
    texts |= {"f_geometry_column": "geom", "styleName": layer, "styleQML": style, "styleSLD": ""}
    texts |= {"description": "", "owner": "", "ui": "", "update_time": ""}
    columns = {name: np.array([text], object) for name, text in texts.items()}
    return columns | {"useAsDefault": np.array([True])}


def _files(path: Path) -> list[Path]:
    return [path, *map(path.with_suffix, _SIDE_FILES.get(path.suffix, ()))]
