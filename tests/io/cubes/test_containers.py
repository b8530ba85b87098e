"""MAT, NPY, NPZ, HDF5 and NetCDF."""

import os

import h5py
import numpy as np
import pytest
import rasterio.shutil
import scipy.io

from hsi_torch.errors import InputError
from hsi_torch.io.cubes import open_cube, open_raster
from tests.rasters import ALL, UTM, ramp, write_tiff


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_(array.dtype.name)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


SAVERS = {
    "v5.mat": scipy.io.savemat,
    "v73.mat": save_mat73,
    "x.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "x.h5": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_only_variable_that_fits_is_taken(tmp_path, name):
    path, labels = tmp_path / name, ramp("u1")[..., 0]
    SAVERS[name](path, {"scene": ramp("u2"), "gt": labels, "centres": np.arange(3.0)})
    np.testing.assert_array_equal(open_cube(path)[1:, 2:6], ramp("u2")[1:, 2:6], strict=True)
    np.testing.assert_array_equal(open_raster(path)[:, :, 0], labels)
    np.testing.assert_array_equal(open_cube(path, variable=["gt", "gt"])[:, :, 1], labels)


@pytest.mark.parametrize("name", SAVERS)
def test_several_variables_are_listed(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, {"radiance": ramp(), "reflectance": 2 * ramp()})
    with pytest.raises(InputError, match=r"radiance \(5 × 7 × 3\), reflectance \(5 × 7 × 3\)"):
        open_cube(path)
    with pytest.raises(InputError, match="Did you mean 'reflectance'"):
        open_cube(path, variable="reflectence")
    np.testing.assert_array_equal(open_cube(path, variable="reflectance")[:, :], 2 * ramp())


@pytest.mark.parametrize("name", [*SAVERS, "x.npy"])
@pytest.mark.parametrize("kept", [0, 0.1, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = tmp_path / name
    SAVERS.get(name, lambda path, arrays: np.save(path, arrays["x"]))(path, {"x": ramp("f8")})
    os.truncate(path, int(kept * path.stat().st_size))
    with pytest.raises(InputError, match=name):
        open_cube(path)[:, :]


@pytest.mark.parametrize("pixels", [ramp(">f4"), np.asfortranarray(ramp()), ramp()[..., 0] > 9])
def test_npy(tmp_path, pixels):
    np.save(tmp_path / "x.npy", pixels)
    cube = open_cube(tmp_path / "x.npy")
    for window in np.s_[:, :], np.s_[1:3, 2:], np.s_[::2, ::3]:
        np.testing.assert_array_equal(cube[window], np.atleast_3d(pixels)[window])


def test_pickled_objects_are_never_loaded(tmp_path):
    objects = np.full((2, 2, 2), None)
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", x=objects)
    with pytest.raises(InputError, match="holds object values"):
        open_cube(tmp_path / "x.npy")
    with pytest.raises(InputError, match="holds no image"):
        open_cube(tmp_path / "x.npz")


COORDINATES = {
    "wavelength": np.array([0.4, 0.5, 0.6]),
    "y": 4_479_990.0 - 20 * np.arange(5),
    "x": 500_010.0 + 20 * np.arange(7),
}
ATTRIBUTES = {"_FillValue": np.int16(1), "scale_factor": 0.25, "grid_mapping": "crs"}
WKT = rasterio.CRS.from_string(UTM["crs"]).to_wkt()


def save_netcdf3(path):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, values in COORDINATES.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "d", [name])[:] = values
        data = file.createVariable("reflectance", "h", list(COORDINATES))
        data[:] = ramp().transpose(2, 0, 1)
        for key, value in ATTRIBUTES.items():
            setattr(data, key, value)
        file.createVariable("crs", "i", []).crs_wkt = WKT


def save_netcdf4(path):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("reflectance", data=ramp().transpose(2, 0, 1), chunks=(3, 2, 4))
        data.attrs.update(ATTRIBUTES)
        for axis, (name, values) in zip(data.dims, COORDINATES.items(), strict=True):
            file.create_dataset(name, data=values).make_scale(name)
            axis.attach_scale(file[name])
        file.create_dataset("crs", data=0).attrs["crs_wkt"] = WKT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("save", [save_netcdf3, save_netcdf4])
def test_netcdf_by_the_cf_conventions(tmp_path, save):
    save(tmp_path / "x.nc")
    cube = open_cube(tmp_path / "x.nc")
    np.testing.assert_array_equal(cube[1:, 3:], ramp()[1:, 3:])
    assert (cube.grid.crs, cube.grid.transform) == tuple(UTM.values())
    assert (cube.wavelengths.tolist(), cube.gain.tolist()) == ([400, 500, 600], [0.25] * 3)
    assert np.argwhere(~cube.read(ALL, ALL)[1]).tolist() == [[0, 0]]


@pytest.mark.parametrize("flavour", ["NC", "NC4"])
def test_netcdf_from_gdal_is_bottom_up_and_lies_where_its_source_did(tmp_path, flavour):
    source = write_tiff(tmp_path / "x.tif", ramp("u1") + 130)
    rasterio.shutil.copy(source, tmp_path / "x.nc", driver="netCDF", format=flavour)
    cube = open_cube(tmp_path / "x.nc", variable=["Band1", "Band2", "Band3"])
    np.testing.assert_array_equal(cube[::-1], ramp("u1") + 130)
    assert cube.grid.transform @ (0.5, 4.5) == UTM["transform"] @ (0.5, 0.5)
    assert cube.grid.crs == UTM["crs"]
