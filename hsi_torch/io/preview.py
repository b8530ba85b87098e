"""Small pictures of rasters of any size."""

import io
import math

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid

_INFRARED_RED_GREEN = np.array([850.0, 650.0, 550.0])
_STRIP_VALUES = 2**24


def preview_step(shape: tuple[int, ...], side: int) -> int:
    """Return how many pixels one of the preview stands for, along each axis."""
    return math.ceil(max(shape[:2]) / side)


def thin(raster: Cube, side: int, bands: list[int] | None = None) -> np.ndarray:
    """Return evenly spaced pixels, at most `side` each way, with NaN where there is no data."""
    height, width, depth = raster.shape
    step = preview_step(raster.shape, side)
    strip = step * max(_STRIP_VALUES // (depth * math.ceil(width / step)), 1)
    windows = [
        (slice(top, top + strip, step), slice(None, None, step)) for top in range(0, height, strip)
    ]
    return np.concatenate([raster.read_float(*window)[..., bands or [0]] for window in windows])


def display_bands(cube: Cube) -> list[int]:
    """Return the bands to show as red, green and blue: near infrared, red and green if it can."""
    height = cube.shape[0]
    across = slice(None, None, preview_step(cube.shape, 64))
    probe = cube.read_float(slice(height // 6, None, math.ceil(height / 3)), across)
    usable = np.flatnonzero(cube.good_bands & np.isfinite(probe).any(axis=(0, 1)))
    usable = usable if len(usable) else np.arange(cube.shape[2])
    if len(usable) <= 3:
        return usable.tolist() if len(usable) == 3 else [int(usable[0])] * 3
    if cube.wavelengths is not None:
        centres = np.nan_to_num(cube.wavelengths[usable], nan=np.inf)
        nearest = np.abs(centres - _INFRARED_RED_GREEN[:, None]).argmin(axis=1)
        if len(set(nearest)) == 3:
            return usable[nearest].tolist()
    # Where those colours lie in Landsat's bands, and in a spectrum from 400 to 2,500 nm.
    places = [3, 2, 1] if len(usable) < 20 else [round(len(usable) * f) for f in (0.24, 0.14, 0.08)]
    return usable[places].tolist()


def false_colour(cube: Cube, side: int) -> np.ndarray:
    """Return `(h, w, 4)` RGBA bytes: `display_bands`, stretched from 2% to 98%, nodata clear."""
    values = thin(cube, side, display_bands(cube)).astype(np.float64)
    valid = np.isfinite(values).all(axis=-1)
    rgba = np.zeros((*valid.shape, 4), np.uint8)
    if valid.any():
        low, high = np.percentile(values[valid], [2, 98], axis=0)
        stretched = (values[valid] - low) / np.where(high > low, high - low, 1)
        rgba[valid, :3], rgba[valid, 3] = (255 * stretched.clip(0, 1)).round(), 255
    return rgba


def north_up(picture: np.ndarray, grid: Grid) -> np.ndarray:
    """Turn a picture of a raster whose rows run south to north, or its columns east to west."""
    return np.flip(picture, grid.flips)


def class_colours(codes: np.ndarray, legend: Legend) -> np.ndarray:
    """Return RGBA bytes `(..., 4)` for class codes, clear where the legend has no colour."""
    known = sorted(legend.colours)
    palette = np.array([(*legend.colours[code], 255) for code in known] + [(0, 0, 0, 0)], np.uint8)
    return palette[np.where(np.isin(codes, known), np.searchsorted(known, codes), -1)]


def png_bytes(rgba: np.ndarray) -> bytes:
    """Encode an `(h, w, 4)` picture."""
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(rgba).save(file, format="png", compress_level=3)
    return file.getvalue()
