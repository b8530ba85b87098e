"""From whatever the user names to the reader for it."""

import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from hsi_torch.core.extras import is_instance
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import sentinel2
from hsi_torch.io.cubes.array import ArrayCube, as_array
from hsi_torch.io.cubes.chunked import as_chunked
from hsi_torch.io.cubes.companions import described_raster, read_companions
from hsi_torch.io.cubes.containers import find_container, in_memory_container, open_variables
from hsi_torch.io.cubes.containers.zarrs import open_store
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.envi import EnviCube
from hsi_torch.io.cubes.npy import NpyCube
from hsi_torch.io.cubes.reading import Reading
from hsi_torch.io.cubes.references import with_references
from hsi_torch.io.cubes.spectral_python import is_spectral_image, open_spectral
from hsi_torch.io.cubes.stack import StackedCube
from hsi_torch.io.envi.files import distinct_rasters, find_data, find_header
from hsi_torch.io.paths import (
    Address,
    as_address,
    cause_of,
    find_paths,
    is_remote,
    is_zarr,
    without_secrets,
)


class _HasShape(Protocol):
    """A tensor, or an array or image of numpy, xarray, dask, Zarr, rasterio or Spectral Python."""

    @property
    def shape(self) -> Any: ...


# A mapping is an xarray Dataset or a Zarr group.
_Source: TypeAlias = str | os.PathLike[str] | Address | _HasShape | Mapping[Any, Any]
CubeSource: TypeAlias = _Source | Sequence[_Source]

_OTHER_INPUTS = {
    **dict.fromkeys((".geojson", ".gpkg", ".shp"), "polygons or points"),
    **dict.fromkeys((".csv", ".tsv"), "a table"),
    ".safetensors": "a model",
}


def open_cube(
    source: CubeSource,
    *,
    variable: str | Sequence[str] | None = None,
    nodata: float | str | None = None,
    axes: str | Sequence[str] | None = None,
    ortho: bool = True,
    white: Any = None,
    dark: Any = None,
) -> Cube:
    """Open a cube without reading its pixels.

    Args:
        source: An ENVI header or data file; a GeoTIFF or other GDAL raster; a MAT, NPY, NPZ, HDF5
            or NetCDF file; a Zarr store; a raster's URL or `/vsi` path; an `(H, W, B)` array of
            numpy, torch, dask or Zarr; an xarray DataArray or Dataset; an open rasterio dataset; a
            Spectral Python image; or a list or glob of those to stack.
        variable: Which array of the file to take, if several could be the cube. A list of names
            stacks them.
        nodata: The value that means missing, in place of the file's; "none" if no value does;
            or "zeros" to add the pixels that are 0 in every band.
        axes: The order of an array's axes, such as "bands,rows,cols".
        ortho: Put a swath on a map grid. With False it keeps the sensor's geometry.
        white: A laboratory capture's white reference, with which it is read as reflectance. True
            takes the file beside it that is named as one, and likewise any dark reference.
        dark: Its dark reference.
    """
    return open_image(source, Reading(variable, nodata, axes, ortho, white, dark))


def open_raster(source: CubeSource, variable: str | None = None) -> Cube:
    """Open labels, a mask or a map: of a file's arrays, a two-dimensional one before a cube."""
    return open_image(source, Reading(variable, one_band=True))


def open_image(source: CubeSource, reading: Reading) -> Cube:
    """Open a cube or a raster, with whatever is known of it."""
    nodata = reading.missing_value()
    parts = _open_parts(source, reading)
    cube = as_chunked(parts[0] if len(parts) == 1 else StackedCube(parts), parts)
    opened = any(cube is item for item in _items(source))  # it keeps the rules it was opened by
    if nodata is None and not (reading.one_band or opened):
        cube.watch_for_zeros(anywhere=reading.zeros)
    return with_references(cube, reading.white, reading.dark, partial(_open_reference, reading))


def _open_reference(reading: Reading, source: Any) -> Cube:
    if isinstance(source, np.ndarray) and source.ndim < 3:  # a spectrum, or one for each column
        source = source.reshape(1, -1, source.shape[-1])
    if isinstance(source, Cube | np.ndarray):
        return _open_parts(source, Reading())[0]
    # A dark frame may well be 0 in every band.
    return open_image(source, Reading(reading.variable, "none", reading.axes))


def _items(source: Any) -> list[Any]:
    """Return what a list holds, and the lists in it. A list of numbers is no list of sources."""
    several = isinstance(source, Sequence) and not isinstance(source, str | bytes) and len(source)
    if not several or any(isinstance(item, int | float) for item in source):
        return [source]
    return [item for inner in source for item in _items(inner)]


def _open_parts(source: Any, reading: Reading) -> list[Cube]:
    return [part for item in _items(source) for part in _open_item(item, reading)]


def _open_item(source: Any, reading: Reading) -> list[Cube]:
    if isinstance(source, Cube):
        if reading.nodata is not None or reading.axes:
            raise InputError(f"{source.name} is open already. Give nodata and axes with its path.")
        return [source]
    if container := in_memory_container(source, open_image):
        return open_variables(container, reading)
    if is_spectral_image(source):
        return _declared(open_spectral(source), reading)
    if isinstance(source, np.ndarray) or hasattr(source, "detach"):
        return [_with_nodata(ArrayCube(as_array(source), reading), reading)]
    if is_instance(source, "rasterio._base", "DatasetBase"):
        return _open_dataset(source, reading)
    if address := as_address(source):
        return _open_address(address, reading)
    if not (isinstance(source, str | os.PathLike) and source):
        plain = isinstance(source, str | int | float | list | None)
        given = without_secrets(repr(source)) if plain else f"a {type(source).__name__}"
        raise InputError(
            "A cube is a path, a list of paths or an (H, W, B) array, or an image of xarray, "
            f"rasterio, Zarr or Spectral Python, not {given:.60}."
        )
    return _open_matches(find_paths(source), reading)


