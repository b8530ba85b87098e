import gzip
import os

import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from hsi_torch.core.limits import MAX_HEADER_BYTES
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.cubes import open_cube
from hsi_torch.io.envi.header import EnviHeader
from tests.rasters import ALL, ENVI_TYPES, ramp, write_envi

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_every_type_and_byte_order(tmp_path, interleave):
    for dtype in [order + kind for kind in ENVI_TYPES for order in "<>"]:
        pixels = ramp(dtype)
        cube = open_cube(write_envi(tmp_path / "x.img", pixels, interleave, padding=b"odd"))
        assert cube[:, :].dtype == cube.dtype == np.dtype(dtype[1:])
        for window in np.s_[:, :], np.s_[1:4, :], np.s_[1:, 2:5], np.s_[4:, 6:]:
            np.testing.assert_array_equal(cube[window], pixels[window])


@pytest.mark.parametrize("interleave", ["bsq", "bil"])
def test_a_narrow_window_of_a_wide_cube(tmp_path, interleave):
    pixels = ramp(">f8", (3, 5000, 2))
    cube = open_cube(write_envi(tmp_path / "x.img", pixels, interleave))
    np.testing.assert_array_equal(cube[1:, 4990:4997], pixels[1:, 4990:4997])


@pytest.mark.parametrize(
    ("data", "header"),
    [
        ("x.img", "x.hdr"),
        ("x.img", "x.img.hdr"),
        ("x.DAT", "x.HDR"),
        ("x", "x.hdr"),
        ("x.rfl", "x.hdr"),
        ("v1.2 [é], a=b", "v1.2 [é], a=b.hdr"),
    ],
)
def test_either_path_finds_the_other(tmp_path, data, header):
    write_envi(tmp_path / data, ramp(), header=tmp_path / header)
    for sidecar in ("x.img.aux.xml", "x.png", "x.sta", "x2.img"):
        (tmp_path / sidecar).touch()
    for name in (data, header):
        assert open_cube(tmp_path / name).paths == (tmp_path / data, tmp_path / header)


def test_a_pair_that_only_gdal_would_make_is_still_checked(tmp_path):
    write_envi(tmp_path / "x.txt", ramp(), lines=6)
    with pytest.raises(InputError, match="has 210 bytes"):
        open_cube(tmp_path / "x.txt")


def test_two_candidates_are_listed(tmp_path):
    header = write_envi(tmp_path / "x.img", ramp())
    write_envi(tmp_path / "x.dat", ramp())
    with pytest.raises(InputError, match=r"x\.dat or x\.img"):
        open_cube(header)
    (tmp_path / "x.dat").unlink()
    write_envi(tmp_path / "x.img", ramp(), "bil", header=tmp_path / "x.img.hdr")
    with pytest.raises(InputError, match=r"x\.hdr or x\.img\.hdr"):
        open_cube(tmp_path / "x.img")


def test_a_lone_header_or_data_file_says_what_is_missing(tmp_path):
    header = write_envi(tmp_path / "x.img", ramp())
    (tmp_path / "x.img").rename(tmp_path / "y.img")
    with pytest.raises(InputError, match="has no data file"):
        open_cube(header)
    with pytest.raises(InputError, match=r"put its \.hdr beside it"):
        open_cube(tmp_path / "y.img")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
def test_an_untidy_header(tmp_path, encoding):
    header = write_envi(tmp_path / "x.img", ramp(), "bil")
    text = f"""ENVI
        ; samples = 99, or so {{
        Description = {{ Forêt {{north}},
          bands = 12 }}
        SAMPLES=7
        Lines\t=  5 ; rows
        bands = 3.0
        sensor type =
        header offset =
        Data  Type = 2
        INTERLEAVE = Bil
        byte order = 0
        history = {{{"x" * 50_000}}}
        wavelength units = µm
        wavelength =
        {{ 0.4,
          ; 0.45,

          0.5 , 2.2e0,
        }}
        bbl = {{}}
        map info = {{UTM, 2, 3, 1000, 5000, 10, 10, 33, North, WGS-84, units=Meters}}"""
    header.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    cube = open_cube(header)
    np.testing.assert_array_equal(cube[:, :], ramp())
    np.testing.assert_allclose(cube.wavelengths, [400, 500, 2200])
    assert cube.grid.transform == Affine(10, 0, 990, 0, -10, 5020)
    assert cube.grid.crs.to_epsg() == 32633


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data_type": None}, "does not give 'data type'"),
        ({"data_type": 6}, "complex"),
        ({"data_type": 7}, "unknown 'data type = 7'"),
        ({"byte_order": 2}, "must be 0 or 1"),
        ({"samples": 0}, "1 or more"),
        ({"samples": "seven"}, "'seven' in 'samples'"),
        ({"Lines": 4}, "'lines' twice"),
        ({"major_frame_offsets": "{0, 8}"}, "frame offsets"),
        ({"minor_frame_offsets": "{4, 0}"}, "frame offsets"),
        ({"file_type": "TIFF"}, "file type = TIFF"),
        ({"file_type": "ENVI Spectral Library"}, "data=table"),
        ({"bbl": "{1, 0}"}, "2 values in 'bbl' for 3 bands"),
        ({"wavelength": "{400, 500"}, "never closes the '{' of 'wavelength'"),
        ({"lines": 6}, "has 210 bytes, but its header declares 252"),
        ({"lines": 10**15}, "has 210 bytes"),
        ({"bands": 10**12}, "the limit is 10,000"),
    ],
)
def test_a_header_that_cannot_be_followed_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        open_cube(write_envi(tmp_path / "x.img", ramp(), **fields))


