"""ENVI's `map info` and CRS fields, to and from a `Grid`.

GDAL knows their conventions, so it translates, on a one-pixel stand-in. It never sees the user's
own files, whose headers it may misread and would rewrite.
"""

import tempfile
from pathlib import Path

from hsi_torch.errors import InputError
from hsi_torch.io.envi.header import EnviHeader
from hsi_torch.io.grid import Grid

_KEYS = ("map info", "projection info", "coordinate system string")
_STAND_IN = "ENVI\nsamples = 2\nlines = 1\nbands = 1\ndata type = 1\ninterleave = bsq\n"


def read_grid(header: EnviHeader, height: int, width: int) -> Grid:
    """Return the grid that a header declares."""
    items = header.strings("map info")
    if items is None:
        return Grid(height, width)
    from hsi_torch.io.gdal.datasets import dataset_grid, open_dataset

    _check_map_info(items, header.name)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.img").write_bytes(b"\0\0")
        Path(folder, "grid.hdr").write_text(_STAND_IN + _fields(header), encoding="utf-8")
        with open_dataset(Path(folder, "grid.img"), driver="ENVI") as dataset:
            grid = dataset_grid(dataset)
    # "Arbitrary" is ENVI's word for no CRS, of which GDAL makes a local one.
    arbitrary = items[0].lower() == "arbitrary" and not header.text("coordinate system string")
    return Grid(height, width, grid.transform, None if arbitrary else grid.crs)


def grid_fields(grid: Grid) -> str:
    """Return the lines of a header that declare `grid`."""
    if grid.transform is None:
        return ""
    from hsi_torch.io.gdal.datasets import open_dataset

    with tempfile.TemporaryDirectory() as folder:
        profile = {"width": 2, "height": 1, "count": 1, "dtype": "uint8", "driver": "ENVI"}
        path = Path(folder, "grid.img")
        open_dataset(path, "w", transform=grid.transform, crs=grid.crs, **profile).close()
        header = EnviHeader.read(path.with_suffix(".hdr"))
    written = read_grid(header, grid.height, grid.width).transform
    if grid.crs and "ob_tran" in grid.crs.to_proj4():
        raise InputError(
            "An ENVI header cannot hold a rotated pole. Write a GeoTIFF (.tif) instead."
        )
    if written is None or not (~grid.transform @ written).almost_equals(written.identity(), 1e-6):
        raise InputError(
            "An ENVI header cannot hold this image's sheared or mirrored grid. "
            "Write a GeoTIFF (.tif) instead."
        )
    return _fields(header)


def _fields(header: EnviHeader) -> str:
    values = {key: (header.text(key) or "").replace("\n", " ") for key in _KEYS}
    return "".join(f"{key} = {{{value}}}\n" for key, value in values.items() if value)


def _check_map_info(items: list[str], name: str) -> None:
    # GDAL would take what it cannot parse for 0, and put the image somewhere else.
    try:
        *_, across, down = numbers = [float(item) for item in items[1:7]]
        usable = len(numbers) == 6 and across * down != 0 and abs(sum(numbers)) < float("inf")
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"{name} has a damaged 'map info'. After the projection's name it needs six numbers: "
            "the reference pixel, its map coordinates and the pixel size."
        )
