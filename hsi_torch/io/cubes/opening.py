"""From whatever the user names to the reader for it."""

import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.array import ArrayCube
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.envi import EnviCube
from hsi_torch.io.cubes.netcdf import NetcdfCube
from hsi_torch.io.cubes.npy import NpyCube, open_npz
from hsi_torch.io.cubes.stack import StackedCube
from hsi_torch.io.envi_files import distinct_rasters, find_data, find_header
from hsi_torch.io.paths import find_paths
from hsi_torch.lists import listed

if TYPE_CHECKING:
    from torch import Tensor

CubeSource: TypeAlias = (
    "str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | np.ndarray | Tensor | Cube"
)

_OTHER_INPUTS = {
    **dict.fromkeys((".geojson", ".gpkg", ".shp"), "polygons or points"),
    **dict.fromkeys((".csv", ".tsv"), "a table"),
    ".safetensors": "a model",
}
_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_cube(source: CubeSource, *, variable: str | Sequence[str] | None = None) -> Cube:
    """Open a cube without reading its pixels.

    Args:
        source: An ENVI header or data file; a GeoTIFF or other GDAL raster; a MAT, NPY, NPZ, HDF5
            or NetCDF file; a list or glob of files with a band each; or an `(H, W, B)` array.
        variable: Which array of the file to take, if several could be the cube. A list of names
            takes a band from each.
    """
    return _open(source, variable, one_band=False)


def open_raster(source: CubeSource, variable: str | None = None) -> Cube:
    """Open labels, a mask or a map: of a file's arrays, a two-dimensional one before a cube."""
    return _open(source, variable, one_band=True)


def _open(source: CubeSource, variable: str | Sequence[str] | None, one_band: bool) -> Cube:
    if isinstance(source, Cube):
        return source
    if isinstance(source, np.ndarray):
        return ArrayCube(source)
    if hasattr(source, "detach"):
        return ArrayCube(_tensor_values(source))
    patterns = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    if not patterns or not all(isinstance(item, str | os.PathLike) and item for item in patterns):
        raise InputError(
            f"A cube is a path, a list of paths or an (H, W, B) array, not {source!r:.60}."
        )
    names = listed(variable) or [None]
    parts = [
        part for pattern in patterns for part in _open_matches(find_paths(pattern), names, one_band)
    ]
    return parts[0] if len(parts) == 1 else StackedCube(parts)


def _tensor_values(tensor: Any) -> np.ndarray:
    # Numpy has no bfloat16 or float8.
    narrow = tensor.is_floating_point() and tensor.element_size() < 4
    return (tensor.float() if narrow else tensor).numpy(force=True)


def _open_matches(paths: list[Path], names: Sequence[str | None], one_band: bool) -> list[Cube]:
    matched = distinct_rasters(paths) if len(paths) > 1 else paths
    parts = [_open_file(path, name, one_band) for path in matched or paths for name in names]
    deep = next((part for part in parts if part.shape[2] > 1), None)
    if len(matched) > 1 and deep:
        raise InputError(
            f"The pattern matches {len(matched)} files, and {deep.name} has {deep.shape[2]} bands. "
            "One cube takes one file a band; stack larger files by a list. For a map of each, "
            "give hsi-predict a folder as out."
        )
    return parts


def _open_file(path: Path, variable: str | None, one_band: bool) -> Cube:
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. Name the file in it, or the band files: {path / '*_B*.tif'}. "
            "For a map of each cube, give hsi-predict a folder as out."
        )
    try:
        return _choose_reader(path, variable, one_band)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if kind := _OTHER_INPUTS.get(path.suffix.lower()):
            raise InputError(f"{path} holds {kind}, where a raster is needed.") from error
        raise InputError(
            f"{path} is damaged, or not a raster: {str(error).rstrip('.')}. "
            "If it is an ENVI file, put its .hdr beside it."
        ) from error


def _choose_reader(path: Path, variable: str | None, one_band: bool) -> Cube:
    if path.suffix.lower() == ".hdr":
        return EnviCube(path, find_data(path))
    if header := find_header(path):
        return EnviCube(header, path)
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return NpyCube(path)
    if path.suffix.lower() == ".npz":
        return open_npz(path, variable, one_band)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return NetcdfCube(path, variable, one_band)
    # The other readers bring large libraries, which only their own files should wait for.
    if _HDF5 in (start[:8], start[512:]):
        from hsi_torch.io.cubes.hdf5 import Hdf5Cube

        return Hdf5Cube(path, variable, one_band)
    if path.suffix.lower() == ".mat":
        from hsi_torch.io.cubes.mat import open_mat

        return open_mat(path, variable, one_band)
    from hsi_torch.io.cubes.gdal import GdalCube

    cube = GdalCube(path)
    if cube.driver == "ENVI":
        # GDAL pairs files by looser rules than ours, but would read a short one as zeros.
        return EnviCube(next(file for file in cube.paths if file.suffix.lower() == ".hdr"), path)
    return cube
