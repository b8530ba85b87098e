"""ENVI cubes and classifications: a text header beside a flat binary file."""

import gzip
import tempfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.alpha import find_alpha
from hsi_torch.io.cubes.bands import set_names, set_wavelengths, unless_all
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.handle import Handle
from hsi_torch.io.envi.grid import read_grid
from hsi_torch.io.envi.header import EnviHeader
from hsi_torch.io.grid import Grid
from hsi_torch.io.raw import INTERLEAVES, RawArray

_FILE_TYPES = ("envi", "envi standard", "envi classification", "other")


class EnviCube(Cube):
    """An ENVI file in any interleave, real type and byte order, plain or gzipped."""

    def __init__(self, header_path: Path, data_path: Path) -> None:
        self._header = header = EnviHeader.read(header_path)
        _check_supported(header)
        shape = [header.integer(key, minimum=1) for key in ("lines", "samples", "bands")]
        dtype = header.dtype()
        super().__init__(str(data_path), [data_path, header_path], shape, dtype)
        offset = header.integer("header offset", 0)
        self._stored = RawArray(data_path.absolute(), self.shape, dtype, _axes(header), offset)
        self._unpacked = Handle(partial(_unpack, self._stored)) if self._is_gzip() else None
        if self._unpacked is None:
            self._stored.check_size(data_path.stat().st_size, self.name)
        describe_bands(self, header)
        find_alpha(self)
        self.legend = header.legend()

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        if self._unpacked is None:
            return self._stored.read(rows, cols)
        with self._unpacked.use() as file:
            return self._stored.read(rows, cols, file)

    def _locate(self) -> Grid:
        return read_grid(self._header, *self.shape[:2])

    def _is_gzip(self) -> bool:
        # The flag is no guide: it outlives gunzip, and gzip does not set it.
        with self._stored.path.open("rb") as file:
            if file.read(3) != b"\x1f\x8b\x08":
                return False
        declared = self._header.integer("file compression", 0) != 0
        return declared or self._stored.path.stat().st_size != self._stored.end


def describe_bands(cube: Cube, header: EnviHeader) -> None:
    """Give a cube what a header declares of its bands, where the cube has nothing of its own."""
    bands = cube.shape[2]
    if cube.wavelengths is None:
        units = header.text("wavelength units")
        set_wavelengths(cube, header.numbers("wavelength"), units, band_widths(header))
    if cube.band_names is None:
        set_names(cube, header.strings("band names"))
    cube.good_bands &= _per_band(header, "bbl", 1, bands) != 0
    if cube.gain is None and cube.offset is None:
        divisor = header.number("reflectance scale factor") or 1
        gain = _per_band(header, "data gain values", 1, bands)
        offset = _per_band(header, "data offset values", 0, bands)
        with np.errstate(all="ignore"):
            cube.gain = unless_all(gain / divisor, 1, bands)
            cube.offset = unless_all(offset / divisor, 0, bands)
    if cube.nodata is None and (nodata := header.number("data ignore value")) is not None:
        cube.set_nodata(nodata)


def band_widths(header: EnviHeader) -> np.ndarray | None:
    """Return `fwhm`, unless it is garbled: only resampling reads it, and that can do without."""
    try:
        return header.numbers("fwhm")
    except InputError:
        return None


def _per_band(header: EnviHeader, key: str, default: float, bands: int) -> np.ndarray:
    values = header.numbers(key)
    if values is None:
        return np.full(bands, default)
    if len(values) != bands:
        raise InputError(
            f"{header.name} has {len(values)} values in '{key}' for {bands} bands. "
            "Give one for each band, or remove the field."
        )
    return values


def _unpack(stored: RawArray) -> IO[bytes]:
    """Unpack, since gzip has no windows. The file has no name, so it cannot outlive the process."""
    target, size = tempfile.TemporaryFile(prefix="hsi_torch-"), 0  # noqa: SIM115
    with gzip.open(stored.path) as source:
        while chunk := source.read(2**20):
            target.write(chunk[: max(stored.end - size, 0)])
            size += len(chunk)
    stored.check_size(size, f"{stored.path}, unpacked,")
    return target


def _axes(header: EnviHeader) -> tuple[int, int, int]:
    interleave = (header.text("interleave") or "").lower()
    if interleave not in INTERLEAVES:
        fault = f"has 'interleave = {interleave[:40]}'" if interleave else "gives no 'interleave'"
        raise InputError(f"{header.name} {fault}. Set it to bsq, bil or bip.")
    return INTERLEAVES[interleave]


def _check_supported(header: EnviHeader) -> None:
    file_type = header.text("file type") or "ENVI"
    if " ".join(file_type.lower().split()) not in _FILE_TYPES:
        remedy = (
            "A spectral library is a table: give it as data=table."
            if "library" in file_type.lower()
            else "Give the image file itself, or save it as ENVI Standard."
        )
        raise InputError(f"{header.name} has 'file type = {file_type[:40]}', not a cube. {remedy}")
    for key in ("major frame offsets", "minor frame offsets"):
        offsets = header.numbers(key)
        if offsets is not None and offsets.any():
            raise InputError(
                f"{header.name} has '{key}', which are not supported. "
                "Save the cube again from ENVI, without them."
            )
