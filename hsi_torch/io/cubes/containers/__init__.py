"""Named arrays: in HDF5, NetCDF, MAT, NPZ, Zarr and xarray, and as the sensors' products."""

from pathlib import Path

from hsi_torch.core.extras import is_instance
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.containers.container import Container
from hsi_torch.io.cubes.containers.images import open_variables
from hsi_torch.io.cubes.containers.origin import Opener
from hsi_torch.io.cubes.containers.xarrays import DaskArray, Xarrays, is_dask
from hsi_torch.io.cubes.containers.zarrs import Zarr

__all__ = ["find_container", "in_memory_container", "open_variables"]

_HDF5 = b"\x89HDF\r\n\x1a\n"


def in_memory_container(source: object, open_file: Opener) -> Container | None:
    """Return the arrays of another library's object, if it is of xarray, dask or Zarr."""
    if is_instance(source, "xarray", "DataArray", "Dataset"):
        return Xarrays(source, open_file)
    if is_instance(source, "zarr", "Array", "Group"):
        return Zarr(source)
    return DaskArray(source) if is_dask(source) else None


def find_container(path: Path, start: bytes) -> Container | None:
    """Open a file that begins with `start`, if it is of these kinds.

    Each reader brings a large library, which only its own files should wait for.
    """
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        from hsi_torch.io.cubes.containers.netcdf import ClassicNetcdf

        return ClassicNetcdf(path)
    if start.startswith(b"CDF\x05"):
        raise InputError(f"{path} is NetCDF in the CDF-5 format. Convert it: nccopy -k nc4 IN OUT.")
    if _HDF5 in (start[:8], start[512:]):
        from hsi_torch.io.cubes.containers.hdf5 import Hdf5

        return Hdf5(path)
    if path.suffix.lower() in (".npz", ".mat"):
        from hsi_torch.io.cubes.containers.archives import open_archive

        return open_archive(path)
    return None
