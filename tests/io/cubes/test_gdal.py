import os

import numpy as np
import pytest
import rasterio
from affine import Affine

from hsi_torch.errors import InputError
from hsi_torch.io.cubes import open_cube
from tests.rasters import ALL, UTM, ramp, write_tiff


def test_a_geotiff_and_what_it_declares(tmp_path):
    pixels = ramp("u2", (40, 50, 3))
    path = write_tiff(
        tmp_path / "x.tif", pixels, nodata=2, tiled=True, blockxsize=16, blockysize=16
    )
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.5] * 3, [0, 0, -1]
        for band in file.indexes:
            file.update_tags(
                band, wavelength=band / 2, wavelength_units="Micrometers", bbl=band % 2
            )
    cube = open_cube(path)
    np.testing.assert_array_equal(cube[3::7, 20:], pixels[3::7, 20:])
    assert (cube.grid.crs, cube.grid.transform, cube.block) == (*UTM.values(), (16, 16))
    assert (cube.gain.tolist(), cube.offset.tolist()) == ([0.5] * 3, [0, 0, -1])
    assert cube.wavelengths.tolist() == [500, 1000, 1500]
    assert cube.good_bands.tolist() == [True, False, True]
    assert np.argwhere(~cube.read(ALL, ALL)[1]).tolist() == [[0, 0]]


def test_a_mask_band_marks_pixels_missing(tmp_path):
    path, keep = write_tiff(tmp_path / "x.tif", ramp()), ramp()[..., 0] % 4 > 0
    with rasterio.open(path, "r+") as file:
        file.write_mask(keep)
    cube = open_cube(path)
    np.testing.assert_array_equal(cube.read(slice(1, 4), ALL)[1], keep[1:4])
    assert np.isnan(cube.read_float(*np.nonzero(~keep))).all()


def test_a_vrt_whose_bands_differ_in_type_and_nodata(tmp_path):
    bands = ""
    for number, (dtype, kind) in enumerate([("u1", "Byte"), ("f4", "Float32")], start=1):
        write_tiff(tmp_path / f"{number}.tif", ramp(dtype, (5, 7, 1)))
        bands += f"""<VRTRasterBand dataType="{kind}" band="{number}">
            <NoDataValue>{number}</NoDataValue><SimpleSource>
            <SourceFilename relativeToVRT="1">{number}.tif</SourceFilename>
            </SimpleSource></VRTRasterBand>"""
    path = tmp_path / "x.vrt"
    path.write_text(f'<VRTDataset rasterXSize="7" rasterYSize="5">{bands}</VRTDataset>')
    cube = open_cube(path)
    assert np.argwhere(np.isnan(cube.read_float(ALL, ALL))).tolist() == [[0, 0, 0], [0, 1, 1]]
    assert {path.name for path in cube.paths} == {"x.vrt", "1.tif", "2.tif"}
    assert cube.grid.transform is None


def test_a_truncated_or_complex_geotiff_is_refused(tmp_path):
    path = write_tiff(tmp_path / "x.tif", ramp("f4", (64, 64, 3)))
    os.truncate(path, 30_000)
    with pytest.raises(InputError, match="damaged"):
        open_cube(path)[:, :]
    with pytest.raises(InputError, match="complex"):
        open_cube(write_tiff(tmp_path / "c.tif", ramp("c8")))


@pytest.mark.slow
def test_a_large_compressed_geotiff_is_read_by_several_threads_and_still_checked(tmp_path):
    pixels = np.resize(np.arange(251, dtype="u1"), (2048, 2048, 16))
    path = write_tiff(tmp_path / "x.tif", pixels, tiled=True, compress="deflate", zlevel=1)
    np.testing.assert_array_equal(open_cube(path)[200:600, 1500:], pixels[200:600, 1500:])
    os.truncate(path, path.stat().st_size * 9 // 10)
    with pytest.raises(InputError, match="damaged"):
        open_cube(path)[1500:]


def test_band_files_come_in_the_order_given_or_of_their_numbers(tmp_path):
    folder = tmp_path / "S2 [L2A]"
    folder.mkdir()
    names = ["B2_20m", "B8_20m", "B8A_20m", "B9_20m", "B12_20m"]
    paths = [write_tiff(folder / f"{n}.tif", np.full((4, 4), i, "u2")) for i, n in enumerate(names)]
    (folder / "B2_20m.tif.aux.xml").write_text("<PAMDataset/>")
    assert open_cube(folder / "B*")[0, 0].tolist() == [0, 1, 2, 3, 4]
    assert open_cube([paths[4], paths[0], paths[2]])[0, 0].tolist() == [4, 0, 2]
    assert open_cube(paths).grid == open_cube(paths[0]).grid


def test_each_band_file_keeps_its_type_and_nodata(tmp_path):
    first = write_tiff(tmp_path / "a.tif", np.array([[0, 65535, 7]], "u2"), nodata=0)
    second = write_tiff(tmp_path / "b.tif", np.array([[0, -5, -9]], "i2"), nodata=-9)
    values = open_cube([first, second]).read_float(ALL, ALL)
    np.testing.assert_array_equal(values[0], [[np.nan, 0], [65535, -5], [7, np.nan]])


@pytest.mark.parametrize(
    ("shape", "profile", "message"),
    [
        ((10, 14, 1), {"transform": None}, r"b\.tif is 10 × 14 pixels, but .*a\.tif is 5 × 7"),
        ((5, 7, 1), {"transform": UTM["transform"] @ Affine.translation(8, 0)}, "not overlap"),
        ((5, 7, 1), {"crs": "EPSG:32617"}, "does not overlap"),
        ((5, 7, 3), {}, "has 3 bands"),
    ],
)
def test_band_files_that_do_not_belong_together(tmp_path, shape, profile, message):
    write_tiff(tmp_path / "a.tif", ramp(shape=(5, 7, 1)))
    write_tiff(tmp_path / "b.tif", ramp(shape=shape), **profile)
    with pytest.raises(InputError, match=message):
        open_cube(tmp_path / "*.tif")
