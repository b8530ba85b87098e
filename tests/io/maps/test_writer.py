from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio.shutil
import spectral
from affine import Affine
from PIL import Image
from rasterio.crs import CRS

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.cubes import open_cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps import Layout, check_output, create_raster
from tests.rasters import UTM, open_raster, ramp, read_raster, save_map, snapshot, write_envi

NORTH_UP = UTM["transform"]
GRID = Grid(5, 7, NORTH_UP, CRS.from_string(UTM["crs"]))
LEGEND = Legend({43: "Forêt", 65: "Water"}, {43: (1, 2, 3), 65: (0, 0, 0)})


def save(path, classes=(43, 65), grid=GRID, legend=LEGEND, nodata=0):
    codes = np.resize([nodata, *classes], (grid.height, grid.width))
    save_map(path, codes, grid, legend.complete(classes), nodata)
    return codes


def as_gdal_sees_it(path):
    """Return the band of a VRT, where GDAL sets out all that it found in a file and its sidecar."""
    rasterio.shutil.copy(path, path.with_suffix(".vrt"), driver="VRT")
    return ElementTree.parse(path.with_suffix(".vrt")).find("VRTRasterBand")


@pytest.mark.filterwarnings("ignore:ENVI Classification holds")
@pytest.mark.parametrize("name", ["m.tif", "m.img", "m.npy"])
@pytest.mark.parametrize(
    ("classes", "nodata", "dtype"),
    [
        ((43, 255), 0, "u1"),
        ((0, 43), 44, "u1"),
        ((43, 300), 0, "u2"),
        ((-7, 0, 43), -8, "i2"),
        ((43, 70_000), 0, "i4"),
        ((43, 2**40), 0, "i8"),
    ],
)
def test_any_codes_come_back_with_their_legend(tmp_path, name, classes, nodata, dtype):
    codes, path = save(tmp_path / name, classes, nodata=nodata), tmp_path / name
    stored = np.load(path) if name == "m.npy" else read_raster(path)
    np.testing.assert_array_equal(stored, codes.astype(dtype), strict=True)
    if name != "m.npy":
        back = open_cube(path)
        assert (back.nodata, back.grid) == (nodata, GRID)
        assert back.legend.complete(classes) == LEGEND.complete(classes)


@pytest.mark.parametrize("name", ["m.tif", "m.img", "m.png"])
def test_gdal_finds_names_colours_and_place(tmp_path, name):
    codes = save(tmp_path / name)
    with open_raster(tmp_path / name) as file:
        assert (file.crs, file.transform, file.nodata) == (GRID.crs, GRID.transform, 0)
        assert file.colormap(1)[43] == (1, 2, 3, 255)
        np.testing.assert_array_equal(file.read(1), codes)
    names = [item.text for item in as_gdal_sees_it(tmp_path / name).find("CategoryNames")]
    assert (names[43], names[65]) == ("Forêt", "Water")


def test_a_geotiff_is_tiled_and_names_its_classes_without_its_sidecar(tmp_path):
    save(tmp_path / "m.tif")
    (tmp_path / "m.tif.aux.xml").unlink()
    with open_raster(tmp_path / "m.tif") as file:
        assert (file.block_shapes, file.compression.name) == ([(256, 256)], "deflate")
    assert open_cube(tmp_path / "m.tif").legend == LEGEND


def test_signed_codes_get_their_colours_from_the_attribute_table(tmp_path):
    save(tmp_path / "m.tif", (-7, 43))
    rows = as_gdal_sees_it(tmp_path / "m.tif").findall("GDALRasterAttributeTable/Row")
    assert [cell.text for cell in rows[1]] == ["43", "Forêt", "1", "2", "3"]


def test_spectral_reads_an_envi_classification(tmp_path):
    codes = save(tmp_path / "m.hdr", (43, 65, 300))
    image = spectral.envi.open(tmp_path / "m.hdr")
    np.testing.assert_array_equal(image.read_band(0), codes)
    assert image.metadata["file type"] == "ENVI Classification"
    names, lookup = image.metadata["class names"], image.metadata["class lookup"]
    assert int(image.metadata["classes"]) == len(names) == len(lookup) / 3 == 301
    assert (names[0], names[43], lookup[3 * 43 : 3 * 44]) == ("Unclassified", "Forêt", list("123"))


def test_envi_says_when_it_cannot_show_the_names(tmp_path):
    with pytest.warns(InputWarning, match="0 to 65535"):
        save(tmp_path / "m.img", (-7, 43))


