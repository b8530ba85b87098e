import numpy as np
import pytest
from PIL import Image

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.labels import read_labels, share_classes
from tests.rasters import write_tiff

COLOURS = [(0, 0, 128), (0, 200, 0), (255, 0, 0)]


@pytest.fixture
def codes(truth):
    return np.searchsorted([0, 43, 65, 300], truth)


@pytest.fixture
def read(tmp_path, grid):
    def read(picture, name="mask.png", **options):
        Image.fromarray(np.asarray(picture, np.uint8)).save(tmp_path / name)
        return read_labels(tmp_path / name, grid, **options)

    return read


@pytest.mark.parametrize("name", ["mask.png", "mask.tif"])
@pytest.mark.parametrize("ground", [(0, 0, 0), (255,) * 3, (0, 0, 0, 255), (9, 9, 200, 0)])
def test_each_colour_is_a_class(read, codes, ground, name):
    palette = np.array([ground, *((*colour, 255)[: len(ground)] for colour in COLOURS)])
    with pytest.warns(InputWarning, match="#000080, #00c800, #ff0000"):
        labels = read(palette[codes], name)
    np.testing.assert_array_equal(labels.dense(), codes)
    assert labels.legend.colours == dict(enumerate(COLOURS, start=1))


def test_black_is_a_class_where_the_background_is_clear(read, codes):
    picture = np.array([(0, 0, 0, 0), (0, 0, 0, 255), (0, 9, 0, 255), (9, 0, 0, 255)])[codes]
    np.testing.assert_array_equal(read(picture).dense(), codes)
    assert len(read(picture, zero="unlabelled")) == 73 - 24


def test_codes_that_were_saved_in_colour_keep_their_values(read, codes):
    np.testing.assert_array_equal(read(np.dstack([7 * codes] * 3)).dense(), 7 * codes)


def test_the_blends_of_a_soft_brush_are_left_out(read, codes):
    picture = np.array([(0, 0, 0), *COLOURS])[codes]
    picture[1, 3:9, 2] = range(60, 66)
    with pytest.warns(InputWarning, match="6 colours that only line the edges"):
        np.testing.assert_array_equal(read(picture).dense(), codes)


def test_a_photograph_is_refused(read):
    with pytest.raises(InputError, match="more than 256 colours"):
        read(np.random.default_rng(0).integers(256, size=(20, 30, 3)))


def test_one_hot_layers_are_not_taken_for_colours(grid, codes):
    with pytest.raises(InputError, match="one-hot"):
        read_labels(np.eye(4, dtype=np.uint8)[codes], grid)


def test_a_colour_is_one_class_in_every_mask_and_after_renaming(read, codes):
    picture = np.array([(0, 0, 0), *COLOURS])[codes]
    first = read(picture)
    picture[codes == 1] = 0
    assert set(share_classes([first, read(picture)])[1].codes) == {2, 3}
    legend = Legend({7: "leaf", 9: "rot"}, {7: COLOURS[1], 9: COLOURS[2]})
    assert set(share_classes([read(picture)], legend)[0].codes) == {7, 9}


def test_a_nodata_of_zero_hides_black_only(tmp_path, grid, codes):
    picture = np.array([(0, 0, 0), *COLOURS], np.uint8)[codes]
    path = write_tiff(tmp_path / "a.tif", picture, nodata=0, crs=grid.crs, transform=grid.transform)
    np.testing.assert_array_equal(read_labels(path, grid).dense(), codes)
