"""Wavelengths, names and bad bands, wherever a file keeps them."""

import numpy as np
import pytest
import rasterio

from hsi_torch.errors import InputError
from hsi_torch.io.cubes import open_cube
from tests.netcdf import write_netcdf
from tests.rasters import ramp, write_envi, write_tiff

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
CENTRES = np.array([400.0, 800, 2000])


def braced(values):
    return "{" + ", ".join(map(str, values)) + "}"


@pytest.mark.parametrize(
    ("units", "values"),
    [
        *[(units, CENTRES * 1e-9) for units in ("m", "Meters", None)],
        *[(units, CENTRES * 1e-3) for units in ("µm", "microns", "Unknown", "Nanometers")],
        *[(units, 1e7 / CENTRES) for units in ("Wavenumber", "cm-1", "1/cm", "cm^-1")],
        ("mm", CENTRES * 1e-6),
        ("cm", CENTRES * 1e-7),
        ("Angstroms", CENTRES * 10),
        ("Micrometers", CENTRES),
    ],
)
def test_wavelengths_in_any_unit(tmp_path, units, values):
    path = write_envi(tmp_path / "x.img", ramp(), wavelength=braced(values), wavelength_units=units)
    np.testing.assert_allclose(open_cube(path).wavelengths, CENTRES)


@pytest.mark.parametrize(
    ("names", "stated"),
    [
        (["Band_400", "Band_800", "Band_2000"], True),
        (["b1 (0.4 Micrometers)", "b2 (0.8 Micrometers)", "b3 (2 Micrometers)"], True),
        (["Resize (Band 1:x) (400.0)", "Resize (Band 2:x) (800.0)", "Resize (3) (2000.0)"], True),
        (["400nm blue", "800nm nir", "2000nm swir"], True),
        (["Band 1", "Band 2", "Band 3"], False),
        (["ndvi_2019", "ndvi_2020", "ndvi_2021"], False),
        (["IMG_0400", "IMG_0401", "IMG_0402"], False),
        (["S2_20200301", "S2_20200401", "S2_20200501"], False),
    ],
)
def test_wavelengths_in_names(tmp_path, names, stated):
    with rasterio.open(write_tiff(tmp_path / "x.tif", ramp()), "r+") as file:
        file.descriptions = names
    envi = write_envi(tmp_path / "y.img", ramp(), band_names=braced(names))
    for cube in open_cube(tmp_path / "x.tif"), open_cube(envi):
        assert cube.band_names == names
        np.testing.assert_array_equal(cube.wavelengths, CENTRES if stated else None)


def test_a_list_in_a_geotiffs_own_tags(tmp_path):
    with rasterio.open(write_tiff(tmp_path / "x.tif", ramp()), "r+") as file:
        file.update_tags(wavelengths="[0.4, 0.8, 2.0]", wavelength_units="um", bbl="{1, 0, 1}")
    cube = open_cube(tmp_path / "x.tif")
    assert (cube.wavelengths.tolist(), cube.good_bands.tolist()) == ([400, 800, 2000], [1, 0, 1])


def test_a_header_beside_a_tiff_counts_only_if_it_is_the_tiffs(tmp_path):
    tiff = write_tiff(tmp_path / "x.tif", ramp())
    fields = {"wavelength": braced(CENTRES), "bbl": "{1,0,1}", "data_ignore_value": 4}
    header = write_envi(tmp_path / "x.img", ramp(), **fields)
    assert open_cube(tiff).wavelengths is None
    (tmp_path / "x.img").unlink()
    for cube in open_cube(tiff), open_cube(header):
        assert (cube.wavelengths.tolist(), cube.nodata) == ([400, 800, 2000], 4)
        assert cube.good_bands.tolist() == [True, False, True]


def test_enmaps_metadata(tmp_path):
    tags = "".join(f"<wavelengthCenterOfBand>{c}</wavelengthCenterOfBand>" for c in CENTRES)
    (tmp_path / "ENMAP01-METADATA.XML").write_text(f"<level_X>{tags}</level_X>")
    cube = open_cube(write_tiff(tmp_path / "ENMAP01-SPECTRAL_IMAGE.TIF", ramp()))
    np.testing.assert_array_equal(cube.wavelengths, CENTRES)


@pytest.mark.parametrize(
    ("attributes", "others", "stated"),
    [
        ({}, {"band": ("band", CENTRES * 1e-9, {"units": "m"})}, True),
        ({}, {"band": ("band", CENTRES)}, True),
        ({}, {"band": ("band", [1, 2, 3])}, False),
        ({"wavelengths": CENTRES / 1000, "wavelengths_units": "um"}, {}, True),
        ({}, {"wavelength": ("n", np.arange(9.0)), "g/wavelength_3d": ("band", CENTRES)}, True),
        ({}, {"band": ("band", ["r400", "r800", "r2000"])}, True),
    ],
)
def test_wavelengths_of_a_variable(tmp_path, attributes, others, stated):
    variables = {"data": ("y x band", ramp(), attributes), "bbl": ("band", [1, 1, 0])} | others
    cube = open_cube(write_netcdf(tmp_path / "x.nc", variables))
    assert cube.good_bands.tolist() == [True, True, False]
    assert cube.wavelengths == pytest.approx(CENTRES) if stated else cube.wavelengths is None


def test_a_variable_a_band(tmp_path):
    names = ["blue", "nir", "swir"]
    variables = {
        name: ("y x", ramp()[..., band], {"wavelength": CENTRES[band]})
        for band, name in enumerate(names)
    }
    cube = open_cube(write_netcdf(tmp_path / "x.nc", variables), variable=names)
    assert (cube.band_names, cube.wavelengths.tolist()) == (names, CENTRES.tolist())


def test_an_esri_header(tmp_path):
    (tmp_path / "x.bil").write_bytes(ramp("u2").transpose(0, 2, 1).tobytes())
    lines = ["BYTEORDER I", "LAYOUT BIL", "NROWS 5", "NCOLS 7", "NBANDS 3", "NBITS 16"]
    lines += ["WAVELENGTHS", *map(str, CENTRES), "WAVELENGTHS_END"]
    (tmp_path / "x.hdr").write_text("\r\n".join(lines))
    for name in "x.hdr", "x.bil":
        np.testing.assert_array_equal(open_cube(tmp_path / name)[:], ramp())
        np.testing.assert_array_equal(open_cube(tmp_path / name).wavelengths, CENTRES)
    (tmp_path / "x.bil").write_bytes(b"\1" * 190)
    with pytest.raises(InputError, match=r"x\.bil"):
        open_cube(tmp_path / "x.hdr")[:]


def test_a_cameras_side_files_do_not_make_its_header_ambiguous(tmp_path):
    header = write_envi(tmp_path / "x.raw", ramp())
    (tmp_path / "x.imu").write_bytes(b"small")
    (tmp_path / "x.track").write_bytes(b"large" * 1000)
    np.testing.assert_array_equal(open_cube(header)[:], ramp())
