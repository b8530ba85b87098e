"""Which ENVI header belongs to which data file."""

import math
from collections.abc import Iterable
from pathlib import Path

from hsi_torch.errors import InputError
from hsi_torch.io.envi.header import EnviHeader, is_envi_header
from hsi_torch.io.paths import is_zarr

# Files that lie beside a raster without being one, and rasters that need no header.
_SIDECARS = frozenset(
    ".xml .aux .ovr .enp .sta .stx .prj .qml .qmd .clr .roi .msk .wld .tfw .pgw .bak .md5 "  # noqa: SIM905
    ".txt .csv .tsv .json .geojson .yaml .log .md .html .pdf .zip .safetensors "
    ".gpkg .shp .shx .dbf .cpg .kml .kmz .sqlite .times .lcf .nav .gps .ini .cfg".split()
)
_SELF_DESCRIBING = frozenset(
    ".tif .tiff .vrt .jp2 .png .jpg .jpeg .mat .npy .npz .h5 .hdf5 .he5 .nc".split()  # noqa: SIM905
)
_NOT_RAW = _SIDECARS | _SELF_DESCRIBING | {".hdr"}


def find_data(header: Path) -> Path:
    """Return the data file of `x.hdr` or `x.img.hdr`."""
    candidates = data_candidates(header)
    if not candidates:
        raise InputError(
            f"{header} has no data file. Put it beside the header, named {header.stem} with any "
            "extension or none. If the image is a TIFF or the like, give that file instead."
        )
    if len(candidates) > 1:
        candidates = _fitting(header, candidates)
    if len(candidates) > 1:
        raise InputError(
            f"{header} could describe {' or '.join(path.name for path in candidates)}. "
            "Give the path of the data file instead."
        )
    return candidates[0]


def find_header(data: Path) -> Path | None:
    """Return the ENVI header of a data file, if it has one."""
    if data.suffix.lower() in _NOT_RAW:
        return None
    candidates = [path for path in headers_beside(data) if is_envi_header(path)]
    if len(candidates) > 1:
        # Beside scene.cls.hdr, scene.hdr is out of the question if it has a file of its own.
        candidates = [
            path for path in candidates if path.stem == data.name or not data_candidates(path)
        ] or candidates
    if len({path.read_bytes() for path in candidates}) > 1:
        raise InputError(
            f"{data} could be described by {' or '.join(path.name for path in candidates)}. "
            "Give the path of the header instead."
        )
    return candidates[0] if candidates else None


def headers_beside(data: Path) -> list[Path]:
    """Return the `.hdr` files, of any kind, whose names fit a data file."""
    return [p for p in _relatives(data) if p.suffix.lower() == ".hdr" and p.stem in _stems(data)]


def data_candidates(header: Path) -> list[Path]:
    """Return the files that a header of this name could describe."""
    relatives = _relatives(header)
    described = {path.stem for path in relatives if path.suffix.lower() == ".hdr"} - {header.stem}
    return [
        path
        for path in relatives
        if header.stem in _stems(path)
        and path.suffix.lower() not in _NOT_RAW
        and path.name not in described
    ]


def distinct_rasters(paths: Iterable[Path]) -> list[Path]:
    """Leave out of `paths` plain folders, sidecars, and headers whose data is among them."""
    files = [
        path
        for path in paths
        if (path.suffix.lower() not in _SIDECARS if path.is_file() else is_zarr(path))
    ]
    stems = {
        path.parent / stem
        for path in files
        if path.suffix.lower() not in _NOT_RAW
        for stem in _stems(path)
    }
    return [
        path for path in files if path.suffix.lower() != ".hdr" or path.with_suffix("") not in stems
    ]


def _fitting(header: Path, candidates: list[Path]) -> list[Path]:
    """Leave out a camera's side files, which share the cube's name but are too small to be it."""
    named = [path for path in candidates if path.name == header.stem and path.suffix]
    declared = EnviHeader.read(header)
    values = math.prod(declared.integer(key) for key in ("lines", "samples", "bands"))
    size = declared.integer("header offset", 0) + values * declared.dtype().itemsize
    sizes = {path: path.stat().st_size for path in candidates}
    exact = [path for path in candidates if sizes[path] == size]
    enough = [path for path in candidates if sizes[path] > size or path.suffix.lower() == ".gz"]
    return named or exact or enough or [max(candidates, key=sizes.__getitem__)]


def _stems(data: Path) -> set[str]:
    """Return what may stand before `.hdr` in the name of this file's header."""
    unpacked = Path(data.stem) if data.suffix.lower() == ".gz" else data
    return {data.name, unpacked.name, unpacked.stem}


def _relatives(path: Path) -> list[Path]:
    if not path.parent.is_dir():
        return []
    root = path.name.partition(".")[0]
    others = (other for other in path.parent.iterdir() if other.name.startswith(root))
    return sorted(other for other in others if other.is_file())
