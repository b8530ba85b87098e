"""What the files beside a raster say of its bands: a header, or a product's metadata."""

import re
from pathlib import Path

from hsi_torch.core.limits import MAX_HEADER_BYTES
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.bands import set_wavelengths
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.envi import describe_bands
from hsi_torch.io.envi.files import data_candidates, headers_beside
from hsi_torch.io.envi.grid import read_grid
from hsi_torch.io.envi.header import EnviHeader, is_envi_header
from hsi_torch.io.raw import RawArray
from hsi_torch.io.text import decode_text

_TIFFS = (".tif", ".tiff")


def read_companions(cube: Cube, path: Path) -> None:
    """Complete a raster that GDAL has opened."""
    for header in headers_beside(path):
        if is_envi_header(header):
            _read_envi(cube, header)
        elif header.name in [file.name for file in cube.paths]:
            _read_esri(cube, read_text(header))
    enmap = path.with_name(re.sub(r"SPECTRAL_IMAGE(_COG)?\.\w+$", "METADATA.XML", path.name))
    if enmap != path and enmap.is_file() and cube.wavelengths is None:
        text = read_text(enmap)
        centres, widths = (
            numbers(" ".join(re.findall(f"<{tag}OfBand>([^<]*)", text))) or None
            for tag in ("wavelengthCenter", "FWHM")
        )
        set_wavelengths(cube, centres, "nm", widths)


def described_raster(header: Path) -> Path | None:
    """Return the file that a header describes, if that is GDAL's to read: TIFF, or ESRI's BIL."""
    if is_envi_header(header):
        tiffs = [p for p in sorted(header.parent.iterdir()) if p.suffix.lower() in _TIFFS]
        tiff = next((path for path in tiffs if header.stem in (path.stem, path.name)), None)
        return tiff if tiff and _is_of_a_tiff(header, EnviHeader.read(header)) else None
    if not re.search(r"(?im)^\s*NROWS\s", read_text(header)):
        return None
    candidates = data_candidates(header)
    if not candidates:
        raise InputError(f"{header} is an ESRI header. Put {header.stem}.bil beside it.")
    return max(candidates, key=lambda path: path.stat().st_size)


def read_text(path: Path) -> str:
    """Return a file of metadata, up to the size that a header may have."""
    with path.open("rb") as file:
        return decode_text(file.read(min(MAX_HEADER_BYTES, path.stat().st_size)))


def numbers(text: str) -> list[float]:
    """Return the numbers in a text."""
    return [float(item) for item in re.findall(r"-?\d+\.?\d*(?:[eE][+-]?\d+)?", text)]


def _read_envi(cube: Cube, path: Path) -> None:
    try:
        header = EnviHeader.read(path)
        shape = tuple(header.integer(key) for key in ("lines", "samples", "bands"))
    except InputError:  # the raster needs no header, so another file's fault must not stop it
        return
    if shape == cube.shape and _is_of_a_tiff(path, header):
        describe_bands(cube, header)
        cube.paths = tuple(dict.fromkeys([*cube.paths, path]))
        if cube.grid.transform is None and header.text("map info"):
            cube.grid = read_grid(header, *cube.shape[:2])


def _read_esri(cube: Cube, text: str) -> None:
    if listing := re.search(r"(?is)\bWAVELENGTHS\s(.*)WAVELENGTHS_END", text):
        set_wavelengths(cube, numbers(listing[1]), None)
    # GDAL would fill up a short file with zeros.
    data, packed = cube.paths[0], re.search(r"(?i)NBITS\s+[1-7]\b", text)
    whole = RawArray(data, cube.shape, cube.dtype)
    if not packed and data.stat().st_size < whole.end:
        whole.check_size(data.stat().st_size, cube.name)


def _is_of_a_tiff(path: Path, header: EnviHeader) -> bool:
    declared = "tif" in (header.text("file type") or "").lower()
    return declared or Path(path.stem).suffix.lower() in _TIFFS or not data_candidates(path)