def test_names_stay_text(tmp_path):
    legend = Legend({1: "Corn, notill}\nbands = 9", 2: "; <b>&{\0", 3: "Last"})
    for name in "m.img", "m.tif":
        save(tmp_path / name, (1, 2, 3), legend=legend)
    names = spectral.envi.open(tmp_path / "m.hdr").metadata["class names"]
    assert names == ["Unclassified", "Corn; notill) bands = 9", "<b>&(", "Last"]
    categories = as_gdal_sees_it(tmp_path / "m.tif").find("CategoryNames")
    assert [item.text.strip() for item in categories[1:]] == [
        "Corn, notill} bands = 9",
        "; <b>&{",
        "Last",
    ]


@pytest.mark.parametrize("name", ["m.tif", "m.img", "m.png"])
@pytest.mark.parametrize(
    "grid",
    [
        Grid(5, 7),
        Grid(5, 7, NORTH_UP),
        Grid(5, 7, NORTH_UP @ Affine.rotation(66), GRID.crs),
        Grid(5, 7, Affine(1 / 3600, 0, 11.123456789, 0, -1 / 7200, 48.1), CRS.from_epsg(4326)),
        Grid(5, 7, NORTH_UP @ Affine.scale(1, -1), CRS.from_epsg(3035)),
    ],
)
def test_all_six_coefficients_are_kept(tmp_path, name, grid):
    save(tmp_path / name, grid=grid)
    back = open_cube(tmp_path / name).grid
    assert back.crs == grid.crs
    assert back.transform == (grid.transform and pytest.approx(grid.transform, rel=1e-12))


def test_a_grid_that_envi_cannot_hold_is_refused(tmp_path):
    sheared = Grid(5, 7, NORTH_UP @ Affine.shear(10), GRID.crs)
    with pytest.raises(InputError, match="Write a GeoTIFF"):
        save(tmp_path / "m.img", grid=sheared)
    save(tmp_path / "m.tif", grid=sheared)
    assert open_cube(tmp_path / "m.tif").grid == sheared


@pytest.mark.parametrize("classes", [(43, 65), (-7, 43, 300)])
def test_a_png_shows_the_colours(tmp_path, classes):
    codes = save(tmp_path / "m.png", classes)
    picture = np.array(Image.open(tmp_path / "m.png").convert("RGBA"))
    assert (picture[codes == 43] == (1, 2, 3, 255)).all()
    np.testing.assert_array_equal(picture[..., 3] == 0, codes == 0)


@pytest.mark.parametrize("name", ["p.tif", "p.img", "p.npy"])
def test_windows_may_come_in_any_order(tmp_path, name):
    values, grid = ramp("f4", (300, 270, 2)), Grid(300, 270)
    values[0, 0] = np.nan
    with create_raster(tmp_path / name, Layout.of_scores(grid, ["a", "b"])) as writer:
        for window in np.s_[100:300, 30:270], np.s_[0:100, 0:270], np.s_[100:300, 0:30]:
            writer.write(*window, values[window])
    read = np.load if name == "p.npy" else read_raster
    np.testing.assert_array_equal(read(tmp_path / name), values, strict=True)


def test_a_map_beside_its_cube_leaves_the_cubes_header_alone(tmp_path):
    cube = open_cube(write_envi(tmp_path / "scene.img", ramp()))
    before = snapshot(tmp_path)
    check_output(tmp_path / "scene.cls", cube.paths, overwrite=False)
    codes = save(tmp_path / "scene.cls")
    assert before.items() <= snapshot(tmp_path).items()
    assert open_cube(tmp_path / "scene.hdr").shape == cube.shape
    np.testing.assert_array_equal(open_cube(tmp_path / "scene.cls")[:, :, 0], codes)


def test_inputs_are_never_replaced_and_outputs_only_on_request(tmp_path):
    cube = open_cube(write_envi(tmp_path / "scene.dat", ramp()))
    (tmp_path / "link.img").symlink_to(tmp_path / "scene.dat")
    for name in "scene.dat", "scene.hdr", "link.img":
        with pytest.raises(InputError, match="would replace the input"):
            check_output(tmp_path / name, cube.paths, overwrite=True)
    save(tmp_path / "m.tif")
    with pytest.raises(InputError, match="overwrite=true"):
        check_output(tmp_path / "m.tif", cube.paths, overwrite=False)
    with pytest.raises(InputError, match="does not tell the format"):
        check_output(tmp_path / "m.jpg", cube.paths, overwrite=False)


def test_the_overviews_of_a_replaced_map_go_with_it(tmp_path):
    (tmp_path / "m.tif.ovr").touch()
    save(tmp_path / "m.tif")
    assert {path.name for path in tmp_path.iterdir()} == {"m.qml", "m.tif", "m.tif.aux.xml"}
