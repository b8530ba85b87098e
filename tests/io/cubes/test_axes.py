import itertools
import warnings

import h5py
import numpy as np
import pytest
import scipy.io
from PIL import Image

import hsi_torch as hsi
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.cubes import open_cube, open_raster
from tests.netcdf import write_netcdf
from tests.rasters import ramp
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
ORDERS = list(itertools.permutations(range(3)))
BANDS_ELSEWHERE = [(2, 0, 1), (0, 2, 1)]


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_pages(path, array):
    first, *rest = (Image.fromarray(np.ascontiguousarray(page)) for page in array)
    first.save(path, save_all=True, append_images=rest)


SAVERS = {
    "x.npy": np.save,
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array)),
    "x.npz": lambda path, array: np.savez(path, x=array),
    "x.mat": lambda path, array: scipy.io.savemat(path, {"x": array}),
    "x.h5": lambda path, array: save_hdf5(path, x=array),
    "pages.tif": save_pages,
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_axes_that_the_user_gives(tmp_path, name):
    for number, order in enumerate(ORDERS):
        SAVERS[name](
            path := tmp_path / f"{number}{name}", np.ascontiguousarray(ramp("u2").transpose(order))
        )
        axes = ",".join(["rows", "cols", "bands"][axis] for axis in order)
        cube = open_cube(path, axes=axes)
        np.testing.assert_array_equal(cube[1:4, 2:], ramp()[1:4, 2:])
        np.testing.assert_array_equal(cube[[4, 0], [1, 6]], ramp()[[4, 0], [1, 6]])


@pytest.mark.parametrize("axes", ["rows,cols", "rows,rows,bands", "a,b,c", "time,bands,rows,cols"])
def test_axes_that_make_no_sense(axes):
    with pytest.raises(InputError, match="axes"):
        open_cube(ramp(), axes=axes)


@pytest.mark.parametrize("flavour", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("order", ORDERS)
def test_dimension_names_tell_and_one_date_is_no_obstacle(tmp_path, flavour, order):
    names = [["y", "x", "whatever"][axis] for axis in order]
    names.insert(order[0], "time")
    stored = np.expand_dims(ramp().transpose(order), order[0])
    path = write_netcdf(tmp_path / "x.nc", {"data": (" ".join(names), stored)}, flavour)
    np.testing.assert_array_equal(open_cube(path)[1:, 3:], ramp()[1:, 3:])


def test_several_dates_are_refused_as_that(tmp_path):
    path = write_netcdf(tmp_path / "x.nc", {"data": ("time y x band", np.stack([ramp()] * 2))})
    with pytest.raises(InputError, match="Save one date"):
        open_cube(path)


@pytest.mark.parametrize("order", BANDS_ELSEWHERE)
@pytest.mark.parametrize(
    "clue",
    [
        {"wavelength": [450.0, 550, 650]},
        {"x": np.arange(7.0), "y": np.arange(5.0)},
        {"Latitude": np.zeros((5, 7)), "Longitude": np.zeros((5, 7))},
    ],
)
def test_wavelengths_or_coordinates_tell(tmp_path, order, clue):
    save_hdf5(tmp_path / "x.h5", data=ramp().transpose(order), **clue)
    np.testing.assert_array_equal(open_cube(tmp_path / "x.h5", ortho=False)[:], ramp())


@pytest.mark.parametrize("order", BANDS_ELSEWHERE)
@pytest.mark.parametrize("name", ["x.npy", "x.h5", None])
def test_the_labels_tell_and_then_the_model(tmp_path, name, order):
    pixels, truth = scene()
    image = pixels.transpose(order)
    if name:
        SAVERS[name](tmp_path / name, image)
        image = tmp_path / name
    with pytest.warns(InputWarning, match="The labels fit two axes.* bands (first|in the middle)"):
        model = hsi.fit_scene("gaussian", image, truth)
    with pytest.warns(InputWarning, match="The model's bands fit one axis"):
        found = hsi.predict_cube(model, image)
    np.testing.assert_array_equal(found, hsi.predict_cube(model, pixels))
    assert (found == truth).mean() > 0.99


@pytest.mark.parametrize(
    ("name", "shape", "said"),
    [
        ("x.h5", (5, 7, 3), True),
        ("x.npy", (3, 5, 7), True),
        ("x.npy", (5, 7, 3), False),
        ("x.mat", (5, 5, 9), False),
    ],
)
def test_a_guess_is_said_unless_the_file_is_as_its_kind_usually_is(tmp_path, name, shape, said):
    SAVERS[name](tmp_path / name, ramp(shape=shape))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert open_cube(tmp_path / name).shape == shape
    assert ["guess is wrong, give axes=" in str(w.message) for w in caught] == [True] * said


def test_a_page_a_band_and_a_thumbnail_left_out(tmp_path):
    save_pages(tmp_path / "x.tif", [*ramp("u2").transpose(2, 0, 1), np.ones((2, 2), "u2")])
    with pytest.warns(InputWarning, match="1 of the 4 pages"):
        np.testing.assert_array_equal(open_cube(tmp_path / "x.tif")[:], ramp())


def test_labels_as_rasterio_reads_them():
    assert open_raster(np.ones((1, 5, 7), "u1")).shape == (5, 7, 1)
