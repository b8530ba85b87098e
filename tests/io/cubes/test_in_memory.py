"""Open rasterio datasets and the images of Spectral Python."""

import multiprocessing
import pickle
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rioxarray
import spectral
from affine import Affine
from rasterio.vrt import WarpedVRT
from spectral.io.spyfile import SubImage, TransformedImage

import hsi_torch as hsi
from hsi_torch.errors import InputError
from tests.rasters import ALL, UTM, ramp, write_envi, write_tiff

PIXELS = ramp(shape=(9, 12, 3))


@pytest.fixture
def path(tmp_path):
    with rasterio.open(write_tiff(tmp_path / "a.tif", PIXELS, nodata=5), "r+") as file:
        file.descriptions = ["a", "b", "c"]
        for band in file.indexes:
            file.update_tags(band, wavelength=400 + 100 * band)
    return tmp_path / "a.tif"


def test_a_dataset_stays_open_and_its_cube_outlives_it(path):
    with rasterio.open(path) as dataset:
        cube = hsi.open_cube(dataset)
        np.testing.assert_array_equal(hsi.open_cube(dataset)[:, :], PIXELS)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(cube))[:, :], PIXELS)
        assert not dataset.closed
    np.testing.assert_array_equal(cube[:, :], PIXELS)
    np.testing.assert_array_equal(hsi.open_cube(dataset)[:, :], PIXELS)
    assert (cube.paths, cube.nodata, cube.grid.transform) == ((path,), 5, UTM["transform"])
    assert (cube.band_names, cube.wavelengths.tolist()) == (list("abc"), [500, 600, 700])


def test_an_overview_is_never_reopened_as_the_whole(path):
    with rasterio.open(path, "r+") as file:
        file.build_overviews([3])
    with rasterio.open(path, overview_level=0) as dataset:
        cube, expected = hsi.open_cube(dataset), dataset.read().transpose(1, 2, 0)
    assert cube.shape == (3, 4, 3)
    np.testing.assert_array_equal(cube[:, :], expected)


def test_a_memory_file(path):
    with rasterio.MemoryFile(path.read_bytes()) as memory, memory.open() as dataset:
        cube = hsi.open_cube(dataset)
        np.testing.assert_array_equal(cube[:, :], PIXELS)
        np.testing.assert_array_equal(hsi.open_cube(memory.name)[:, :], PIXELS)
    with pytest.raises(InputError, match="of the MemoryFile is closed"):
        cube[:, :]


def test_a_warped_dataset(path):
    with rasterio.open(path) as dataset, WarpedVRT(dataset, crs="EPSG:4326") as warped:
        cube = hsi.open_cube(warped)
        np.testing.assert_array_equal(cube[:, :], warped.read().transpose(1, 2, 0))
        assert (cube.grid.crs, cube.grid.transform) == (warped.crs, warped.transform)
        assert (cube.paths, cube.band_names) == ((path,), list("abc"))
        assert cube.wavelengths.tolist() == [500, 600, 700]
    for use in (lambda: cube[:, :], lambda: hsi.open_cube(warped)):
        with pytest.raises(InputError, match="is closed"):
            use()


def test_a_dataset_that_is_being_written(tmp_path):
    size = {"height": 2, "width": 2, "count": 1, "dtype": "uint8"}
    with (
        rasterio.open(tmp_path / "a.tif", "w", **size, **UTM) as dataset,
        pytest.raises(InputError, match="open for writing"),
    ):
        hsi.open_cube(dataset)


@pytest.fixture
def image(tmp_path):
    fields = {
        "wavelength": "{500, 600, 700}",
        "band_names": "{a, b, c}",
        "reflectance_scale_factor": 1000,
        "data_ignore_value": 50,
        "map_info": "{UTM, 1, 1, 500000, 4480000, 20, 20, 16, North, WGS-84}",
    }
    return spectral.open_image(str(write_envi(tmp_path / "a.img", PIXELS, "bil", **fields)))


def test_an_image_of_spectral_python_is_its_file(image):
    cube = hsi.open_cube(image)
    np.testing.assert_array_equal(cube[:, :], PIXELS)
    assert (cube.gain.tolist(), cube.nodata, len(cube.paths)) == ([0.001] * 3, 50, 2)


@pytest.mark.parametrize("loaded", [True, False])
def test_a_loaded_or_cut_image_has_its_own_values(image, loaded):
    top, left = (0, 0) if loaded else (1, 2)
    cube = hsi.open_cube(image.load() if loaded else SubImage(image, (top, 9), (left, 12)))
    expected = np.where(PIXELS == 50, np.nan, PIXELS / 1000)[top:, left:]
    np.testing.assert_allclose(cube.read_float(ALL, ALL), expected, rtol=1e-6)
    assert (cube.gain, cube.band_names, cube.wavelengths[1]) == (None, list("abc"), 600)
    assert cube.grid.transform == UTM["transform"] @ Affine.translation(left, top)


def test_a_transformed_image_has_other_bands(image):
    cube = hsi.open_cube(TransformedImage(np.eye(3)[::-1].copy(), image))
    np.testing.assert_allclose(cube[:, :], PIXELS[..., ::-1] / 1000, rtol=1e-6)
    assert (cube.wavelengths, cube.band_names, cube.grid.crs) == (None, None, UTM["crs"])


def _read_rows(cube, pixels):
    rows = np.random.default_rng().integers(0, len(pixels), 100)
    sys.exit(not all(np.array_equal(cube[row], pixels[row]) for row in rows))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kind", ["rasterio", "rioxarray", "dask"])
def test_forked_processes_read_for_themselves(tmp_path, kind):
    pixels = ramp("i4", (600, 400, 3))
    path = write_tiff(tmp_path / "a.tif", pixels, compress="deflate")
    chunks = {"chunks": 50} if kind == "dask" else {}
    held = rasterio.open(path) if kind == "rasterio" else rioxarray.open_rasterio(path, **chunks)
    with held:
        cube = hsi.open_cube(held)
        cube[0]
        fork = multiprocessing.get_context("fork").Process
        workers = [fork(target=_read_rows, args=(cube, pixels), daemon=True) for _ in range(3)]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join(60)
    assert [worker.exitcode for worker in workers] == [0, 0, 0]


@pytest.mark.slow
def test_plain_files_load_no_optional_library(tmp_path):
    write_tiff(tmp_path / "a.tif", np.random.default_rng(0).random((9, 12, 3)))
    write_tiff(tmp_path / "labels.tif", (PIXELS[..., 0] % 2 + 1).astype("u1"))
    program = """if True:
        import sys, hsi_torch as hsi
        model = hsi.fit_scene("gaussian", "a.tif", "labels.tif")
        hsi.predict_cube(model, "a.tif", mask="labels.tif")
        optional = {"xarray", "rioxarray", "dask", "zarr", "geopandas", "pandas", "spectral"}
        sys.exit(" ".join(optional & set(sys.modules)) or None)
    """
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
