"""DataArrays, Datasets and dask arrays, against the files and arrays that they were made from."""

import copy
import pickle
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine

import hsi_torch as hsi
from hsi_torch.data.dataset import SceneDataset
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.cubes.views import BandsView
from tests.rasters import ALL, UTM, ramp, write_envi, write_tiff
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ", "ignore:Dataset has no")
ROTATED = UTM["transform"] @ Affine.rotation(25)
DEGREES = {"crs": "EPSG:4326", "transform": Affine(1 / 3600, 0, 11.1, 0, -1 / 3600, 47.3)}
PIXELS = ramp(shape=(9, 12, 3))


def tiff(path, pixels=PIXELS, **profile):
    """Write a GeoTIFF that declares all it can of its bands."""
    bands = range(1, pixels.shape[2] + 1)
    with rasterio.open(write_tiff(path, pixels, **profile), "r+") as file:
        file.descriptions = [f"name {'abcdefghijklmnopqrstuvwxyz'[band]}" for band in bands]
        file.scales = [0.5 * band for band in bands]
        for band in bands:
            file.update_tags(band, wavelength=0.4 + band / 10, wavelength_units="um")
    return path


def envi(path):
    fields = {
        "wavelength": "{0.5, 0.6, 0.7}",
        "wavelength_units": "Micrometers",
        "band_names": "{a, b, c}",
        "bbl": "{1, 0, 1}",
        "reflectance_scale_factor": 10000,
        "data_ignore_value": 5,
        "map_info": "{UTM, 1, 1, 500000, 4480000, 20, 20, 16, North, WGS-84}",
    }
    write_envi(path.with_suffix(".img"), PIXELS, **fields)
    return path.with_suffix(".img")


def facts(cube):
    names = ("name", "paths", "grid", "nodata", "band_names")
    vectors = ("wavelengths", "gain", "offset", "good_bands")
    return {name: getattr(cube, name) for name in names} | {
        name: np.asarray(getattr(cube, name)).tolist() for name in vectors
    }


FILES = {
    "tiff": lambda path: tiff(path, nodata=5),
    "rotated": lambda path: tiff(path, transform=ROTATED),
    "degrees": lambda path: tiff(path, **DEGREES),
    "nowhere": lambda path: write_tiff(path, PIXELS, crs=None, transform=None),
    "one band": lambda path: tiff(path, PIXELS[..., :1]),
    "envi": envi,
}


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"chunks": 4}], ids=str)
@pytest.mark.parametrize("kind", FILES)
def test_rioxarray_gives_what_the_file_does(tmp_path, kind, options):
    path = FILES[kind](tmp_path / "a.tif")
    held, file = hsi.open_cube(rioxarray.open_rasterio(path, **options)), hsi.open_cube(path)
    assert facts(held) == facts(file)
    np.testing.assert_array_equal(held.read_float(ALL, ALL), file.read_float(ALL, ALL))


def test_a_dataset_of_rioxarrays_bands_gives_what_the_file_does(tmp_path):
    path = tiff(tmp_path / "a.tif", nodata=5)
    held = hsi.open_cube(rioxarray.open_rasterio(path, band_as_variable=True))
    assert facts(held) == facts(hsi.open_cube(path))


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"chunks": 16}], ids=str)
def test_models_and_maps_are_the_same_bytes(tmp_path, options):
    pixels, labels = scene()
    pixels = pixels.astype("f4")
    pixels[:2, :3] = -9999
    path = tiff(tmp_path / "a.tif", pixels, nodata=-9999)
    for name, image in (("file", path), ("held", rioxarray.open_rasterio(path, **options))):
        model = hsi.fit_scene("gaussian", image, labels)
        hsi.save(model, tmp_path / f"{name}.safetensors")
        hsi.classify(model, image).save(tmp_path / f"{name}.tif")
    for suffix in ("safetensors", "tif"):
        file, held = ((tmp_path / f"{name}.{suffix}").read_bytes() for name in ("file", "held"))
        assert file == held
    with pytest.raises(InputError, match="input"):
        hsi.classify(model, image).save(path, overwrite=True)


@pytest.mark.parametrize("transform", [UTM["transform"], ROTATED], ids=["north up", "rotated"])
@pytest.mark.parametrize("order", [("band", "y", "x"), ("x", "band", "y")], ids=str)
@pytest.mark.parametrize(
    ("rows", "cols"),
    [np.s_[2:7, 3:], np.s_[::2, 1::3], np.s_[::-1, :], np.s_[7:1:-2, ::-1], np.s_[4:5, 2:9]],
    ids=str,
)
def test_slices_lie_where_their_pixels_did(tmp_path, transform, order, rows, cols):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif", transform=transform))
    cube = hsi.open_cube(array.isel(y=rows, x=cols).transpose(*order))
    np.testing.assert_array_equal(cube[:, :], PIXELS[rows, cols])
    was = np.meshgrid(np.arange(12)[cols] + 0.5, np.arange(9)[rows] + 0.5)
    now = np.meshgrid(np.arange(cube.shape[1]) + 0.5, np.arange(cube.shape[0]) + 0.5)
    np.testing.assert_allclose(cube.grid.transform @ now, transform @ was, rtol=0, atol=1e-6)
    assert cube.grid.crs == UTM["crs"]


