"""Alpha bands, borders of zeros, and the nodata that a user gives."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

import hsi_torch as hsi
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.cubes import open_cube, open_raster
from tests.rasters import ALL, ramp, write_envi, write_tiff
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
SHAPE = (20, 30)
INSIDE = np.add(*np.indices(SHAPE)) > 8  # all but a corner, as a satellite's track leaves it


def valid(cube):
    return cube.read(ALL, ALL)[1]


def with_alpha(path, bands, alpha):
    write_tiff(path, np.dstack([bands, alpha.astype(bands.dtype)]), photometric="minisblack")
    with rasterio.open(path, "r+") as file:
        file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]
    return path


@pytest.mark.parametrize("bands", [1, 3, 5, 10])
@pytest.mark.parametrize(("dtype", "opaque"), [("u1", 255), ("u2", 65535), ("f4", 1), ("i2", 255)])
def test_alpha_is_a_mask_at_any_band_count_and_type(tmp_path, bands, dtype, opaque):
    alpha = np.where(INSIDE, float(opaque), 0)
    alpha[10:12] *= np.linspace(0.1, 0.9, 30)  # feathered
    pixels = np.full((*SHAPE, bands), 9, dtype) * INSIDE[..., None]
    cube = open_cube(with_alpha(tmp_path / "x.tif", pixels, alpha))
    np.testing.assert_array_equal(cube.read(ALL, ALL, cube.good_bands)[1], INSIDE)
    assert cube.good_bands.tolist() == [True] * bands + [False]


def test_a_plain_alpha_hides_whatever_lies_under_it(tmp_path):
    cube = open_cube(with_alpha(tmp_path / "x.tif", ramp("u2", (*SHAPE, 5)), 255 * INSIDE))
    np.testing.assert_array_equal(valid(cube), INSIDE)


def test_an_envi_band_named_alpha(tmp_path):
    pixels = np.dstack([ramp("u2", (*SHAPE, 2)), INSIDE.astype("u2")])
    cube = open_cube(write_envi(tmp_path / "x.img", pixels, band_names="{490 nm, 560 nm, Alpha}"))
    np.testing.assert_array_equal(valid(cube), INSIDE)
    np.testing.assert_array_equal(cube.wavelengths, [490, 560, np.nan])


@pytest.mark.parametrize("brightest", [200, 2000])
def test_a_measured_band_that_is_tagged_alpha_hides_no_water(tmp_path, brightest):
    infrared = np.random.default_rng(0).integers(1, brightest, SHAPE).clip(1, 255) * INSIDE
    path = with_alpha(tmp_path / "x.tif", ramp("u1", (*SHAPE, 3)), infrared)
    with pytest.warns(InputWarning, match="Band 4 .* tagged alpha, but has many levels"):
        cube = open_cube(path)
    assert valid(cube).all()
    assert cube.good_bands.all()


def bordered(bands=4):
    pixels = ramp("u2", (*SHAPE, bands)) * INSIDE[..., None]
    pixels[15, 15, 1:] = 0  # dark water, which has one band left
    return pixels


SAVERS = {
    "array": lambda folder, pixels: pixels,
    "tif": lambda folder, pixels: write_tiff(folder / "x.tif", pixels),
    "envi": lambda folder, pixels: write_envi(folder / "x.img", pixels),
    "npz": lambda folder, pixels: np.savez(folder / "x.npz", x=pixels) or folder / "x.npz",
    "files": lambda folder, pixels: [
        write_tiff(folder / f"{b}.tif", pixels[..., b]) for b in range(4)
    ],
}


@pytest.mark.parametrize("kind", SAVERS)
def test_a_border_of_zeros_is_missing_unless_the_user_says_otherwise(tmp_path, kind):
    source = SAVERS[kind](tmp_path, bordered())
    cube = open_cube(source)
    with pytest.warns(InputWarning, match="border that is 0 in every band.*nodata=none"):
        inner = cube.read(slice(2, 9), slice(2, 9))[1]
    np.testing.assert_array_equal(inner, INSIDE[2:9, 2:9])
    np.testing.assert_array_equal(valid(cube), INSIDE)
    assert valid(open_cube(source, nodata="none")).all()
    np.testing.assert_array_equal(valid(open_cube(source, nodata=0)), bordered().all(axis=-1))


@pytest.mark.parametrize("kind", ["files", "tif"])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_a_dem_does_not_hide_the_border_of_the_bands_beside_it(tmp_path, kind, dtype):
    dem = write_tiff(tmp_path / "dem.tif", ramp(dtype, SHAPE))
    with pytest.warns(InputWarning, match="border"):
        found = valid(open_cube([*np.ravel(SAVERS[kind](tmp_path, bordered())), dem]))
    np.testing.assert_array_equal(found, INSIDE)


def test_zeros_inside_or_beside_another_nodata_are_data_and_said(tmp_path):
    holed = ramp("u2", (*SHAPE, 4))
    holed[5:10, 5:10] = holed[0, 0] = 0
    for source in holed, write_tiff(tmp_path / "x.tif", bordered(), nodata=65535):
        with pytest.warns(InputWarning, match="taken as data. Give nodata=zeros"):
            assert valid(open_cube(source)).all()
        np.testing.assert_array_equal(
            valid(open_cube(source, nodata="zeros")), open_cube(source)[:].any(-1)
        )
    both = open_cube(write_tiff(tmp_path / "y.tif", holed, nodata=5), nodata="zeros")
    assert np.argwhere(~valid(both)[:5]).tolist() == [[0, 0], [0, 1]]


def test_labels_and_single_bands_keep_their_zeros():
    assert valid(open_raster(bordered())).all()
    assert valid(open_cube(bordered()[..., 0])).all()


def test_nodata_replaces_the_files_own(tmp_path):
    path = write_tiff(tmp_path / "x.tif", ramp(), nodata=1)
    assert np.argwhere(~valid(open_cube(path, nodata=4))).tolist() == [[0, 1]]
    with pytest.raises(InputError, match="nodata must be a number, zeros or none"):
        open_cube(path, nodata="zero")


def test_a_border_is_unclassified_in_every_tile():
    pixels, truth = scene()
    pixels[:, -5:] = 0
    with pytest.warns(InputWarning):
        found = hsi.predict_cube(hsi.fit_scene("gaussian", pixels, truth), pixels, memory_mb=0.01)
    assert not found[:, -5:].any()
    assert (found == truth)[:, :-5].mean() > 0.99
