"""Tiled, compressed GeoTIFF."""

import errno
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.io.gdal.legend import class_tags, write_sidecar
from hsi_torch.io.maps.format import Format
from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.raw import RawArray

_BLOCK = 256
_WINDOW_BYTES = 2**23


class GeoTiff(Format):
    """Colours go in the palette, and names in band tags and in the sidecar that QGIS reads."""

    styled = True

    def encode(self, pixels: RawArray, layout: Layout, staged: Path, final: Path) -> None:
        from hsi_torch.io.gdal.datasets import open_dataset, small_cache

        with small_cache():
            try:
                with open_dataset(staged, "w", **_profile(layout)) as dataset:
                    dataset.descriptions = layout.band_names
                    if layout.legend:
                        _add_legend(dataset, layout.legend, layout)
                    for planes, window in _windows(pixels):
                        dataset.write(planes, window=window)
                # GDAL only logs a write that fails as it closes the file, so read it back.
                with open_dataset(staged) as dataset:
                    whole = all(
                        dataset.read(window=window).tobytes() == planes.tobytes()
                        for planes, window in _windows(pixels)
                    )
            except OSError:
                whole = False
        if not whole:
            raise OSError(errno.ENOSPC, "the disk did not take the whole GeoTIFF")
        if layout.legend:
            # GDAL has begun the sidecar if TIFF's keys cannot hold the CRS, as for a rotated pole.
            begun = staged.with_name(f"{staged.name}.aux.xml").exists()
            write_sidecar(staged, layout.legend, layout.grid if begun else None)


def _profile(layout: Layout) -> dict[str, Any]:
    height, width, count = layout.shape
    return {
        "driver": "GTiff",
        "height": height,
        "width": width,
        "count": count,
        "dtype": layout.dtype.name,
        "nodata": layout.nodata,
        "crs": layout.grid.crs,
        "transform": layout.grid.transform,
        "tiled": True,
        "blockxsize": _BLOCK,
        "blockysize": _BLOCK,
        "interleave": "band",
        "compress": "deflate",
        "zlevel": 1,
        "predictor": 3 if layout.dtype.kind == "f" else 1,
        "bigtiff": "if_safer",
    }


def _add_legend(dataset: Any, legend: Legend, layout: Layout) -> None:
    dataset.update_tags(1, **class_tags(legend))
    # TIFF has palettes for unsigned codes only. The sidecar's table colours the others.
    if layout.dtype.kind == "u":
        dataset.write_colormap(1, legend.colours)


def _windows(pixels: RawArray) -> Iterator[tuple[np.ndarray, Any]]:
    """Yield `(bands, h, w)` values and their place, in whole blocks."""
    height, width, count = pixels.shape
    step = _BLOCK * max(1, _WINDOW_BYTES // (_BLOCK**2 * count * pixels.dtype.itemsize))
    for top, left in itertools.product(range(0, height, _BLOCK), range(0, width, step)):
        rows, cols = slice(top, min(top + _BLOCK, height)), slice(left, min(left + step, width))
        yield pixels.read(rows, cols).transpose(2, 0, 1), ((top, rows.stop), (left, cols.stop))
