"""The images of Spectral Python that are not simply an ENVI file: loaded, cut or transformed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.extras import is_instance
from hsi_torch.io.cubes.bands import set_wavelengths
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.envi import EnviCube, describe_bands
from hsi_torch.io.cubes.handle import Handle
from hsi_torch.io.cubes.missing import also_missing, find_missing
from hsi_torch.io.envi.files import find_header
from hsi_torch.io.envi.grid import read_grid
from hsi_torch.io.envi.header import EnviHeader
from hsi_torch.io.grid import Grid


def is_spectral_image(source: object) -> bool:
    """Tell an image of Spectral Python's. A slice of a loaded one is a plain array."""
    return is_instance(source, "spectral.image", "Image") and hasattr(source, "metadata")


def open_spectral(image: Any) -> Cube:
    """Open the ENVI file of an image if it shows just that, and else read through the image."""
    file = image
    while hasattr(file, "parent") or hasattr(file, "image"):
        file = file.parent if hasattr(file, "parent") else file.image
    paths = [Path(file.filename)] if getattr(file, "filename", None) else []
    header = find_header(paths[0]) if paths else None
    cube: Cube
    if header and image is file and not isinstance(image, np.ndarray):
        cube = EnviCube(header, paths[0])
    else:
        cube = _SpectralCube(image, file, paths + [header] * bool(header))
    if cube.wavelengths is None and _has_own_bands(image) and file.bands.centers:
        set_wavelengths(cube, file.bands.centers, file.bands.band_unit, file.bands.bandwidths)
    return cube


class _SpectralCube(Cube):
    """The values that the image gives, which it has divided by any reflectance scale factor."""

    def __init__(self, image: Any, file: Any, paths: list[Any]) -> None:
        name = str(paths[0]) if paths else "the image"
        super().__init__(name, paths, image.shape, image.read_subregion((0, 1), (0, 1)).dtype)
        self._image = image
        self._turn: Handle[object] = Handle(object)  # it has one place in its file
        fields = (f"{key} = {_as_text(value)}" for key, value in file.metadata.items())
        self._header = EnviHeader("\n".join(["ENVI", *fields]), name)
        self._scaled_nodata = None
        if _has_own_bands(image):
            describe_bands(self, self._header)
            if (divisor := self._header.number("reflectance scale factor") or 1) != 1:
                self.gain = self.offset = None
                if self.nodata and self.dtype.kind == "f":
                    self._scaled_nodata = self.dtype.type(self.nodata) / divisor

    def set_nodata(self, value: float) -> None:
        super().set_nodata(value)
        self._scaled_nodata = None

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        with self._turn.use():
            pixels = self._image.read_subregion((rows.start, rows.stop), (cols.start, cols.stop))
        return np.asarray(pixels, self.dtype).reshape(rows.stop - rows.start, -1, self.shape[2])

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        missing = super()._missing(pixels, rows, cols)
        return also_missing(pixels, missing, find_missing(pixels, self._scaled_nodata))

    def _locate(self) -> Grid:
        grid, part = read_grid(self._header, *self.shape[:2]), self._image
        while grid.transform is not None and part is not None:
            shift = getattr(part, "col_offset", 0), getattr(part, "row_offset", 0)
            grid = replace(grid, transform=grid.transform @ grid.transform.translation(*shift))
            part = getattr(part, "parent", getattr(part, "image", None))
        return grid


def _has_own_bands(image: Any) -> bool:
    """Tell whether its bands are still those of its file."""
    if hasattr(image, "parent"):
        return _has_own_bands(image.parent)
    return not is_instance(image, "spectral.io.spyfile", "TransformedImage")


def _as_text(value: Any) -> str:
    return "{" + (", ".join(map(str, value)) if isinstance(value, list) else str(value)) + "}"
