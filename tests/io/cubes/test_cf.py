"""NetCDF by the CF conventions, against what netCDF4 and pyproj make of the same files."""

import netCDF4
import numpy as np
import pyproj
import pytest
from affine import Affine

import hsi_torch as hsi
from hsi_torch.io.cubes import open_cube, open_raster
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels
from tests.netcdf import write_netcdf
from tests.rasters import ALL, ramp, write_map
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
I2 = np.int16


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC"])
def save(request, tmp_path):
    return lambda **variables: write_netcdf(tmp_path / "x.nc", variables, request.param)


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("i2", {}),
        ("f4", {}),
        ("i2", {"_Unsigned": "true"}),
        ("i2", {"_Unsigned": "true", "_FillValue": I2(-1), "valid_range": I2([2, -10000])}),
        ("i2", {"_FillValue": I2(-1), "missing_value": I2([7, 9])}),
        ("i2", {"valid_range": I2([5, 90]), "scale_factor": 0.5}),
        ("i2", {"valid_min": I2(0)}),
        ("f4", {"valid_max": np.float32(50), "missing_value": np.float32(3)}),
    ],
)
def test_values_are_read_and_masked_as_the_netcdf_library_does(save, dtype, attributes):
    stored = ramp(dtype)
    stored[0, 1:5, 1] = [-15536, -1, netCDF4.default_fillvals[dtype], -5000]
    path = save(data=("y x band", stored, attributes))
    with netCDF4.Dataset(path) as file:
        expected = file["data"][:].astype("f8").filled(np.nan)
    cube = open_cube(path)
    assert np.isnan(expected).any() or expected.max() > 50_000
    gain = 1 if cube.gain is None else cube.gain
    np.testing.assert_array_equal(cube.read_float(ALL, ALL) * gain, expected)


def test_a_valid_range_of_unpacked_values_and_a_nodata_of_the_users(save):
    attributes = {"scale_factor": 0.01, "valid_range": [0.0, 1.0], "_FillValue": I2(3)}
    path = save(data=("y x band", ramp(), attributes))
    for nodata, fill in (None, 3), (8, 8):
        missing = np.isnan(open_cube(path, nodata=nodata).read_float(ALL, ALL))
        np.testing.assert_array_equal(missing, (ramp() > 100) | (ramp() == fill))


def lonlat(grid, row, col):
    to_degrees = pyproj.Transformer.from_crs(grid.crs.to_wkt(), 4326, always_xy=True)
    return to_degrees.transform(*grid.transform @ (col + 0.5, row + 0.5))


def test_packed_coordinates_in_kilometres_and_a_projection_by_parameters(save):
    mapping = {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_central_meridian": 15.0,
        "latitude_of_projection_origin": 0.0,
        "scale_factor_at_central_meridian": 0.9996,
        "false_easting": 500_000.0,
        "false_northing": 0.0,
    }
    packing = {"units": "km", "scale_factor": 0.03}
    path = save(
        data=("band e n", ramp().T, {"grid_mapping": "utm: e n"}),
        e=("e", I2(range(7)), packing | {"add_offset": 510.0, "axis": "X"}),
        n=("n", -I2(range(5)), packing | {"add_offset": 4100.0, "axis": "Y"}),
        utm=("", np.int32(0), mapping),
    )
    cube = open_cube(path)
    np.testing.assert_array_equal(cube[:], ramp())
    expected = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(
        510_090, 4_099_940
    )
    np.testing.assert_allclose(lonlat(cube.grid, 2, 3), expected, rtol=0, atol=1e-7)


def test_float32_degrees_with_ten_metre_pixels(save):
    lon, lat = 150.3 + 9e-5 * np.arange(300), -33.1 - 9e-5 * np.arange(200)
    grid = open_cube(
        save(
            data=("lat lon", np.ones((200, 300), "f4")),
            lon=("lon", lon.astype("f4"), {"units": "degrees_east"}),
            lat=("lat", lat.astype("f4"), {"units": "degrees_north"}),
        )
    ).grid
    assert grid.crs == "EPSG:4326"
    np.testing.assert_allclose(lonlat(grid, -0, 0), (lon[0], lat[0]), rtol=0, atol=2e-6)
    np.testing.assert_allclose(lonlat(grid, 199, 299), (lon[-1], lat[-1]), rtol=0, atol=2e-6)


