import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine
from rasterio.crs import CRS
from rasterio.warp import transform

from hsi_torch.io.grid import Grid


@pytest.fixture(scope="session")
def grid():
    """20 rows and 30 columns of 10 m, in UTM zone 33."""
    return Grid(20, 30, Affine(10, 0, 400_000, 0, -10, 5_800_000), CRS.from_epsg(32633))


@pytest.fixture
def truth():
    raster = np.zeros((20, 30), np.int64)
    raster[2:6, 3:9], raster[10:15, 20:28], raster[16:19, 1:4] = 43, 65, 300
    return raster


@pytest.fixture
def geotiff(tmp_path, grid):
    def write(values, **profile):
        path = tmp_path / "labels.tif"
        profile = {"transform": grid.transform, "crs": grid.crs} | profile
        with rasterio.open(
            path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **profile
        ) as file:
            file.write(values, 1)
        return path

    return write


@pytest.fixture
def write(tmp_path, grid):
    """Writes shapes that are given in pixels."""

    def write(shapes, fields, name="labels.gpkg", crs="EPSG:32633", to=grid.transform, **options):
        def place(points):
            x, y = to @ tuple(points.T)
            return np.transpose(transform(grid.crs, crs, x, y) if crs else (x, y))

        pyogrio.raw.write(
            tmp_path / name,
            shapely.to_wkb(shapely.transform(shapes, place)),
            [np.array(v, dtype=object if isinstance(v[0], str) else None) for v in fields.values()],
            list(fields),
            geometry_type=options.pop("kind", "Unknown"),
            crs=crs,
            **options,
        )
        return tmp_path / name

    return write
