"""Zarr stores and objects, as xarray and Zarr itself write them."""

import pickle

import numpy as np
import pytest
import rioxarray
import zarr

import hsi_torch as hsi
from hsi_torch.errors import InputError
from tests.rasters import ALL, UTM, ramp, write_tiff

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
PIXELS = ramp(shape=(9, 12, 3))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_store_of_xarrays(tmp_path, version, dtype):
    array = rioxarray.open_rasterio(write_tiff(tmp_path / "a.tif", PIXELS.astype(dtype), nodata=5))
    names = np.array(["a", "b", "c"], object)
    array = array.assign_coords(band=names, wavelength=("band", [0.5, 0.6, 0.7]))
    store = tmp_path / "a.zarr"
    array.assign_attrs(scale_factor=0.5).to_dataset(name="x1").to_zarr(store, zarr_format=version)
    for source in (store, store / "x1", zarr.open(store), zarr.open(store)["x1"]):
        cube = pickle.loads(pickle.dumps(hsi.open_cube(source)))
        expected = np.where(PIXELS == 5, np.nan, PIXELS)
        np.testing.assert_array_equal(cube.read_float(ALL, ALL), expected)
        assert (cube.grid.transform, cube.grid.crs) == (UTM["transform"], UTM["crs"])
        assert (cube.band_names, cube.wavelengths.tolist()) == (list("abc"), [500, 600, 700])
        assert cube.gain.tolist() == [0.5] * 3
        assert cube.paths[0].is_relative_to(store)


def test_a_variable_for_each_band_is_stacked_in_natural_order(tmp_path):
    array = rioxarray.open_rasterio(write_tiff(tmp_path / "a.tif", PIXELS))
    array.assign_coords(band=["B2", "B8", "B11"]).to_dataset("band").to_zarr(tmp_path / "a.zarr")
    cube = hsi.open_cube(tmp_path / "a.zarr")
    assert cube.band_names == ["B2", "B8", "B11"]
    np.testing.assert_array_equal(cube[:, :], PIXELS)


@pytest.mark.parametrize("version", [2, 3])
def test_a_plain_array_is_read_in_windows_and_damage_is_told(tmp_path, version):
    store = tmp_path / "plain"
    zarr.create_array(store, data=PIXELS - 1, chunks=(4, 12, 3), zarr_format=version)
    (store / ("2.0.0" if version == 2 else "c/2/0/0")).write_bytes(b"damaged")
    cube = hsi.open_cube(store)
    assert (cube.block, cube.nodata) == ((4, 12), None)
    np.testing.assert_array_equal(cube[:8], PIXELS[:8] - 1)
    with pytest.raises(InputError, match=r"Cannot read rows 8 to 8 of .*plain"):
        cube[8]
    (store / (".zarray" if version == 2 else "zarr.json")).write_text("{")
    with pytest.raises(InputError, match="damaged Zarr store"):
        hsi.open_cube(store)


def test_an_array_in_memory():
    np.testing.assert_array_equal(hsi.open_cube(zarr.array(PIXELS))[:, :], PIXELS)


def test_the_extra_is_named(tmp_path, monkeypatch):
    zarr.create_array(tmp_path / "a.zarr", data=PIXELS)
    monkeypatch.setattr("hsi_torch.core.extras.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[zarr\]"'):
        hsi.open_cube(tmp_path / "a.zarr")
