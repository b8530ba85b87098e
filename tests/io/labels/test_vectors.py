import json

import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio.features import rasterize

from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.cubes import open_cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels, share_classes
from tests.io.labels.shapes import BOXES

pytestmark = [
    pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning"),
    pytest.mark.filterwarnings("ignore:'crs' was not provided"),
]


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "EPSG:3035"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_polygons_in_any_format_and_crs(write, grid, truth, name, crs):
    labels = read_labels(write(BOXES, {"kind": [43, 65, 300]}, name, crs), grid)
    np.testing.assert_array_equal(labels.dense(), truth)
    assert len(set(labels.regions)) == 3


def test_kml_is_classed_by_its_names(write, grid):
    path = write(BOXES, {"Name": ["a", "b", "a"]}, "a.kml", "EPSG:4326", driver="KML")
    assert read_labels(path, grid).legend.names == {1: "a", 2: "b"}


@pytest.mark.parametrize("name", ["a b,c=[é].gpkg", "a!b#c;d?.gpkg", "50%25.shp"])
def test_odd_file_names(write, grid, truth, name):
    plain = write(BOXES, {"kind": [43, 65, 300]}, "plain" + name[name.rindex(".") :])
    for part in list(plain.parent.iterdir()):
        part.rename(part.with_stem(name.rpartition(".")[0]))
    np.testing.assert_array_equal(read_labels(plain.with_name(name), grid).dense(), truth)


def test_text_classes_are_numbered_alphabetically(write, grid):
    labels = read_labels(write(BOXES, {"id": [7, 8, 9], "c": ["water", " Forêt ", "water"]}), grid)
    assert labels.legend.names == {1: "Forêt", 2: "water"}
    assert labels.dense()[[2, 10, 16], [3, 20, 1]].tolist() == [2, 1, 2]


def test_two_files_share_the_codes_of_their_names(write, grid):
    first = read_labels(write(BOXES[:2], {"c": ["oak", "pine"]}, "a.gpkg"), grid)
    second = read_labels(write(BOXES[:2], {"c": ["pine", "ash"]}, "b.gpkg"), grid)
    first, second = share_classes([first, second])
    assert first.legend.names == second.legend.names == {1: "oak", 2: "pine", 3: "ash"}
    assert second.dense()[[2, 10], [3, 20]].tolist() == [2, 3]


def test_points_label_their_pixel_and_zero_is_a_class(write, grid):
    points = shapely.points([[4.9, 7.1], [0.1, 19.9], [4.2, 7.7]])
    labels = read_labels(write(points, {"c": [0, 1, 0]}), grid)
    np.testing.assert_array_equal(
        [labels.rows, labels.cols, labels.codes], [[7, 19], [4, 0], [0, 1]]
    )


def test_holes_parts_and_a_rotated_image_agree_with_gdal(write, grid):
    turned = Grid(20, 30, grid.transform @ Affine.rotation(30), grid.crs)
    ring = shapely.Point(8.3, 8.1).buffer(7) - shapely.Point(8, 8).buffer(3)
    parts = shapely.MultiPolygon([BOXES[1], shapely.box(25.2, -3, 40, 3.7)])
    labels = read_labels(write([ring, parts], {"c": [1, 2]}, to=turned.transform), turned)
    np.testing.assert_array_equal(labels.dense(), rasterize([(ring, 1), (parts, 2)], (20, 30)))
    assert len(set(labels.regions)) == 3


def test_several_fields_are_listed(write, grid):
    path = write(BOXES, {"crop": ["a", "b", "a"], "year": [1, 2, 3], "area": [0.5, 1.5, 2.0]})
    with pytest.raises(InputError, match=r"crop \(a, b\), year \(1, 2, 3\)\. .*label_column"):
        read_labels(path, grid)
    with pytest.raises(InputError, match="Did you mean 'crop'"):
        read_labels(path, grid, column="crops")
    with pytest.raises(InputError, match="fractions"):
        read_labels(path, grid, column="area")
    assert set(read_labels(path, grid, column="YEAR").codes) == {1, 2, 3}


def test_several_layers_are_listed(write, grid):
    write(BOXES[:1], {"c": [1]}, layer="spring")
    path = write(BOXES[1:], {"c": [2, 2]}, layer="summer")
    with pytest.raises(InputError, match=r"spring, summer.*label_layer"):
        read_labels(path, grid)
    assert set(read_labels(path, grid, layer="summer").codes) == {2}


