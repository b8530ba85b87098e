"""Labels on swaths, on images without a georeference, and on those stored from south to north."""

import numpy as np
import pyogrio
import pytest
import shapely
from affine import Affine
from PIL import Image

import hsi_torch as hsi
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.describe import describe
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels
from tests.netcdf import write_netcdf
from tests.rasters import ramp, write_tiff
from tests.synthetic import scene


def write_shapes(path, shapes, codes, crs):
    wkb, kind = shapely.to_wkb(shapes), shapes[0].geom_type
    pyogrio.raw.write(path, wkb, [np.asarray(codes)], ["class"], crs=crs, geometry_type=kind)
    return path


@pytest.fixture
def swath(tmp_path):
    """A turned swath across the antimeridian, and a point in the middle of each of its fields."""
    pixels, truth = scene()
    place = Affine.translation(179.5, 10) @ Affine.rotation(200) @ Affine.scale(-0.05, 0.05)
    lon, lat = place @ tuple(np.indices(truth.shape)[::-1])
    lon = (lon + 180) % 360 - 180
    variables = {"rhos": ("a d band", pixels), "lon": ("a d", lon), "lat": ("a d", lat)}
    inner = np.logical_and(*(np.abs(np.indices(truth.shape) % 9 - 4) < 3))
    points = shapely.points(lon[inner], lat[inner])
    labels = write_shapes(tmp_path / "x.gpkg", points, truth[inner], "EPSG:4326")
    return write_netcdf(tmp_path / "x.nc", variables), labels


def test_degrees_are_placed_on_a_swath(swath):
    pixels, truth = scene()
    model = hsi.fit_scene("gaussian", *swath)
    assert (hsi.predict_cube(model, pixels) == truth).mean() > 0.99
    with pytest.raises(InputError, match="is a swath in the sensor's geometry"):
        hsi.fit_scene("gaussian", hsi.open_cube(swath[0], ortho=False), swath[1])


def test_a_raster_of_the_swaths_own_size_keeps_its_geometry(swath):
    pixels, truth = scene()
    with pytest.warns(InputWarning, match="keeps the sensor's geometry"):
        model = hsi.fit_scene("gaussian", swath[0], truth)
    assert (hsi.predict_cube(model, pixels) == truth).mean() > 0.99


@pytest.mark.parametrize(
    ("name", "crs", "box", "pixels"),
    [
        ("x.gpkg", "EPSG:4326", (2, 3, 6, 8), None),
        ("x.geojson", "EPSG:4326", (2.4, 3.4, 2.6, 3.6), None),
        ("x.gpkg", "EPSG:32633", (500_000, 4e6, 500_100, 4.1e6), None),
        ("x.gpkg", "EPSG:4326", (2, -8, 6, -3), 20),  # as QGIS draws over such an image
        ("x.geojson", "EPSG:4326", (2, 3, 6, 8), 20),
    ],
)
def test_map_coordinates_are_not_taken_for_pixels(tmp_path, name, crs, box, pixels):
    path = write_shapes(tmp_path / name, [shapely.box(*box)], [1], crs)
    if pixels:
        assert len(read_labels(path, Grid(10, 10))) == pixels
    else:
        with pytest.raises(InputError, match="not georeferenced, so the map coordinates"):
            read_labels(path, Grid(10, 10))


def test_a_picture_has_north_up_and_an_array_the_cubes_own_order(tmp_path):
    upward = Affine(20, 0, 500_000, 0, 20, 4_480_000)
    path, codes = write_tiff(tmp_path / "x.tif", ramp(), transform=upward), ramp("u1", (5, 7))
    grid = hsi.open_cube(path).grid
    Image.fromarray(codes).save(tmp_path / "drawn.png")
    np.save(tmp_path / "made.npy", codes)
    for name, expected in ("drawn.png", codes[::-1]), ("made.npy", codes):
        with pytest.warns(InputWarning, match="not stored with north up"):
            np.testing.assert_array_equal(read_labels(tmp_path / name, grid).dense(), expected)
    np.testing.assert_array_equal(read_labels(codes, grid).dense(), codes)
    np.testing.assert_array_equal(
        hsi.open_cube([path, tmp_path / "drawn.png"])[..., 3], codes[::-1]
    )
    look = describe(str(path)).draw()
    assert look[0, 0, 0] > look[-1, 0, 0]