def test_no_interleave_is_refused(tmp_path):
    header = write_envi(tmp_path / "x.img", ramp())
    header.write_text(header.read_text().replace("interleave = bsq", ""))
    with pytest.raises(InputError, match="gives no 'interleave'"):
        open_cube(header)


def test_a_header_over_the_limit_is_refused(tmp_path):
    header = write_envi(tmp_path / "x.img", ramp())
    os.truncate(header, MAX_HEADER_BYTES + 1)
    with pytest.raises(InputError, match="over 16 MB"):
        open_cube(header)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"byte_order": None}, "little-endian"),
        ({"bands": 2}, "has 210 bytes, but its header declares 140"),
        ({"wavelength": "{400, 500}"}, "2 wavelengths for 3 bands"),
    ],
)
def test_a_doubtful_header_is_read_with_a_warning(tmp_path, fields, message):
    with pytest.warns(InputWarning, match=message):
        cube = open_cube(write_envi(tmp_path / "x.img", ramp("<i2"), **fields))
    np.testing.assert_array_equal(cube[:, :, :2], ramp()[:, :, :2])


@pytest.mark.parametrize(("name", "flag"), [("x.img", 1), ("x.img.gz", None)])
def test_gzip(tmp_path, name, flag):
    data = tmp_path / name
    header = write_envi(
        data, ramp(), header=tmp_path / "x.hdr", padding=b"12", file_compression=flag
    )
    plain = data.read_bytes()
    data.write_bytes(gzip.compress(plain))
    np.testing.assert_array_equal(open_cube(header)[2:, 1:], ramp()[2:, 1:])
    for damaged, message in (
        (gzip.compress(plain[:-2]), "210 bytes"),
        (gzip.compress(plain)[:-20], "damaged"),
    ):
        data.write_bytes(damaged)
        with pytest.raises(InputError, match=message):
            open_cube(header)[:, :]


def test_a_file_that_shrinks_is_not_read_as_zeros(tmp_path):
    cube = open_cube(write_envi(tmp_path / "x.img", ramp()))
    os.truncate(tmp_path / "x.img", 100)
    with pytest.raises(InputError, match="cut short"):
        cube[:, :]


def test_scales_are_reported_and_not_applied(tmp_path):
    fields = {
        "bbl": "{1.0, 0.0, 1.0}",
        "data_gain_values": "{1, 2, 4}",
        "data_offset_values": "{0, 0, 100}",
        "reflectance_scale_factor": 1000,
        "wavelength": "{0.4, 0.5, 0.6}",
    }
    cube = open_cube(write_envi(tmp_path / "x.img", ramp(), **fields))
    assert cube.good_bands.tolist() == [True, False, True]
    assert (cube.gain.tolist(), cube.offset.tolist()) == ([0.001, 0.002, 0.004], [0, 0, 0.1])
    np.testing.assert_allclose(cube.wavelengths, [400, 500, 600])
    np.testing.assert_array_equal(cube.read_float(ALL, ALL), ramp())


@pytest.mark.parametrize(
    ("dtype", "declared", "stored", "missing"),
    [
        ("f4", "-3.40282347e+38", np.finfo("f4").min, True),
        ("f4", "-3.40282e+38", np.finfo("f4").min, True),
        ("f4", "-0.01", -0.01, True),
        ("f4", "NaN", np.nan, True),
        ("f8", None, np.inf, True),
        ("i2", "-9.999e3", -9999, True),
        ("u8", str(2**64 - 1), 2**64 - 1, True),
        ("u8", str(2**64 - 1), 2**64 - 2, False),
        ("u2", "-9999", 2**16 - 9999, False),
        ("i2", "0.5", 0, False),
    ],
)
def test_nodata_is_compared_in_the_stored_type(tmp_path, dtype, declared, stored, missing):
    pixels = ramp(dtype)
    pixels[1, 2, 0] = stored
    cube = open_cube(write_envi(tmp_path / "x.img", pixels, data_ignore_value=declared))
    assert np.argwhere(~cube.read(ALL, ALL)[1]).tolist() == [[1, 2]] * missing
    assert np.argwhere(np.isnan(cube.read_float(ALL, ALL))).tolist() == [[1, 2, 0]] * missing
    assert cube.read(ALL, ALL, np.array([False, True, True]))[1].all()


def test_damaged_map_info_is_not_taken_for_the_origin(tmp_path):
    cube = open_cube(write_envi(tmp_path / "x.img", ramp(), map_info="{UTM, 1, 1, east, 5, 1, 1}"))
    with pytest.raises(InputError, match="damaged 'map info'"):
        _ = cube.grid


WORDS = st.text("abcXYZ 019=.é-", min_size=1).map(str.split).filter(bool).map(" ".join)


@given(st.lists(WORDS, min_size=1), st.sampled_from([",", " , ", ",\n", "\n,\n  "]), st.booleans())
def test_a_list_survives_any_layout(items, separator, trailing):
    text = f"ENVI\nClass Names = {{{separator.join(items)}{separator * trailing}}}\nbands = 3"
    header = EnviHeader(text)
    assert (header.strings("class names"), header.integer("bands")) == (items, 3)