def test_uneven_coordinates_are_no_grid(save):
    x = 30.0 * np.array([0, 1, 2, 3, 4.5, 6, 7])
    path = save(data=("y x band", ramp()), x=("x", x), y=("y", -30.0 * np.arange(5)))
    with pytest.warns(hsi.InputWarning, match="not evenly spaced"):
        assert open_cube(path).grid.transform is None


def test_a_rotated_pole_lies_where_it_should_and_so_does_its_map(save, tmp_path):
    pixels, truth = scene()
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    path = save(
        data=("rlat rlon band", pixels.astype("f4"), {"grid_mapping": "pole"}),
        rlat=("rlat", -0.1 * np.arange(len(truth)), {"units": "degrees"}),
        rlon=("rlon", 0.1 * np.arange(truth.shape[1]), {"units": "degrees"}),
        pole=("", np.int32(0), pole | {"grid_mapping_name": "rotated_latitude_longitude"}),
    )
    # The rotated origin lies 90° from the pole, on the opposite meridian.
    np.testing.assert_allclose(lonlat(open_cube(path).grid, 0, 0), (18, 50.75), atol=1e-6)
    model = hsi.fit_scene("gaussian", path, truth)
    for name in "map.tif", "map.png":
        write_map(model, path, tmp_path / name)
        np.testing.assert_allclose(lonlat(open_raster(tmp_path / name).grid, 0, 0), (18, 50.75))
    with pytest.raises(hsi.InputError, match=r"GeoTIFF"):
        write_map(model, path, tmp_path / "map.img")


def test_a_geostationary_grid_of_scan_angles(save):
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "semi_major_axis": 6378137.0,
        "semi_minor_axis": 6356752.31414,
        "longitude_of_projection_origin": -75.0,
        "sweep_angle_axis": "x",
    }
    path = save(
        data=("y x band", ramp(), {"grid_mapping": "goes"}),
        x=("x", -0.024052 + 5.6e-5 * np.arange(7), {"units": "rad"}),
        y=("y", 0.095340 - 5.6e-5 * np.arange(5), {"units": "rad"}),
        goes=("", np.int32(0), mapping),
    )
    # The worked example of the GOES-R Product User Guide.
    np.testing.assert_allclose(
        lonlat(open_cube(path).grid, 0, 0), (-84.690932, 33.846162), atol=1e-4
    )


def test_positions_by_their_units_outrank_coordinates_that_count_pixels(save):
    rows, cols = np.indices((1, 5, 7))[1:]
    path = save(
        data=("y x band", ramp()),
        x=("x", np.arange(10.0, 17)),
        y=("y", np.arange(3.0, 8)),
        XLAT=("t y x", 40 - 0.5 * rows, {"units": "degrees_north"}),
        XLONG=("t y x", 10 + 0.5 * cols, {"units": "degrees_east"}),
    )
    with pytest.warns(hsi.InputWarning, match="is a swath"):
        assert lonlat(open_cube(path).grid, 2, 3) == pytest.approx((11.5, 39))


def test_a_cropped_rotated_grid_lies_where_its_coordinates_say(save):
    place = Affine.translation(500_000, 4e6) @ Affine.rotation(30) @ Affine.scale(10, -10)
    cropped = place @ Affine.translation(4, 9)
    x, y = cropped @ tuple(np.indices((5, 7))[::-1] + 0.5)
    stale = {"GeoTransform": " ".join(map(str, place.to_gdal())), "spatial_ref": "EPSG:32633"}
    path = save(
        data=("y x band", ramp()),
        xc=("y x", x),
        yc=("y x", y),
        spatial_ref=("", np.int32(0), stale),
    )
    assert open_cube(path).grid.transform.almost_equals(cropped)


def test_flags_are_a_legend(save):
    flags = {"flag_values": I2([0, 1, 2]), "flag_meanings": "water forest crop"}
    labels = read_labels(
        save(cover=("y x", ramp(shape=(5, 7)) % 3, flags)), Grid(5, 7), zero="class"
    )
    assert labels.legend.names == {0: "water", 1: "forest", 2: "crop"}
