"""Writing a raster window by window, in any order, whatever its format.

Windows go to a flat scratch file, which is encoded once it is complete. So memory does not grow
with the raster, and the bytes of the result do not depend on the order of the windows.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.atomic import atomic_file, check_replaceable
from hsi_torch.io.maps.envi import Envi
from hsi_torch.io.maps.format import Format
from hsi_torch.io.maps.geotiff import GeoTiff
from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.maps.npy import Npy
from hsi_torch.io.maps.png import Png
from hsi_torch.io.maps.styles import write_style
from hsi_torch.io.raw import INTERLEAVES, RawArray

_FORMATS: dict[str, Format] = {
    **dict.fromkeys((".tif", ".tiff"), GeoTiff()),
    **dict.fromkeys((".hdr", ".img", ".dat", ".cls", ".bsq"), Envi()),
    ".npy": Npy(),
    ".png": Png(),
}


class RasterWriter:
    """Takes the windows of one raster. `create_raster` makes one."""

    def __init__(self, staged: Path, final: Path, layout: Layout) -> None:
        self._staged, self._final, self._layout = staged, final, layout
        axes = INTERLEAVES[_format(final).interleave]
        self._pixels = RawArray(staged.with_name("pixels"), layout.shape, layout.dtype, axes)
        self._pixels.path.touch()

    def write(self, rows: slice, cols: slice, values: np.ndarray) -> None:
        """Store `(h, w)` or `(h, w, bands)` values. Every pixel must be written once."""
        self._pixels.write(rows, cols, np.atleast_3d(values))

    def encode(self) -> None:
        """Make the file, still unpublished. Call it early, so that several appear together."""
        if self._pixels.path.exists():
            _format(self._final).encode(self._pixels, self._layout, self._staged, self._final)
            self._pixels.path.unlink(missing_ok=True)


@contextmanager
def create_raster(path: str | os.PathLike[str], layout: Layout) -> Iterator[RasterWriter]:
    """Yield a writer. The raster replaces whatever is at `path` when the block ends well."""
    path = Path(path).expanduser()
    _format(path).check(layout)
    with atomic_file(path) as staged:
        writer = RasterWriter(staged, path, layout)
        yield writer
        writer.encode()
        # QGIS would go on showing the overviews and statistics of the raster that is replaced.
        data = data_file(path)
        if _format(path).styled:
            write_style(layout, staged, data)
        for suffix in (".ovr", ".aux.xml"):
            if not staged.with_name(data.name + suffix).exists():
                data.with_name(data.name + suffix).unlink(missing_ok=True)


def check_output(path: Path, inputs: Iterable[Path], overwrite: bool) -> list[Path]:
    """Return the files of a raster at `path`, having checked that they may be written."""
    files = _format(path).files(path)
    check_replaceable(path, files, inputs, overwrite)
    return files


def data_file(path: Path) -> Path:
    """Return the file of a raster that QGIS opens: of an ENVI pair, not the header."""
    return _format(path).files(path)[0]


def companion(out: Path, kind: str) -> Path:
    """Return where another layer of a map goes, unless the user says."""
    suffix = ".tif" if out.suffix.lower() == ".png" else out.suffix
    return out.with_name(f"{out.stem}_{kind}{suffix}")


def _format(path: Path) -> Format:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"The name {path} does not tell the format. End it in .tif (GeoTIFF), "
            ".hdr or .img (ENVI), .npy or .png."
        )
    return _FORMATS[path.suffix.lower()]