@pytest.mark.parametrize("transform", [UTM["transform"], ROTATED], ids=["north up", "rotated"])
def test_uneven_rows_get_no_grid(tmp_path, transform):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif", transform=transform))
    with pytest.warns(InputWarning, match="not evenly spaced"):
        assert hsi.open_cube(array.isel(y=[0, 1, 5])).grid.transform is None


def test_a_slice_without_coordinates_is_doubted(tmp_path):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif"), parse_coordinates=False)
    with pytest.warns(InputWarning, match="no coordinates to say which"):
        hsi.open_cube(array[:, 2:])


@pytest.mark.parametrize("bands", [[3, 1, 2], [3, 2], 3], ids=str)
@pytest.mark.parametrize("on_disk", [True, False])
def test_selected_bands_keep_their_own_names(tmp_path, bands, on_disk):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif")).sel(band=bands)
    cube, bands = hsi.open_cube(array if on_disk else array.drop_encoding()), np.ravel(bands)
    assert cube.band_names == [f"name {'abcd'[band]}" for band in bands]
    assert cube.gain.tolist() == (0.5 * bands).tolist()
    if on_disk:
        np.testing.assert_allclose(cube.wavelengths, 400 + 100 * bands)
    else:
        assert cube.wavelengths is None


def test_bands_that_were_joined_or_numbered_anew_take_no_names_from_the_file(tmp_path):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif"))
    for made in (
        xr.concat([array[:1], array[:1] * 2], "band"),
        array[1:].assign_coords(band=[1, 2]),
    ):
        cube = hsi.open_cube(made)
        assert (cube.band_names, cube.wavelengths) == (None, None)
    with pytest.raises(InputError, match="unstack"):
        hsi.open_cube(array.stack(pixel=("y", "x")))


def test_a_transposed_file_is_not_read_value_by_value(tmp_path, monkeypatch):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif"))[:, ::-1].transpose("x", "band", "y")
    cube = hsi.open_cube(array)
    monkeypatch.delattr("xarray.core.indexing._combine_indexers")
    np.testing.assert_array_equal(cube[2:4, 3:5], PIXELS[::-1][2:4, 3:5])


def test_what_the_user_assigns_comes_before_the_file(tmp_path):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif"))
    array = array.assign_coords(wavelength=("band", [1.0, 1.1, 1.2], {"units": "µm"}))
    cube = hsi.open_cube(array.assign_attrs(long_name=("u", "v", "w")))
    assert (cube.band_names, cube.wavelengths.tolist()) == (list("uvw"), [1000, 1100, 1200])


def test_scaled_values_are_not_said_to_need_scaling(tmp_path):
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif", nodata=5), mask_and_scale=True)
    cube = hsi.open_cube(array)
    assert (cube.gain.tolist(), cube.offset) == ([1, 1, 1], None)
    # The stored 10 is now 5, and is no nodata.
    expected = np.where(PIXELS == 5, np.nan, PIXELS * [0.5, 1, 1.5])
    np.testing.assert_array_equal(cube.read_float(ALL, ALL), expected)


def test_a_valid_range_is_scaled_with_the_values():
    attrs = {"scale_factor": 0.01, "valid_range": np.array([3, 300], "i2")}
    packed = xr.Dataset({"a": (("y", "x", "band"), PIXELS, attrs)})
    values = hsi.open_cube(xr.decode_cf(packed)).read_float(ALL, ALL)
    np.testing.assert_array_equal(np.isnan(values), (PIXELS < 3) | (PIXELS > 300))


