import base64
import io
import json

import numpy as np
import pytest
from PIL import Image

from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels
from tests.io.labels.shapes import assert_named_truth

pytestmark = pytest.mark.filterwarnings("error")


def shape(kind, points, label="a", **more):
    return {"label": label, "points": points, "shape_type": kind, "group_id": None, **more}


@pytest.fixture
def read(tmp_path):
    def read(*shapes, grid=None, **more):
        content = {"version": "5.4.1", "shapes": shapes, "imageHeight": 20, "imageWidth": 30}
        (tmp_path / "a.json").write_text(json.dumps(content | more))
        return read_labels(tmp_path / "a.json", grid or Grid(20, 30))

    return read


@pytest.mark.parametrize("georeferenced", [False, True])
def test_shapes_are_in_pixels_on_any_image(read, grid, truth, georeferenced):
    labels = read(
        shape("rectangle", [[28, 15], [20, 10]], "forest"),
        shape("polygon", [[3, 2], [9, 2], [9, 6], [3, 6]], "crop"),
        shape(None, [[1, 16], [4, 16], [4, 19], [1, 19]], "water"),
        grid=grid if georeferenced else None,
    )
    assert_named_truth(labels, truth)


def test_a_picture_has_north_up_though_the_image_has_not(read, grid):
    bottom_up = Grid(20, 30, grid.transform @ grid.transform.scale(1, -1), grid.crs)
    with pytest.warns(InputWarning, match="north up"):
        labels = read(shape("point", [[4.5, 2.5]]), grid=bottom_up)
    assert np.argwhere(labels.dense()).tolist() == [[17, 4]]


def test_circles_lines_and_points(read):
    rows, cols = np.mgrid[:20, :30] + 0.5
    circle = read(shape("circle", [[10, 9], [13, 13]])).dense()
    np.testing.assert_array_equal(circle, np.hypot(cols - 10, rows - 9) < 5)
    for kind in ("line", "linestrip"):
        line = read(shape(kind, [[2.5, 3.5], [6.5, 3.5]]))
        assert (set(line.rows), line.cols.tolist()) == ({3}, [2, 3, 4, 5, 6])
    assert np.argwhere(read(shape("point", [[4.9, 7.1]])).dense()).tolist() == [[7, 4]]


def test_a_mask_shape(read):
    stream = io.BytesIO()
    Image.fromarray(np.array([[1, 0, 0], [1, 1, 0]], np.uint8)).save(stream, "PNG")
    mask = shape("mask", [[4, 7], [6, 8]], mask=base64.b64encode(stream.getvalue()).decode())
    assert np.argwhere(read(mask).dense()).tolist() == [[7, 4], [8, 4], [8, 5]]


def test_a_later_shape_covers_an_earlier_one(read):
    with pytest.warns(InputWarning, match="the later one wins"):
        labels = read(
            shape("rectangle", [[0, 0], [10, 10]], "apple"),
            shape("rectangle", [[2, 2], [4, 5]], "bruise"),
            shape("rectangle", [[8, 8], [10, 10]], "_background_"),
        )
    assert np.bincount(labels.codes).tolist() == [0, 90, 6]


def test_a_polygon_that_crosses_itself(read):
    assert len(read(shape("polygon", [[0, 0], [8, 4], [8, 0], [0, 4]]))) == 16


@pytest.mark.parametrize(
    ("shapes", "more", "message"),
    [
        ([], {}, "holds no shapes"),
        ([shape("cuboid", [[1, 1]])], {}, "Shape 1 of a.json is of the type 'cuboid'"),
        ([shape("polygon", [[1, 1], [2, 2]])], {}, "needs 3 or more"),
        ([shape("point", [[1, "x"]])], {}, "needs 1 or more"),
        ([shape("mask", [[1, 1], [2, 2]], mask="AAAA")], {}, "no readable PNG"),
        (
            [shape("point", [[1, 1]])],
            {"imageWidth": 60},
            "20 × 60 pixels, and the image is 20 × 30",
        ),
    ],
)
def test_faults_are_named(read, shapes, more, message):
    with pytest.raises(InputError, match=message):
        read(*shapes, **more)


def test_the_json_of_other_tools_is_named(tmp_path, grid):
    (tmp_path / "a.json").write_text('{"images": [], "annotations": []}')
    with pytest.raises(InputError, match="COCO's JSON, not GeoJSON or a LabelMe file"):
        read_labels(tmp_path / "a.json", grid)
