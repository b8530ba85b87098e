"""KML, databases, and the dirt that polygons come with."""

import json
import shutil
import tempfile
import zipfile

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.describe import describe
from hsi_torch.io.labels import read_labels
from tests.io.labels.shapes import BOXES, NAMES, assert_named_truth, in_degrees
from tests.rasters import write_tiff

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
CLASSES = list(NAMES.values())


@pytest.fixture
def kml(grid):
    def placemark(box, name, closed):
        points = in_degrees(box, grid).exterior.coords[: None if closed else -1]
        ring = " ".join(f"{x},{y},0" for x, y in points)
        return (
            f"<Placemark><name>{name}</name><Polygon><altitudeMode>absolute</altitudeMode>"
            f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing>"
            "</outerBoundaryIs></Polygon></Placemark>"
        )

    def kml(names=CLASSES, folders=None, closed=True):
        marks = [placemark(box, name, closed) for box, name in zip(BOXES, names, strict=True)]
        if folders:
            pairs = zip(folders, marks, strict=True)
            marks = [f"<Folder><name>{name}</name>{mark}</Folder>" for name, mark in pairs]
        return (
            '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
            f"<Document><name>survey</name>{''.join(marks)}</Document></kml>"
        )

    return kml


@pytest.mark.parametrize("closed", [True, False])
def test_a_kmz(tmp_path, grid, truth, kml, closed):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", "<kml><Document/></kml>")
        archive.writestr("layers/fields.kml", kml(closed=closed))
    assert_named_truth(read_labels(tmp_path / "a.kmz", grid), truth)


@pytest.mark.parametrize("names", [CLASSES, ["Untitled Polygon"] * 3, ["1", "2", "3"]])
@pytest.mark.parametrize("layer", [None, CLASSES, "*"])
def test_a_folder_for_each_class(tmp_path, grid, truth, kml, names, layer):
    (tmp_path / "a.kml").write_text(kml(names, CLASSES))
    with pytest.warns(InputWarning, match="named after their file or layer: crop, forest, water"):
        assert_named_truth(read_labels(tmp_path / "a.kml", grid, layer=layer), truth)


def test_folders_of_one_name_are_one_class(tmp_path, grid, kml):
    (tmp_path / "a.kml").write_text(kml(["a", "b", "c"], ["oak", "ash", "oak"]))
    with pytest.warns(InputWarning, match="layer: oak, ash"):
        assert read_labels(tmp_path / "a.kml", grid).legend.names == {1: "ash", 2: "oak"}


@pytest.mark.parametrize(("encoding", "declared"), [("utf-16", "UTF-8"), ("cp1251", "cp1251")])
def test_kml_in_other_encodings(tmp_path, grid, kml, encoding, declared):
    (tmp_path / "a.kml").write_text(kml(["Лес"] * 3).replace("UTF-8", declared), encoding)
    assert read_labels(tmp_path / "a.kml", grid).legend.names == {1: "Лес"}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-20], "not well-formed"),
        (lambda text: text.replace("13.", "13,"), "Placemark 1 .* longitude,latitude belongs"),
        (lambda text: text.replace("Placemark", "GroundOverlay"), "holds no placemarks"),
    ],
)
def test_faulty_kml_is_refused(tmp_path, grid, kml, damage, message):
    (tmp_path / "a.kml").write_text(damage(kml()))
    with pytest.raises(InputError, match=message):
        read_labels(tmp_path / "a.kml", grid)


@pytest.mark.parametrize(
    ("name", "driver"), [("a.sqlite", "SQLite"), ("a.db", "SQLite"), ("a.gdb", "OpenFileGDB")]
)
def test_databases_as_labels_and_as_a_mask(write, tmp_path, grid, truth, name, driver):
    path = write(BOXES, {"class": CLASSES}, name, driver=driver, kind="Polygon")
    path = path.rename(path.with_stem("no. #1"))
    assert_named_truth(read_labels(path, grid), truth)
    assert ("Shapes", "3") in describe(str(path)).facts
    pixels = np.random.default_rng(0).normal(size=(20, 30, 2))
    image = write_tiff(tmp_path / "x.tif", pixels, crs=grid.crs, transform=grid.transform)
    codes = hsi.predict_cube(hsi.fit_scene("gaussian", image, path), image, mask=path)
    np.testing.assert_array_equal(np.asarray(codes) > 0, truth > 0)


def test_a_zipped_geodatabase(write, tmp_path, grid, truth):
    path = write(BOXES, {"class": CLASSES}, "a.gdb", driver="OpenFileGDB", kind="Polygon")
    archive = shutil.make_archive(str(path), "zip", tmp_path, "a.gdb")
    assert_named_truth(read_labels(archive, grid), truth)


def test_rings_that_lack_their_last_point(write, grid, truth):
    path = write(BOXES, {"class": CLASSES}, "a.geojson")
    content = json.loads(path.read_text())
    for feature in content["features"]:
        feature["geometry"]["coordinates"][0].pop()
    path.write_text(json.dumps(content))
    assert_named_truth(read_labels(path, grid), truth)


def test_measures_bring_no_warning(write, grid, truth):
    options = {"layer_options": {"SHPT": "POLYGONZM"}}
    assert_named_truth(read_labels(write(BOXES, {"c": CLASSES}, "a.shp", **options), grid), truth)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geojson", '{"features": 3}', "cannot be read as polygons"),
        ("a#1.shp", "nothing", "cannot be read as polygons"),
        ("a.sqlite", "nothing", "cannot be read as polygons"),
        ("a.gpx", "<gpx/>", "is GPX, which is not read. Save it as a GeoPackage"),
        ("a.xlsx", "PK", "is a workbook"),
        ("a.dbf", "", "Give the .shp"),
    ],
)
def test_a_refusal_names_the_users_file_only(tmp_path, monkeypatch, grid, name, text, message):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message) as refusal:
        read_labels(tmp_path / name, grid)
    assert "scratch" not in str(refusal.value)
    assert "unnamed" not in str(refusal.value)
