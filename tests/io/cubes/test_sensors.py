"""Sensors' products, rebuilt in the layouts that their makers describe, and stacks of rasters."""

import h5py
import numpy as np
import pyproj
import pytest
from affine import Affine

from hsi_torch.errors import InputWarning
from hsi_torch.inference.batch import plan_batch
from hsi_torch.io.cubes import open_cube
from tests.netcdf import write_netcdf
from tests.rasters import ALL, UTM, ramp, write_tiff

CENTRES = [450.0, 550.0, 650.0]


def test_emit_through_its_lookup_table(tmp_path):
    # The swath turned a quarter, in a frame of cells that it does not reach.
    rows, cols = (np.pad(np.rot90(index + 1), 1).astype("i4") for index in np.indices((5, 7)))
    variables = {
        "reflectance": ("downtrack crosstrack bands", ramp("f4"), {"_FillValue": np.float32(5)}),
        "location/glt_x": ("ortho_y ortho_x", cols, {"_FillValue": 0}),
        "location/glt_y": ("ortho_y ortho_x", rows, {"_FillValue": 0}),
        "sensor_band_parameters/wavelengths": ("bands", CENTRES),
        "sensor_band_parameters/good_wavelengths": ("bands", np.uint8([1, 0, 1])),
    }
    path = write_netcdf(tmp_path / "x.nc", variables, geotransform=[15, 0.5, 0, 37, 0, -0.25])
    cube = open_cube(path)
    turned = np.rot90(np.where(ramp() == 5, np.nan, ramp()))
    expected = np.pad(turned, [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
    for key in np.s_[:, :], np.s_[1:3, 2:4], np.s_[::4, ::5], np.s_[[1, 7, 0], [1, 5, 0]], (2, 3):
        np.testing.assert_array_equal(cube.read_float(*key), expected[key])
    assert (cube.grid.transform, cube.grid.crs) == (Affine(0.5, 0, 15, 0, -0.25, 37), "EPSG:4326")
    assert (cube.wavelengths.tolist(), cube.good_bands.tolist()) == (CENTRES, [1, 0, 1])
    np.testing.assert_array_equal(open_cube(path, ortho=False)[:], ramp())


@pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
def test_prisma_as_one_cube(tmp_path):
    pixels = ramp("u2", (5, 7, 7))
    with h5py.File(tmp_path / "x.he5", "w") as file:
        fields = file.create_group("HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields")
        for name, bands in ("VNIR", slice(4)), ("SWIR", slice(4, 7)):
            fields[f"{name}_Cube"] = pixels[..., bands].transpose(0, 2, 1)
            fields[f"{name}_PIXEL_L2_ERR_MATRIX"] = np.zeros_like(fields[f"{name}_Cube"], "u1")
        file.attrs.update(
            List_Cw_Vnir=[0, 900.0, 700, 500],
            List_Cw_Swir=[2400.0, 1800, 1200],
            List_Cw_Swir_Flags=[1, 0, 1],
            L2ScaleVnirMin=0.1,
            L2ScaleVnirMax=0.75535,
            Epsg_Code=32616,
            Product_ULcorner_easting=500_010,
            Product_ULcorner_northing=4_479_990,
            Product_LRcorner_easting=500_130,
            Product_LRcorner_northing=4_479_910,
        )
    cube = open_cube(tmp_path / "x.he5")
    np.testing.assert_array_equal(cube[:], pixels)
    assert (cube.grid.crs, cube.grid.transform) == tuple(UTM.values())
    assert cube.wavelengths[cube.good_bands].tolist() == [900, 700, 500, 2400, 1200]
    assert (cube.gain[0], cube.offset[0], cube.gain[-1]) == pytest.approx((1e-5, 0.1, 1))


@pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
def test_tanager_and_any_grid_of_hdf_eos(tmp_path):
    pixels = ramp("f4", (3, 3, 3))  # only the names of the dimensions can tell
    with h5py.File(tmp_path / "x.h5", "w") as file:
        fields = file.create_group("HDFEOS/GRIDS/HYP/Data Fields")
        fields["surface_reflectance"] = pixels.transpose(2, 0, 1)
        fields["surface_reflectance"].attrs.update(wavelengths=CENTRES, good_wavelengths=[1, 1, 0])
        fields["surface_reflectance_uncertainty"] = pixels
        fields["nodata_pixels"] = np.eye(3, dtype="u1")
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            'GridName="HYP"\nUpperLeftPointMtrs=(500000.00,4480000.00)\nZoneCode=-16\n'
            "LowerRightMtrs=(500060.00,4479940.00)\nProjection=HE5_GCTP_UTM\n"
            'DataFieldName="surface_reflectance"\nDataType=H5T\nDimList=("Band","YDim","XDim")\n'
        )
    cube = open_cube(tmp_path / "x.h5")
    np.testing.assert_array_equal(cube[:], pixels)
    np.testing.assert_array_equal(cube.read(ALL, ALL)[1], ~np.eye(3, dtype=bool))
    assert (cube.grid.crs, cube.grid.transform) == ("EPSG:32716", UTM["transform"])
    assert (cube.wavelengths.tolist(), cube.good_bands.tolist()) == (CENTRES, [1, 1, 0])


@pytest.mark.parametrize("middle", [(15, 40), (179.9, -20), (30, 89.9)])
def test_each_cell_of_a_swaths_grid_shows_the_pixel_that_lies_there(tmp_path, middle):
    rows, cols = np.indices((40, 50))
    across = (cols - 25) * (1 + ((cols - 25) / 30) ** 2)  # pixels grow towards a scan's ends
    x, y = Affine.rotation(20) @ (1000 * across, 1000.0 * (rows - 20))
    local = pyproj.Proj(proj="aeqd", lon_0=middle[0], lat_0=middle[1])
    lon, lat = np.float32(local(x, y, inverse=True))
    lat[0, 0] = -999
    variables = {
        "observation_data/rhot_blue": ("blue_bands scans pixels", np.stack([rows, cols]) + 1.0),
        "observation_data/rhot_red": ("red_bands scans pixels", np.ones((3, 40, 50))),
        "sensor_band_parameters/blue_wavelength": ("blue_bands", [350.0, 400]),
        "sensor_band_parameters/red_wavelength": ("red_bands", CENTRES),
        "geolocation_data/latitude": ("scans pixels", lat),
        "geolocation_data/longitude": ("scans pixels", lon),
    }
    with pytest.warns(InputWarning, match="is a swath, and was put on a grid"):
        cube = open_cube(write_netcdf(tmp_path / "x.nc", variables))
    assert cube.wavelengths.tolist() == [350, 400, *CENTRES]
    shown, valid = cube.read(ALL, ALL)
    centres = cube.grid.transform @ tuple(np.indices(valid.shape)[::-1] + 0.5)
    there = np.array(
        pyproj.Transformer.from_crs(cube.grid.crs, local.crs, always_xy=True).transform(*centres)
    )
    distances = np.hypot(*(there[..., None] - np.stack([x, y]).reshape(2, 1, 1, -1)[..., 1:]))
    source = tuple(shown[valid][:, :2].T.astype(int) - 1)
    taken = np.hypot(x[source] - there[0][valid], y[source] - there[1][valid])
    assert (taken < distances.min(axis=-1)[valid] + 100).all()
    assert valid[distances.min(axis=-1) < 600].all()
    reach = np.where(np.abs((distances.argmin(axis=-1) + 1) % 50 - 25) < 5, 1000, 2000)
    assert not valid[distances.min(axis=-1) > reach].any()


def test_a_sentinel_2_product_by_its_folder_or_a_glob(tmp_path):
    images = tmp_path / "S2A.SAFE/GRANULE/L2A_T33SWB/IMG_DATA"
    finest = {"B02": 10, "B05": 20, "B08": 10, "B8A": 20, "B09": 60, "B11": 20, "SCL": 20}
    expected = []
    for number, (band, least) in enumerate(finest.items()):
        for metres in (m for m in (10, 20, 60) if m >= least):
            (folder := images / f"R{metres}m").mkdir(parents=True, exist_ok=True)
            values = ramp("u2", (120 // metres,) * 2) - 1 + 1000 * number
            place = Affine(metres, 0, 500_000, 0, -metres, 4_480_000)
            write_tiff(folder / f"T33SWB_20200101T1_{band}_{metres}m.jp2", values, transform=place)
            expected += [np.kron(values, np.ones((least // 10,) * 2))] * (metres == least)
    (tmp_path / "S2A.SAFE/MTD_MSIL2A.xml").write_text(
        '<BOA_QUANTIFICATION_VALUE unit="none">10000</BOA_QUANTIFICATION_VALUE>'
        + "".join(f'<BOA_ADD_OFFSET band_id="{n}">-{1000 + n}</BOA_ADD_OFFSET>' for n in range(13))
    )
    for source in tmp_path / "S2A.SAFE", images / "*/*_B*.jp2":
        with pytest.warns(InputWarning, match="Aligned by nearest neighbour to the finest grid"):
            cube = open_cube(source)
        np.testing.assert_array_equal(cube[:], np.dstack(expected[:-1]))
        assert cube.band_names == list(finest)[:-1]
        assert cube.wavelengths.tolist() == [490, 705, 842, 865, 945, 1610]
        assert (cube.gain[3], cube.offset[3]) == pytest.approx((1e-4, -0.1008))
        assert np.argwhere(~cube.read(ALL, ALL)[1]).tolist() == [[0, 0]]
    for folder in tmp_path, tmp_path / "S2A.SAFE":
        (job,) = plan_batch([str(folder)], tmp_path / "maps", "tif", "")
        assert (job.image.name, job.out.name) == ("S2A.SAFE", "S2A_map.tif")


def test_a_coarser_dem_in_degrees_that_covers_a_part(tmp_path):
    image = write_tiff(tmp_path / "image.tif", ramp("u2", (30, 40, 2)))
    place = Affine(0.001, 0, -86.998, 0, -0.001, 40.48)
    heights = ramp("f4", (30, 30))
    dem = write_tiff(tmp_path / "dem.tif", heights, crs="EPSG:4326", transform=place)
    with pytest.warns(InputWarning, match=r"finest grid, of image\.tif: dem\.tif"):
        cube = open_cube([dem, image])
    assert cube.grid == open_cube(image).grid
    centres = UTM["transform"] @ tuple(np.indices((30, 40))[::-1] + 0.5)
    degrees = pyproj.Transformer.from_crs(UTM["crs"], 4326, always_xy=True).transform(*centres)
    cols, rows = np.floor(~place @ degrees).astype(int)
    assert 0.1 < (cols < 0).mean() < 0.5
    expected = np.dstack([np.where(cols < 0, np.nan, heights[rows, cols]), ramp("u2", (30, 40, 2))])
    np.testing.assert_array_equal(cube.read_float(ALL, ALL), expected)
    np.testing.assert_array_equal(cube.read_float([3, 20], [1, 30]), expected[[3, 20], [1, 30]])


@pytest.mark.parametrize("west", [170, 350, -190])
def test_longitudes_meet_however_they_are_counted(tmp_path, west):
    def write(name, pixels, west, step):
        place = Affine(step, 0, west, 0, -step, 20)
        return write_tiff(tmp_path / name, pixels, crs="EPSG:4326", transform=place)

    depths = np.tile(np.arange(-180, 180, 2, dtype="f4"), (5, 1))
    cube = open_cube(
        [write("x.tif", ramp("f4", (4, 20, 2)), west, 1), write("dem.tif", depths, -180, 2)]
    )
    np.testing.assert_array_equal(cube[2, :, 2], (west + np.arange(20) // 2 * 2 + 180) % 360 - 180)