def test_conflicting_overlaps_are_left_out_and_counted(write, grid):
    path = write([shapely.box(0, 0, 4, 4), shapely.box(2, 1, 6, 4)], {"c": ["a", "b"]})
    with pytest.warns(InputWarning, match="6 pixels .* classes 'a' and 'b'"):
        labels = read_labels(path, grid)
    assert not labels.dense()[1:4, 2:4].any()
    assert len(labels) == 16 + 12 - 2 * 6


def test_overlapping_polygons_of_one_class_are_one_region(write, grid):
    shapes = [shapely.box(0, 0, 4, 4), shapely.box(3, 3, 6, 6), shapely.box(6, 3, 8, 6)]
    labels = read_labels(write(shapes, {"c": [1, 1, 1]}), grid)
    assert sorted(np.unique(labels.regions, return_counts=True)[1]) == [6, 24]


@pytest.mark.parametrize("shape", [shapely.box(50, 50, 60, 60), shapely.box(1, 1, 1.2, 1.2), None])
def test_no_class_is_dropped_in_silence(write, grid, shape):
    with pytest.warns(InputWarning, match="1 of the 2 shapes .* none of class 'rare'"):
        read_labels(write([BOXES[0], shape], {"c": ["common", "rare"]}), grid)


def test_shapes_without_a_class_are_counted(write, grid):
    with pytest.warns(InputWarning, match="1 shapes .* have no 'c'"):
        assert set(read_labels(write(BOXES, {"c": [1.0, np.nan, 2.0]}), grid).codes) == {1, 2}


def test_shapes_elsewhere_are_refused(write, grid):
    with pytest.raises(InputError, match=r"No shape .* covers"):
        read_labels(write([shapely.box(50, 50, 60, 60)], {"c": [1]}), grid)


@pytest.mark.parametrize("name", ["a.shp", "a.geojson"])
def test_without_a_crs_that_of_the_image_is_taken(write, grid, truth, name):
    with pytest.warns(InputWarning, match="no usable CRS"):
        labels = read_labels(write(BOXES, {"c": [43, 65, 300]}, name, crs=None), grid)
    np.testing.assert_array_equal(labels.dense(), truth)


@pytest.mark.parametrize("down", [1, -1])
def test_polygons_drawn_over_a_camera_image(write, truth, down):
    path = write(BOXES, {"c": [43, 65, 300]}, crs=None, to=Affine.scale(1, down))
    with pytest.warns(InputWarning, match="taken as pixels"):
        np.testing.assert_array_equal(read_labels(path, Grid(20, 30)).dense(), truth)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_geojson_in_other_encodings(write, grid, encoding):
    path = write(BOXES[:1], {"c": ["Forêt"]}, "a.geojson")
    path.write_bytes(path.read_text("utf-8").encode(encoding))
    assert read_labels(path, grid).legend.names == {1: "Forêt"}


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_damaged_and_missing_files_are_refused(tmp_path, grid, name):
    with pytest.raises(InputError, match="does not exist"):
        read_labels(tmp_path / name, grid)
    (tmp_path / name).write_text('{"type": "FeatureCollection", "features": [{')
    with pytest.raises(InputError, match="cannot be read as polygons"):
        read_labels(tmp_path / name, grid)


def test_landsat_polygons_agree_with_gdal(shared_data):
    path = shared_data / "landsat5" / "training_polygons.geojson"
    grid = open_cube(shared_data / "landsat5" / "*_B1.TIF").grid
    labels = read_labels(path, grid)
    code_of = {name: code for code, name in labels.legend.names.items()}
    features = json.loads(path.read_text())["features"]
    shapes = [(item["geometry"], code_of[item["properties"]["class"]]) for item in features]
    expected = rasterize(shapes, labels.shape, transform=grid.transform)
    np.testing.assert_array_equal(labels.dense(), expected)


def test_a_feature_that_gdal_would_skip_is_refused(write, grid):
    path = write(BOXES, {"c": [1, 2, 3]}, "a.geojson")
    path.write_text(path.read_text().replace('"Feature"', '"feature"', 1))
    with pytest.raises(InputError, match="Feature 1"):
        read_labels(path, grid)
