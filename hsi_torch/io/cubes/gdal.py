"""GeoTIFF, VRT and every other raster that GDAL reads."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.windows import Window

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.alpha import find_alpha
from hsi_torch.io.cubes.bands import set_names, set_wavelengths, unless_all
from hsi_torch.io.cubes.blocks import PIECE_BYTES, BlockCube
from hsi_torch.io.cubes.boxes import Box, pieces, slices_of
from hsi_torch.io.cubes.deflated import Deflated
from hsi_torch.io.cubes.handle import Handle
from hsi_torch.io.cubes.indexing import take
from hsi_torch.io.cubes.missing import also_missing, find_missing
from hsi_torch.io.cubes.rasterio_dataset import RasterioDataset
from hsi_torch.io.gdal.datasets import dataset_grid, open_dataset, small_cache
from hsi_torch.io.gdal.legend import read_legend
from hsi_torch.io.grid import Grid
from hsi_torch.io.paths import Address, describe_source, is_remote, without_secrets

_THREADED_VALUES = 2**26
_LARGE_BYTES = 2**23  # of a block
_ABREAST_BYTES = 2**27  # GDAL takes nearly three times as much to decode them
_MOST_ABREAST = 8
_IMPORTED_BY = os.getpid()
# A band's tag for its centre, in lower case and without "_", and its unit if that is fixed.
_WAVELENGTH_TAGS = {
    "wavelength": None,
    "centralwavelengthum": "um",
    "centralwavelength": None,
    "centerwavelength": None,
    "netcdfdimwavelength": None,
}


class GdalCube(BlockCube):
    """A raster read through rasterio, with its nodata values and its mask or alpha band."""

    def __init__(self, source: Path | Address | RasterioDataset) -> None:
        self._file: Handle[Any] | RasterioDataset
        if isinstance(source, RasterioDataset):
            self._file, name, paths = source, source.name, source.paths
        elif isinstance(source, Address):
            self._file, name, paths = Handle(partial(_open, source)), str(source), source.files
        else:
            self._file, name, paths = (
                Handle(partial(_open, source.absolute())),
                str(source),
                [source],
            )
        with self._file.use() as dataset, small_cache(name=name):
            _check_supported(dataset, name)
            shape = (dataset.height, dataset.width, dataset.count)
            beside = [path for file in dataset.files[1:] for path in describe_source(file)[1]]
            paths = list(dict.fromkeys([*paths, *beside]))
            super().__init__(name, paths, shape, np.result_type(*set(dataset.dtypes)))
            self.driver, (self.block, self.depth) = dataset.driver, _blocks(dataset)
            self._deflated: Deflated | None = None
            self._share_large_blocks(dataset, source)
            self.subdatasets = dataset.tags(ns="SUBDATASETS")
            self._dtypes, self._nodata = dataset.dtypes, dataset.nodatavals
            self.nodata = dataset.nodata
            self._describe_bands(dataset)
            # GDAL's own mask from an alpha band exists only for some band counts and types.
            flags = dataset.mask_flag_enums[0]
            self._has_mask = MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags
            find_alpha(
                self, [n for n, c in enumerate(dataset.colorinterp) if c == ColorInterp.alpha]
            )
            if dataset.count == 1:
                self.legend = read_legend(dataset, Path(name))

    def set_nodata(self, value: float) -> None:
        super().set_nodata(value)
        self._nodata = [value] * self.shape[2]

    def _locate(self) -> Grid:
        with self._file.use() as dataset, small_cache(name=self.name):
            return dataset_grid(dataset)

    def _share_large_blocks(self, dataset: Any, source: object) -> None:
        """A tile may need no more than one of them, which would leave all cores but one idle."""
        size = self.block_bytes
        if size < _LARGE_BYTES or not isinstance(source, Path) or not _is_slow(dataset):
            return
        self._deflated, cores = Deflated.of(dataset, source), os.cpu_count() or 1
        if self._deflated:
            self.abreast, self.depth = min(cores, _MOST_ABREAST), dataset.count
        elif dataset.interleaving == Interleaving.pixel and _ABREAST_BYTES // size > 1:
            self.abreast, self.depth = min(cores, _ABREAST_BYTES // size), dataset.count

    def _pieces(self, box: Box, most: int) -> Iterator[tuple[Box, np.ndarray]]:
        if self._deflated is None:
            yield from super()._pieces(box, most)
            return
        with self._file.use() as dataset:
            places = self._deflated.places(dataset, box)
        yield from self._deflated.pieces([at for at in places if at[2]], self.abreast, most)
        for blank in (block for block, _, size in places if not size):
            for piece in pieces(blank, (*self.block, 1), most // self.dtype.itemsize):
                yield piece, self._decode(*slices_of(piece))

    def _decode(self, rows: slice, cols: slice, bands: slice) -> np.ndarray:
        window, indexes = Window.from_slices(rows, cols), range(bands.start + 1, bands.stop + 1)
        with self._file.use() as dataset, small_cache(self._cache_for(rows, cols), self.name):
            if len(set(self._dtypes)) == 1:
                planes = dataset.read(list(indexes), window=window)
            else:
                planes = np.stack(
                    [dataset.read(i, window=window) for i in indexes], dtype=self.dtype
                )
        return planes.transpose(1, 2, 0)

    def _cache_for(self, rows: slice, cols: slice) -> int:
        """Other drivers than GeoTIFF's decode a block again for each band that left the cache."""
        if self.driver == "GTiff" or self.shape[2] == 1:
            return 0
        spans = zip((rows, cols), self.block, strict=True)
        down, across = (-(-span.stop // step) - span.start // step for span, step in spans)
        return min(down * across * self.block_bytes, max(self.block_bytes, PIECE_BYTES))

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        if len({str(value) for value in self._nodata}) == 1:
            missing = find_missing(pixels, self.nodata)
        else:
            missing = np.zeros_like(pixels, bool)
            for band, (value, dtype) in enumerate(zip(self._nodata, self._dtypes, strict=True)):
                found = find_missing(pixels[..., band].astype(dtype), value)
                missing[..., band] = False if found is None else found
        if not self._has_mask:
            return missing
        shape = (*self.shape[:2], 1)
        masked = take(self._mask_window, shape, np.dtype(bool), self.block, (rows, cols))
        return also_missing(pixels, missing, masked)

    def _mask_window(self, rows: slice, cols: slice) -> np.ndarray:
        with self._file.use() as dataset, small_cache(name=self.name):
            levels = dataset.read_masks(1, window=Window.from_slices(rows, cols))
        return levels[..., None] == 0

    def _describe_bands(self, dataset: Any) -> None:
        self.gain = unless_all(dataset.scales, 1, dataset.count)
        self.offset = unless_all(dataset.offsets, 0, dataset.count)
        tags = [_plain(dataset.tags(i) | dataset.tags(i, ns="IMAGERY")) for i in dataset.indexes]
        common = _plain(dataset.tags(ns="ENVI") | dataset.tags())
        flags = _per_band(tags, common, "bbl")
        if flags is not None:
            self.good_bands = np.nan_to_num(flags, nan=1) != 0
        declared = (common | tags[0]).get("wavelengthunits") or tags[0].get("wavelengthunit")
        for key, units in _WAVELENGTH_TAGS.items():
            centres = _per_band(tags, common, key)
            if centres is not None:
                widths = _per_band(tags, common, "fwhmum" if units == "um" else "fwhm")
                set_wavelengths(self, centres, units or declared, widths)
                break
        set_names(self, dataset.descriptions)


def _blocks(dataset: Any) -> tuple[tuple[int, int], int]:
    """Return the rows and columns that are stored together, and the bands that are so decoded."""
    if dataset.driver == "VRT" and len(dataset.files) > 1 and not is_remote(dataset.files[1]):
        # Its own blocks are made up. What has to be decoded are those of its files.
        with suppress(OSError), open_dataset(Path(dataset.files[1])) as first:
            if first.shape == dataset.shape and first.driver != "VRT":
                block, depth = _blocks(first)
                return block, 1 if depth == 1 else dataset.count
    # Of a pixel-interleaved GeoTIFF, GDAL holds the last block, and takes further bands from that.
    return dataset.block_shapes[0], 1 if dataset.driver == "GTiff" else dataset.count


def _plain(tags: dict[str, str]) -> dict[str, str]:
    return {key.lower().replace("_", ""): value for key, value in tags.items()}


def _per_band(tags: list[dict[str, str]], common: dict[str, str], key: str) -> np.ndarray | None:
    """Return the number in each band's tag, with NaN for none; or else the file's list of them."""
    if any(key in band for band in tags):
        texts = [(band.get(key, "").split() or ["nan"])[0] for band in tags]
    else:
        texts = re.findall(r"[^\s,;{}\[\]()]+", common.get(key) or common.get(f"{key}s") or "")
    try:
        return np.array(texts, np.float64) if len(texts) == len(tags) else None
    except ValueError:
        return None


def _check_supported(dataset: Any, name: str) -> None:
    if not dataset.count:
        raise InputError(
            f"{name} holds several images: {', '.join(map(without_secrets, dataset.subdatasets))}. "
            "Make a VRT of the one you want, with gdal_translate -of VRT."
        )
    stack = re.search(
        r"(?s)ImageJ=.*images=(\d{1,9})", dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
    )
    if stack and int(stack[1]) > dataset.count and not dataset.subdatasets:
        raise InputError(
            f"{name} is an ImageJ stack of {stack[1]} images, and lists only the first as a page. "
            "Save it as an OME-TIFF."
        )
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise InputError(f"{name} holds complex values. A cube needs real numbers.")


def _is_slow(dataset: Any) -> bool:
    values = dataset.height * dataset.width * dataset.count
    return bool(dataset.driver == "GTiff" and dataset.compression and values >= _THREADED_VALUES)


def _open(path: Path | Address) -> Any:
    dataset = open_dataset(path)
    # A forked process would wait for ever on its parent's pool of threads.
    if not _is_slow(dataset) or isinstance(path, Address) or os.getpid() != _IMPORTED_BY:
        return dataset
    # Inflating a large GeoTIFF takes longer than most models do, so share its blocks among cores.
    dataset.close()
    return open_dataset(path, num_threads="all_cpus")