@pytest.mark.parametrize(
    ("coords", "attrs", "wavelengths", "names"),
    [
        ({"band": [1, 2, 3]}, {}, None, None),
        ({"band": ["red", "nir", "swir"]}, {}, None, ["red", "nir", "swir"]),
        ({"band": [0.5, 0.6, 0.7]}, {}, [500, 600, 700], None),
        ({}, {"wavelengths": [5e3, 6e3, 7e3], "wavelength_units": "Å"}, [500, 600, 700], None),
    ],
)
def test_bands_of_a_plain_dataarray(coords, attrs, wavelengths, names):
    array = xr.DataArray(PIXELS, coords, ("y", "x", "band"), attrs=attrs | {"nodata": 7})
    cube = hsi.open_cube(array.expand_dims("time").transpose("band", "time", "x", "y"))
    np.testing.assert_array_equal(cube[:, :], PIXELS)
    assert (cube.band_names, cube.nodata, cube.grid.transform) == (names, 7, None)
    assert (
        cube.wavelengths is None
        if wavelengths is None
        else np.allclose(cube.wavelengths, wavelengths)
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_variable_for_each_band(lazy):
    dims, names = ("time", "y", "x"), ["red", "green", "blue"]
    bands = {
        name: (dims, PIXELS[None, ..., n].astype(["u2", "i2", "f4"][n]), {"nodata": 4 + n})
        for n, name in enumerate(names)
    }
    coords = {"y": 95 - 10.0 * np.arange(9), "x": 5 + 10.0 * np.arange(12)}
    dataset = xr.Dataset(bands, coords, {"crs": "EPSG:32616"})
    dataset = dataset.chunk(y=4) if lazy else dataset
    cube = hsi.open_cube(dataset)
    assert (cube.band_names, cube.chunked is not None) == (names, lazy)
    assert (cube.grid.transform, cube.grid.crs) == (Affine(10, 0, 0, 0, -10, 100), "EPSG:32616")
    expected = np.where(np.isin(PIXELS, [4, 5, 6]), np.nan, PIXELS)
    np.testing.assert_array_equal(cube.read_float(ALL, ALL), expected)
    assert hsi.open_cube(dataset, variable=["blue", "red"]).band_names == ["blue", "red"]


def test_a_dataset_of_several_cubes_needs_a_variable():
    dims = ("y", "x", "band")
    dataset = xr.Dataset({"a": (dims, PIXELS), "b": (dims, -PIXELS)})
    with pytest.raises(InputError, match="several images: a"):
        hsi.open_cube(dataset)
    np.testing.assert_array_equal(hsi.open_cube(dataset, variable="b")[:, :], -PIXELS)
    with pytest.raises(InputError, match="one date"):
        hsi.open_cube(dataset.a.expand_dims(time=2))


@pytest.mark.parametrize("chunks", [None, True])
def test_only_windows_of_a_file_are_read(tmp_path, monkeypatch, chunks):
    monkeypatch.setattr("hsi_torch.io.cubes.chunked._KEPT_BYTES", 4 * 6 * 9)
    array = rioxarray.open_rasterio(tiff(tmp_path / "a.tif"), chunks=chunks)
    reader, sizes = rioxarray._io.RasterioArrayWrapper, []
    usual = reader._getitem
    monkeypatch.setattr(reader, "_getitem", lambda *a: (sizes.append(usual(*a).size), usual(*a))[1])
    np.testing.assert_array_equal(hsi.open_cube(array)[3:6, 3:6], PIXELS[3:6, 3:6])
    assert sum(sizes) == 27


def counted(pixels, chunks):
    """Return a dask array, and how often each of its chunks has been computed."""
    counts = Counter()

    def note(block, block_id=None):
        counts[block_id] += 1
        return block

    array = da.from_array(pixels, chunks).map_blocks(note, meta=pixels[:0, :0, :0])
    return array, counts


def test_a_chunked_cube_is_its_dask_array_and_no_more():
    array, counts = counted(PIXELS.transpose(2, 0, 1), (1, 4, 5))
    held = xr.DataArray(array, dims=("band", "y", "x"), attrs={"_FillValue": 5})
    cube = BandsView(hsi.open_cube(held), np.array([2, 1]))
    assert not counts
    assert cube.chunked is cube.source.chunked
    np.testing.assert_array_equal(cube.chunked, PIXELS)
    twin = copy.deepcopy(cube, {id(cube.chunked): PIXELS + 3})
    assert b"dask" not in pickle.dumps(twin)
    expected = np.where(PIXELS == 2, np.nan, PIXELS + 3)[..., [2, 1]]
    np.testing.assert_array_equal(twin.read_float(slice(0, 5), slice(0, 6)), expected[:5, :6])
    assert hsi.open_cube(PIXELS).chunked is None


def test_training_computes_each_chunk_once():
    rng = np.random.default_rng(0)
    pixels, labels = rng.random((400, 300, 4), "f4"), rng.integers(-40, 3, (400, 300)).clip(0)
    array, counts = counted(pixels, (150, 200, 2))
    with dask.config.set(scheduler="synchronous"):
        cube = hsi.open_cube(array[7:])
        patches = SceneDataset(cube, labels[7:], patch=3, features=["mnf"])
        found = patches.__getitems__(range(0, len(patches), 20))
    assert set(counts.values()) == {1}
    plain = SceneDataset(pixels[7:], labels[7:], patch=3, features=["mnf"])
    np.testing.assert_allclose(found[-1][0], plain[20 * (len(found) - 1)][0], atol=1e-5)


def test_chunks_too_large_to_keep_are_split(monkeypatch):
    monkeypatch.setattr("hsi_torch.io.cubes.chunked._KEPT_BYTES", 4 * 6 * 10)
    cube = hsi.open_cube(da.from_array(PIXELS, ((2, 7), (11, 1), 3)))
    assert np.prod(cube.block) <= 10
    for top, left in np.ndindex(8, 11):
        window = np.s_[top : top + 2, left : left + 3]
        np.testing.assert_array_equal(cube[window], PIXELS[window])
        cube[window][:] = 0  # which must not reach the chunks that are kept


def test_odd_dask_arrays():
    array = da.from_array(PIXELS, 4)
    valid = hsi.open_cube(da.ma.masked_equal(array, 5)).read(ALL, ALL)[1]
    np.testing.assert_array_equal(valid, (PIXELS != 5).all(-1))
    with pytest.raises(InputError, match="compute_chunk_sizes"):
        hsi.open_cube(array[array[:, 0, 0] > 3])
