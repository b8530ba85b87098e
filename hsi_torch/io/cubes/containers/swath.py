"""A swath on a map grid: through its lookup table, or by the position of every pixel."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers
from hsi_torch.io.cubes.containers.cube import VariableCube
from hsi_torch.io.cubes.containers.places import is_usable, positions
from hsi_torch.io.cubes.containers.values import unpacked
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.handle import Handle
from hsi_torch.io.cubes.views import GridView
from hsi_torch.io.grid import Grid

_POLAR = 80  # Beyond this latitude, degrees make a poor grid.
_STRIDE = 16  # Float32 positions give the spacing better over several pixels.
_MOST_GROWTH = 1000
_AS_STORED = "Give ortho=false to keep the sensor's geometry."


def on_map_grid(swath: VariableCube) -> Cube:
    """Return the swath as it lies on the ground, if its file says where that is."""
    file, data = swath.file, swath.data
    tables = [table for name in swath.product.lookup for table in file.named([name], data)[:1]]
    transform = as_numbers(file.attribute("geotransform", data))
    if len(tables) == 2 and len(transform) == 6 and data not in tables:
        return _by_table(swath, tables, transform)
    found = positions(file, data, swath.shape[:2])
    return _by_positions(swath, *found) if found else swath


def _by_table(swath: VariableCube, tables: list[Variable], transform: np.ndarray) -> Cube:
    from affine import Affine

    from hsi_torch.io.gdal.datasets import parse_crs

    place = Affine.from_gdal(*transform.tolist())
    if len(tables[0].shape) != 2 or tables[0].shape != tables[1].shape or not is_usable(place):
        raise InputError(f"The lookup table of {swath.name} is damaged. {_AS_STORED}")
    crs = parse_crs(str(swath.file.attribute("spatial_ref", swath.data) or "EPSG:4326"))
    height, width = tables[0].shape
    table = Handle(partial(_read_table, swath.file, tables), in_memory=True)
    return GridView(swath, Grid(height, width, place, crs), _Table(table))


def _read_table(file: Container, tables: list[Variable]) -> list[np.ndarray]:
    check_memory(24 * np.prod(tables[0].shape, dtype=float), "The lookup table", _AS_STORED)
    return [np.nan_to_num(unpacked(file, table)).astype(np.int32) - 1 for table in tables]


@dataclass(frozen=True)
class _Table:
    tables: Handle[list[np.ndarray]]

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with self.tables.use() as (down, across):
            return down[rows, cols].astype(np.int64), across[rows, cols].astype(np.int64)


def _by_positions(swath: VariableCube, latitude: Variable, longitude: Variable) -> Cube:
    from affine import Affine

    from hsi_torch.io.gdal.datasets import parse_crs

    where = (swath.file, latitude, longitude, swath.shape[:2])
    x, y, code = _positions(*where)
    (west, across, width), (south, down, height) = _spacing(x), _spacing(y)
    if not 0 < height * width <= _MOST_GROWTH * x.size:
        warn(f"The latitudes and longitudes of {swath.name} form no swath, and were ignored.")
        return swath
    transform = Affine(across, 0, west, 0, -down, south + height * down)
    grid = Grid(height, width, transform, parse_crs(code))
    warn(
        f"{swath.name} is a swath, and was put on a grid of {height:,} × {width:,} pixels in "
        f"EPSG:{code} by nearest neighbour. {_AS_STORED}"
    )
    index = Handle(partial(_Index, where, transform), in_memory=True)
    return GridView(swath, grid, _Nearest(index))


def _positions(
    file: Container, latitude: Variable, longitude: Variable, size: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return each pixel's x and y, with NaN if it has none, and the EPSG code that they are in."""
    check_memory(100 * size[0] * size[1], f"The positions in {file.name}", _AS_STORED)
    x, y = (unpacked(file, v).reshape(v.shape[-2:]) for v in (longitude, latitude))
    x, y = (x, y) if x.shape == size else (x.T, y.T)
    known = (np.abs(x) <= 360) & (np.abs(y) <= 90) & ((x != 0) | (y != 0))
    x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
    if not known.any():
        return x, y, 4326
    if np.abs(y[known]).max() > _POLAR:
        from pyproj import Transformer

        code = 3413 if y[known].mean() > 0 else 3031
        return *Transformer.from_crs(4326, code, always_xy=True).transform(x, y), code
    return (x % 360 if np.ptp(x[known] % 360) < np.ptp(x[known]) - 1 else x), y, 4326


def _spacing(values: np.ndarray) -> tuple[float, float, int]:
    """Return the edge, step and number of cells that are about as large as the swath's pixels."""
    slopes = []
    for lines in (values, values.T):
        stride = min(_STRIDE, len(lines) // 2)
        steps = np.abs(lines[stride:] - lines[: len(lines) - stride]) / max(stride, 1)
        steps = steps[np.isfinite(steps)]
        slopes.append(np.median(steps) if len(steps) else 0)
    known, step = values[np.isfinite(values)], math.hypot(*slopes)
    if not step:
        return 0, 0, 0
    gaps = max(round(np.ptp(known) / step), 1)
    step = np.ptp(known) / gaps
    return float(known.min() - step / 2), float(step), gaps + 1


class _Index:
    """The swath's pixels by where they lie on the grid, and how far each one reaches."""

    def __init__(self, where: tuple[Any, ...], transform: Any) -> None:
        from scipy.spatial import KDTree

        x, y, code = _positions(*where)
        # Distances count in rows of the grid, and a column need not be as wide on the ground.
        shrink = np.cos(np.radians(np.nanmedian(y))) if code == 4326 else 1
        self.scale = np.array([1, abs(transform.a * shrink / transform.e)])
        with np.errstate(invalid="ignore"):
            places = (np.stack((~transform @ (x, y))[::-1], axis=-1) - 0.5) * self.scale
            sides = [np.linalg.norm(np.gradient(places, axis=axis), axis=-1) for axis in (0, 1)]
        self.width, self.pixels = x.shape[1], np.flatnonzero(np.isfinite(places).all(axis=-1))
        # Half a pixel's diagonal. Towards the edge of a scan that grows several times.
        self.reach = 0.55 * np.hypot(*np.nan_to_num(sides, nan=1)).ravel()[self.pixels]
        self.farthest = float(np.quantile(self.reach, 0.999))
        self.tree = KDTree(places.reshape(-1, 2)[self.pixels])


@dataclass(frozen=True)
class _Nearest:
    index: Handle[_Index]

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = np.stack(np.broadcast_arrays(rows, cols), axis=-1)
        with self.index.use() as index:
            distance, found = index.tree.query(
                places * index.scale, distance_upper_bound=index.farthest
            )
            found = np.minimum(found, len(index.pixels) - 1)
            pixels = np.where(distance <= index.reach[found], index.pixels[found], -1)
            return pixels // index.width, pixels % index.width
