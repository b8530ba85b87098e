"""Writing the rasters that tests read. The cubes owe nothing to the package's own writers."""

import warnings

import numpy as np
import rasterio
from affine import Affine

import hsi_torch as hsi
from hsi_torch.io.maps import Layout, create_raster

UTM = {"crs": "EPSG:32616", "transform": Affine(20, 0, 500_000, 0, -20, 4_480_000)}
ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
ALL = slice(None)


def ramp(dtype="i2", shape=(5, 7, 3)):
    """Return a small cube in which no two values are the same."""
    return np.arange(1, np.prod(shape) + 1).reshape(shape).astype(dtype)


def write_envi(path, cube, interleave="bsq", header=None, padding=b"", **fields):
    """Write a data file and its header, whose path is returned. A field of None is left out."""
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave.lower()]
    path.write_bytes(padding + cube.transpose(axes).tobytes())
    fields = {
        "samples": cube.shape[1],
        "lines": cube.shape[0],
        "bands": cube.shape[2],
        "header_offset": len(padding),
        "data_type": ENVI_TYPES[cube.dtype.str[1:]],
        "interleave": interleave,
        "byte_order": int(cube.dtype.str[0] == ">"),
    } | fields
    lines = [f"{k.replace('_', ' ')} = {v}\n" for k, v in fields.items() if v is not None]
    header = header or path.with_suffix(".hdr")
    header.write_text("ENVI\n" + "".join(lines), encoding="utf-8")
    return header


def write_tiff(path, cube, **profile):
    cube = np.atleast_3d(cube)
    size = dict(zip(("height", "width", "count"), cube.shape, strict=True))
    with open_raster(path, "w", driver="GTiff", dtype=cube.dtype, **size, **UTM | profile) as file:
        file.write(cube.transpose(2, 0, 1))
    return path


def open_raster(path, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        return rasterio.open(path, *arguments, **options)


def read_raster(path):
    """Return what rasterio reads, as `(H, W)` or `(H, W, B)`."""
    with open_raster(path) as file:
        return file.read(1) if file.count == 1 else file.read().transpose(1, 2, 0)


def snapshot(folder):
    """Return the bytes of every file in a folder and below it."""
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def save_map(path, codes, grid, legend, unclassified):
    """Write an `(H, W)` map as the package does."""
    with create_raster(path, Layout.of_classes(grid, legend, unclassified)) as writer:
        writer.write(slice(0, grid.height), slice(0, grid.width), codes)


def write_map(model, cube, out, mask=None, memory_mb=256, **files):
    """Stream a map to its file, as hsi-predict does."""
    hsi.classify(model, cube, mask, memory_mb=memory_mb, lazy=True).save(out, **files)
