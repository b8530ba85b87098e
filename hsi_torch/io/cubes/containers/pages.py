"""A TIFF with a page for each band, as cameras and tifffile write it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

from hsi_torch.errors import warn
from hsi_torch.io.cubes.containers.container import File, Variable
from hsi_torch.io.cubes.gdal import GdalCube
from hsi_torch.io.gdal.datasets import open_dataset, small_cache

_STRIP = 64  # Every read opens every page, so it should take many rows.


class Pages(File):
    """The pages as one array. They are opened one by one, since there may be thousands."""

    usual_bands = 0
    doubt = "if odd"

    def __init__(self, path: Path, first: GdalCube, numbers: list[int]) -> None:
        super().__init__(path)
        height, width, depth = first.shape
        self._planes = [(number, band + 1) for number in numbers for band in range(depth)]
        described = [self._describe(*plane) for plane in self._planes]
        attributes = {"_fillvalue": first.nodata, "band_names": [name for name, _ in described]}
        self.grid = first.grid if first.grid.transform is not None else None
        self.variables["pages"] = Variable(
            "pages",
            (len(self._planes), height, width),
            np.result_type(*{dtype for _, dtype in described}),
            ("band", "y", "x") if self.grid or depth > 1 else (),
            attributes,
            (_STRIP, max(_STRIP, first.block[0]), width),
        )

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        pages, rows, cols = key
        window = Window.from_slices(rows, cols, *variable.shape[1:])
        planes = []
        with small_cache(), rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
            for number, band in self._planes[pages]:
                with open_dataset(self.path, page=number) as page:
                    planes.append(page.read(band, window=window))
        return np.stack(planes)

    def _describe(self, number: int, band: int) -> tuple[str, Any]:
        with open_dataset(self.path, page=number) as page:
            return page.descriptions[band - 1] or "", page.dtypes[band - 1]


def page_numbers(cube: GdalCube) -> list[int]:
    """Return the numbers of a TIFF's pages that are as large as its first: not its thumbnails."""
    pattern = r"Page (\d+) \((\d+)P x (\d+)L x (\d+)B\)"
    pages = [re.match(pattern, text) for text in cube.subdatasets.values()]
    shapes = {int(page[1]): (int(page[3]), int(page[2]), int(page[4])) for page in pages if page}
    numbers = sorted(number for number, shape in shapes.items() if shape == cube.shape)
    if len(numbers) < len(shapes):
        warn(
            f"{len(shapes) - len(numbers)} of the {len(shapes)} pages of {cube.name} have another "
            "size than the first, and are left out."
        )
    return numbers
