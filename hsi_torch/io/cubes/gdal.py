"""GeoTIFF, VRT and every other raster that GDAL reads."""

import math
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import MaskFlags
from rasterio.windows import Window

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.bands import nanometres, unless_all
from hsi_torch.io.cubes.cube import Cube, find_missing
from hsi_torch.io.cubes.indexing import take
from hsi_torch.io.gdal import dataset_grid, open_dataset, small_cache
from hsi_torch.io.gdal_legend import read_legend
from hsi_torch.io.grid import Grid

_THREADED_VALUES = 2**26


class GdalCube(Cube):
    """A raster read through rasterio, with its nodata values and its mask or alpha band."""

    def __init__(self, path: Path) -> None:
        self._dataset = dataset = _open(path)
        # A GDAL dataset must not be used by two threads at once.
        self._lock = threading.Lock()
        if not dataset.count:
            raise InputError(
                f"{path} holds several images: {', '.join(dataset.subdatasets)}. "
                "Make a VRT of the one you want, with gdal_translate -of VRT."
            )
        if any("complex" in dtype for dtype in dataset.dtypes):
            raise InputError(f"{path} holds complex values. A cube needs real numbers.")
        shape = (dataset.height, dataset.width, dataset.count)
        paths = dict.fromkeys([path, *map(Path, dataset.files[1:])])
        super().__init__(str(path), list(paths), shape, np.result_type(*set(dataset.dtypes)))
        self.driver, self.block = dataset.driver, dataset.block_shapes[0]
        self._nodata = dataset.nodatavals
        self.nodata = dataset.nodata
        self.gain = unless_all(dataset.scales, 1, dataset.count)
        self.offset = unless_all(dataset.offsets, 0, dataset.count)
        self._describe_bands()
        if dataset.count == 1:
            self.legend = read_legend(dataset, path)

    def _locate(self) -> Grid:
        return dataset_grid(self._dataset)

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        window = Window.from_slices(rows, cols)
        block_bytes = math.prod(self.block) * self.shape[2] * self.dtype.itemsize
        with self._lock, small_cache(block_bytes):
            if len(set(self._dataset.dtypes)) == 1:
                planes = self._dataset.read(window=window)
            else:
                planes = np.stack(
                    [self._dataset.read(i, window=window) for i in self._dataset.indexes]
                )
        return planes.transpose(1, 2, 0)

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        if len({str(value) for value in self._nodata}) == 1:
            missing = find_missing(pixels, self.nodata)
        else:
            missing = np.zeros_like(pixels, bool)
            for band, (value, dtype) in enumerate(
                zip(self._nodata, self._dataset.dtypes, strict=True)
            ):
                found = find_missing(pixels[..., band].astype(dtype), value)
                missing[..., band] = False if found is None else found
        if not self._has_mask:
            return missing
        masked = take(
            self._mask_window, (*self.shape[:2], 1), np.dtype(bool), self.block, (rows, cols)
        )
        return masked | (np.zeros_like(pixels, bool) if missing is None else missing)

    @cached_property
    def _has_mask(self) -> bool:
        return MaskFlags.per_dataset in self._dataset.mask_flag_enums[0]

    def _mask_window(self, rows: slice, cols: slice) -> np.ndarray:
        with self._lock, small_cache():
            levels = self._dataset.read_masks(1, window=Window.from_slices(rows, cols))
        return levels[..., None] == 0

    def _describe_bands(self) -> None:
        dataset = self._dataset
        tags = [
            {
                key.lower(): value
                for key, value in (dataset.tags(i) | dataset.tags(i, ns="IMAGERY")).items()
            }
            for i in dataset.indexes
        ]
        self.good_bands = np.array([band.get("bbl") not in ("0", "0.0") for band in tags])
        declared = tags[0].get("wavelength_units") or dataset.tags().get("wavelength_units")
        for key, units in (("wavelength", declared), ("central_wavelength_um", "um")):
            try:
                centres = [float(band[key]) for band in tags]
            except (KeyError, ValueError):
                continue
            self.wavelengths = nanometres(centres, units, dataset.count, self.name)
            return


def _open(path: Path) -> Any:
    dataset = open_dataset(path)
    values = dataset.height * dataset.width * dataset.count
    if dataset.driver != "GTiff" or not dataset.compression or values < _THREADED_VALUES:
        return dataset
    # Inflating a large GeoTIFF takes longer than most models do, so share its blocks among cores.
    dataset.close()
    return open_dataset(path, num_threads="all_cpus")