def _with_nodata(cube: Cube, reading: Reading) -> Cube:
    if (nodata := reading.missing_value()) is not None:
        cube.set_nodata(nodata)
    return cube


def _open_matches(paths: list[Path], reading: Reading) -> list[Cube]:
    if len(paths) > 1:
        matched = sentinel2.finest_bands(distinct_rasters(paths))
    else:
        product = paths[0].parent if paths[0].name.startswith("MTD_MSIL") else paths[0]
        matched = sentinel2.product_bands(product) or paths
    parts = [part for path in matched or paths for part in _open_file(path, reading)]
    deep = next((part for part in parts if part.shape[2] > 1), None)
    if len(matched) > 1 and deep:
        raise InputError(
            f"The pattern matches {len(matched)} files, and {deep.name} has {deep.shape[2]} bands. "
            "One cube takes one file a band; stack larger files by a list. For a map of each, "
            "give hsi-predict a folder as out."
        )
    return parts


def _open_file(path: Path, reading: Reading) -> list[Cube]:
    if path.is_dir() and is_zarr(path):
        return open_variables(open_store(path), reading)
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. Name the file in it, or the band files: {path / '*_B*.tif'}. "
            "To train on its cubes, give a pattern of those. For a map of each, give hsi-predict "
            "a folder as out."
        )
    try:
        return _choose_reader(path, reading)
    except (InputError, UnicodeEncodeError):  # the latter: a name that the locale cannot spell
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if kind := _OTHER_INPUTS.get(path.suffix.lower()):
            raise InputError(f"{path} holds {kind}, where a raster is needed.") from error
        if zipfile.is_zipfile(path) and path.suffix.lower() != ".npz":
            raise InputError(f"{path} is a zip archive. Unpack it first.") from error
        raise InputError(
            f"{path} is damaged, or not a raster: {str(error).rstrip('.')}. "
            "If it is an ENVI file, put its .hdr beside it."
        ) from error


def _choose_reader(path: Path, reading: Reading) -> list[Cube]:
    if path.suffix.lower() == ".hdr":
        raster = described_raster(path)
        if raster is None:
            return _declared(EnviCube(path, find_data(path)), reading)
        path = raster
    elif header := find_header(path):
        return _declared(EnviCube(header, path), reading)
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return [_with_nodata(NpyCube(path, reading), reading)]
    if container := find_container(path, start):
        return open_variables(container, reading)
    return _open_by_gdal(path, reading)


def _open_by_gdal(path: Path, reading: Reading) -> list[Cube]:
    # Rasterio is a large library, which only its own files should wait for.
    from hsi_torch.io.cubes.containers.pages import Pages, page_numbers
    from hsi_torch.io.cubes.gdal import GdalCube

    cube = GdalCube(path)
    if cube.driver == "ENVI":
        # GDAL pairs files by looser rules than ours, but would read a short one as zeros.
        header = next(file for file in cube.paths if file.suffix.lower() == ".hdr")
        return _declared(EnviCube(header, path), reading)
    if len(pages := page_numbers(cube)) > 1 and not reading.one_band:
        return open_variables(Pages(path, cube, pages), replace(reading, variable=None))
    read_companions(cube, path)
    sentinel2.describe_band(cube, path)
    return _declared(cube, reading)


def _open_dataset(dataset: Any, reading: Reading) -> list[Cube]:
    from hsi_torch.io.cubes.gdal import GdalCube
    from hsi_torch.io.cubes.rasterio_dataset import RasterioDataset

    cube = GdalCube(RasterioDataset(dataset))
    if cube.paths and not as_address(cube.name) and not hasattr(dataset, "src_dataset"):
        if cube.driver == "ENVI":
            return _open_file(cube.paths[0], reading)
        read_companions(cube, cube.paths[0])
    sentinel2.describe_band(cube, Path(cube.name))
    return _declared(cube, reading)


def _open_address(address: Address, reading: Reading) -> list[Cube]:
    from hsi_torch.io.cubes.containers.pages import page_numbers
    from hsi_torch.io.cubes.gdal import GdalCube

    try:
        cube = GdalCube(address)
    except OSError as error:
        raise InputError(f"Cannot open {address}: {_fault(address, error)}") from None
    # GDAL would read a short flat file as zeros, and of several pages only the first.
    if cube.driver in ("ENVI", "EHdr") or (len(page_numbers(cube)) > 1 and not reading.one_band):
        raise InputError(
            f"{address} is in a format that is read from a local file. Copy it to one."
        )
    sentinel2.describe_band(cube, Path(cube.name))
    return _declared(cube, reading)


def _fault(address: Address, error: OSError) -> str:
    cause = cause_of(error)
    if "range downloading" in cause.lower():
        return "its server does not serve parts of a file (range requests). Download it first."
    if ".zarr" in str(address).lower():
        return "a remote Zarr store is not read by its URL. Pass what xarray.open_zarr returns."
    return f"{cause}. Check the address{', and that it grants access' * is_remote(str(address))}."


def _declared(cube: Cube, reading: Reading) -> list[Cube]:
    """Finish a cube whose format fixes its axes."""
    if reading.axes and cube.shape[2] > 1:
        warn(f"{cube.name} declares its own axes, so axes was not needed, and was ignored.")
    return [_with_nodata(cube, reading)]
