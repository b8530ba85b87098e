import numpy as np
import pytest
import torch

from hsi_torch.errors import InputError
from hsi_torch.io.cubes import open_cube
from hsi_torch.io.cubes.array import ArrayCube
from tests.rasters import ALL, ramp, write_envi

KEYS = [
    np.s_[:],
    np.s_[2],
    np.s_[-1, 3],
    np.s_[..., 1],
    np.s_[1:99, -3:, ::2],
    np.s_[::-2, 1::3],
    np.s_[3:3, :],
    np.s_[[4, 0, 0], 2:],
    np.s_[[4, 0, 2], [6, 1, -1]],
    np.s_[[4, 0], [6, 1], [0, 2]],
    np.s_[[], []],
    np.s_[[0, 3], :, 1],
    np.ix_([0, 4], [1, 2, 6]),
    ramp()[..., 0] % 4 == 0,
]


@pytest.mark.parametrize("block", [(1, 7), (2, 3), (5, 1)])
def test_indexing_is_numpys(block):
    cube = open_cube(ramp())
    cube.block = block
    for key in KEYS:
        np.testing.assert_array_equal(cube[key], ramp()[key], strict=True)
    with pytest.raises(IndexError):
        cube[5, 0]


def test_scattered_pixels_read_only_their_own_blocks():
    class Counting(ArrayCube):
        pixels_read = 0

        def _window(self, rows, cols):
            self.pixels_read += (rows.stop - rows.start) * (cols.stop - cols.start)
            return super()._window(rows, cols)

    cube = Counting(np.zeros((500, 500, 2)))
    cube.block = (10, 10)
    assert cube[[0, 9, 499], [0, 9, 499]].shape == (3, 2)
    assert cube.pixels_read == 101
    assert cube[np.arange(500), np.arange(500)].shape == (500, 2)
    assert cube.pixels_read == 101 + 50 * 100


def test_arrays_and_tensors_are_cubes():
    pixels = ramp("f4")
    for source in pixels, pixels.astype(">f4"), torch.tensor(pixels, requires_grad=True).bfloat16():
        np.testing.assert_array_equal(np.asarray(open_cube(source)), pixels, strict=True)
    masked = open_cube(np.ma.masked_equal(ramp(), 4))
    assert np.argwhere(~masked.read(ALL, ALL)[1]).tolist() == [[0, 1]]


def test_floats_lose_no_digits_and_leave_the_source_alone():
    pixels = np.array([[[np.inf, 1]]], "f4")
    assert np.isnan(open_cube(pixels).read_float(ALL, ALL)[0, 0, 0])
    assert np.isinf(pixels[0, 0, 0])
    assert open_cube(np.full((1, 1), 2**24 + 1, "i4")).read_float(ALL, ALL).item() == 2**24 + 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros(4), r"rows, columns, bands"),
        (np.zeros((0, 4, 2)), "empty"),
        (np.zeros((1, 1, 10_001)), "limit is 10,000"),
        (ramp("c8"), "real numbers"),
        (None, "A cube is a path"),
        ([], "A cube is a path"),
        ("~/scen.hdr", "Did you mean 'scene.hdr'"),
        ("~/*.tif", "No file matches"),
        ("~", "is a folder"),
    ],
)
def test_what_is_no_cube_is_refused(source, message, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_envi(tmp_path / "scene.img", ramp())
    with pytest.raises(InputError, match=message):
        open_cube(source)


def test_a_literal_path_wins_over_a_glob(tmp_path):
    np.save(tmp_path / "x[1].npy", ramp())
    np.save(tmp_path / "x1.npy", 2 * ramp())
    assert open_cube(tmp_path / "x[1].npy")[0, 0, 0] == 1
    assert open_cube(tmp_path / "x[12].npy")[0, 0, 0] == 2
