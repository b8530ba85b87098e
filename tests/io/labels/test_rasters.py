import tracemalloc

import numpy as np
import pytest
import rasterio
import scipy.io
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from rasterio.warp import calculate_default_transform, reproject
from scipy import ndimage

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import alignment, read_labels
from tests.rasters import save_map

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("uint16", None), ("int16", -9999), ("float32", np.nan), ("float64", -1)]
)
def test_codes_are_kept_whatever_their_type(geotiff, grid, truth, dtype, nodata):
    stored = truth.astype(dtype)
    stored[truth == 0] = nodata or 0
    labels = read_labels(geotiff(stored, nodata=nodata), grid)
    np.testing.assert_array_equal(labels.dense(), truth)
    np.testing.assert_array_equal([labels.rows, labels.cols], np.nonzero(truth))
    assert labels.codes.dtype == np.int64


@pytest.mark.parametrize("name", ["labels.tif", "labels.img"])
def test_names_and_colours_are_read(tmp_path, grid, truth, name):
    legend = Legend({43: "Forêt", 65: "Water", 300: "Rock"}).complete([43, 65, 300])
    save_map(tmp_path / name, truth, grid, legend, 0)
    assert read_labels(tmp_path / name, grid).legend == legend


def test_a_mat_file_with_the_cube_gives_its_labels(tmp_path, truth):
    scipy.io.savemat(tmp_path / "all.mat", {"cube": np.ones((20, 30, 4)), "gt": truth})
    np.testing.assert_array_equal(read_labels(tmp_path / "all.mat", Grid(20, 30)).dense(), truth)


def test_the_same_shape_at_another_origin_is_aligned(geotiff, grid, truth):
    path = geotiff(truth.astype("u2"), transform=grid.transform @ Affine.translation(2, 1))
    with pytest.warns(InputWarning, match="aligned by nearest neighbour"):
        labels = read_labels(path, grid)
    np.testing.assert_array_equal(labels.dense(), np.roll(truth, (1, 2), axis=(0, 1)))


@pytest.mark.parametrize("block_pixels", [2**22, 400])
@pytest.mark.parametrize("crs", ["EPSG:32633", None])
def test_another_resolution_is_aligned(geotiff, grid, truth, monkeypatch, block_pixels, crs):
    monkeypatch.setattr(alignment, "_BLOCK_PIXELS", block_pixels)
    fine = np.zeros((60, 90), "u2")
    fine[1::3, 1::3] = truth
    path = geotiff(fine, transform=grid.transform @ Affine.scale(1 / 3), crs=crs)
    with pytest.warns(InputWarning, match="aligned"):
        np.testing.assert_array_equal(read_labels(path, grid).dense(), truth)


def test_another_crs_is_aligned(geotiff, grid, truth):
    bounds = rasterio.transform.array_bounds(20, 30, grid.transform)
    transform, width, height = calculate_default_transform(
        grid.crs, "EPSG:4326", 30, 20, *bounds, dst_width=300, dst_height=200
    )
    degrees = np.zeros((height, width), "u2")
    source = {"src_transform": grid.transform, "src_crs": grid.crs}
    reproject(truth.astype("u2"), degrees, **source, dst_transform=transform, dst_crs="EPSG:4326")
    with pytest.warns(InputWarning, match="aligned"):
        labels = read_labels(geotiff(degrees, transform=transform, crs="EPSG:4326"), grid)
    np.testing.assert_array_equal(labels.dense(), truth)


@pytest.mark.parametrize("where", [{"crs": "EPSG:32632"}, {"transform": Affine.scale(10, -10)}])
def test_no_overlap_is_refused(geotiff, grid, truth, where):
    with pytest.raises(InputError, match="does not overlap"):
        read_labels(geotiff(truth.astype("u2"), **where), grid)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raster: raster.T, "30 × 20 pixels and the image is 20 × 30.*Transpose"),
        (lambda raster: raster / 2, "21.5, and class codes are whole"),
        (lambda raster: raster * 0, "labels no pixel"),
        (lambda raster: np.dstack([raster] * 3), "has 3 bands"),
        (lambda raster: raster * -1e36, "declare it nodata"),
    ],
)
def test_what_cannot_be_labels_is_refused(grid, truth, change, message):
    with pytest.raises(InputError, match=message):
        read_labels(change(truth), grid)


def test_a_measurement_is_not_taken_for_classes():
    with pytest.raises(InputError, match="limit on classes"):
        read_labels(np.arange(101 * 101).reshape(101, 101), Grid(101, 101))


def test_undeclared_nodata_is_pointed_out(grid, truth):
    with pytest.warns(InputWarning, match="value -9999, which is taken as a class"):
        read_labels(np.where(truth, truth, -9999), grid)


@pytest.mark.slow
def test_a_huge_raster_is_never_whole_in_memory(tmp_path):
    raster = np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.uint8, (9000, 9000))
    raster[[5, 8990], [8999, 7]] = 1, 2
    raster.flush()
    tracemalloc.start()
    labels = read_labels(tmp_path / "huge.npy", Grid(9000, 9000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (labels.rows.tolist(), labels.cols.tolist()) == ([5, 8990], [8999, 7])
    assert peak < raster.nbytes / 2


@given(
    arrays(
        "u1",
        array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.integers(0, 2),
        fill=st.nothing(),
    )
)
def test_regions_are_the_fields_that_scipy_finds(raster):
    raster[0, 0] = 1
    labels = read_labels(raster, Grid(*raster.shape))
    fields = sum(1000**n * ndimage.label(raster == n + 1, np.ones((3, 3)))[0] for n in (0, 1))
    expected = fields[labels.rows, labels.cols]
    np.testing.assert_array_equal(
        labels.regions[:, None] == labels.regions, expected[:, None] == expected
    )


def test_erdas_and_mat_labels_of_indian_pines(shared_data):
    folder, grid = shared_data / "indian_pines", Grid(145, 145)
    expected = scipy.io.loadmat(folder / "Indian_pines_gt.mat")["indian_pines_gt"]
    np.testing.assert_array_equal(
        read_labels(folder / "Indian_pines_gt.mat", grid).dense(), expected
    )
    assert len(read_labels(folder / "92AV3GT.GIS", grid)) == 10366


def test_a_boolean_array_is_one_class(grid, truth):
    np.testing.assert_array_equal(read_labels(truth > 0, grid).dense(), truth > 0)
