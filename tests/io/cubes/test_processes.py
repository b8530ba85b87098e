"""Cubes in other processes, as a DataLoader's workers use them."""

import gzip
import multiprocessing
import pickle
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio.shutil
import scipy.io
from affine import Affine

from hsi_torch.io.cubes import open_cube
from tests.netcdf import write_netcdf
from tests.rasters import UTM, write_envi, write_tiff

PIXELS = np.random.default_rng(0).integers(1, 30_000, (256, 256, 3)).astype("i2")


def gzipped():
    write_envi(path := Path("x.img"), PIXELS)
    path.write_bytes(gzip.compress(path.read_bytes(), 1))
    return path


def hdf5():
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("x", data=PIXELS, chunks=(8, 8, 3), compression="gzip")
    return "x.h5"


def tiff():
    return write_tiff("x.tif", PIXELS, tiled=True, blockxsize=16, blockysize=16, compress="deflate")


def vrt():
    rasterio.shutil.copy(tiff(), "x.vrt", driver="VRT")
    return "x.vrt"


def aligned():
    wider = np.pad(PIXELS[..., 2], 1)
    moved = UTM["transform"] @ Affine.translation(-1, -1)
    return [write_tiff("a.tif", PIXELS[..., :2]), write_tiff("b.tif", wider, transform=moved)]


WRITERS = {
    **{writer.__name__: writer for writer in (gzipped, hdf5, tiff, vrt, aligned)},
    "npy": lambda: np.save("x.npy", PIXELS) or "x.npy",
    "npz": lambda: np.savez("x.npz", x=PIXELS) or "x.npz",
    "mat": lambda: scipy.io.savemat("x.mat", {"x": PIXELS}) or "x.mat",
    "netcdf": lambda: write_netcdf("x.nc", {"v": ("y x b", PIXELS)}, "NETCDF3_CLASSIC"),
}


@pytest.fixture(params=WRITERS)
def cube(request, tmp_path, monkeypatch):
    """A cube that was opened by a relative path and read from, before the folder changed."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path)
    opened = open_cube(WRITERS[request.param]())
    np.testing.assert_array_equal(opened[:2, :2], PIXELS[:2, :2])
    monkeypatch.chdir(tmp_path.parent)
    return opened


def test_a_cube_pickles_by_its_path(cube):
    pickled = pickle.dumps(cube)
    assert len(pickled) < PIXELS.nbytes / 20
    copy = pickle.loads(pickled)
    np.testing.assert_array_equal(copy[:], PIXELS)
    assert copy.grid == cube.grid


def read_at_random(cube, seed):
    for top, left in np.random.default_rng(seed).integers(0, 250, (150, 2)):
        window = np.s_[top : top + 5, left : left + 5]
        np.testing.assert_array_equal(cube[window], PIXELS[window])


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_forked_workers_read_rightly_and_leave_no_copies(cube, tmp_path):
    fork = multiprocessing.get_context("fork")
    workers = [fork.Process(target=read_at_random, args=(cube, seed)) for seed in range(4)]
    for worker in workers:
        worker.start()
    read_at_random(cube, 9)
    for worker in workers:
        worker.join(60)
    assert [worker.exitcode for worker in workers] == [0] * 4
    assert not list((tmp_path / "temporary").iterdir())
