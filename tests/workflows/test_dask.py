"""A lazy map of a dask-backed image, against the map of one process."""

import dask.array as da
import numpy as np
import pytest
import rioxarray
import xarray as xr
from distributed import Client, LocalCluster

import hsi_torch as hsi
from tests.rasters import write_tiff
from tests.synthetic import scene

PIXELS, TRUTH = scene(noise=6)
PIXELS = np.tile(PIXELS, (2, 2, 1)).astype("f4")
LABELS = np.pad(TRUTH, [(0, size) for size in TRUTH.shape])
LABELS[::2], LABELS[:, ::2] = 0, 0


@pytest.fixture(scope="module")
def model():
    steps = [{"kind": "texture", "size": 7}]
    return hsi.fit_scene(hsi.Pipeline("gaussian", steps), PIXELS, LABELS)


def chunked(pixels, rows=25, cols=30):
    return xr.DataArray(da.from_array(pixels, (rows, cols, 3)), dims=("y", "x", "band"))


def assert_same(lazy, model, pixels, **settings):
    whole = hsi.classify(model, pixels, **settings).to_xarray()
    assert list(lazy) == list(whole)
    np.testing.assert_array_equal(lazy["class"], whole["class"])
    for layer in set(whole) - {"class"}:
        np.testing.assert_allclose(lazy[layer], whole[layer], atol=2e-4)


@pytest.mark.parametrize("chunks", [(25, 30), (2, 100), (100, 100)])
def test_chunks_give_the_map_of_the_whole(model, chunks):
    pixels, mask = PIXELS.copy(), np.zeros(PIXELS.shape[:2], bool)
    pixels[20:28, 28:33], mask[5:60, 11:] = np.nan, True
    lazy = hsi.classify(model, chunked(pixels, *chunks), mask).to_xarray()
    assert_same(lazy.compute(), model, pixels, mask=mask)


def test_nothing_is_read_until_it_is_asked_for_and_then_only_the_neighbours(model):
    read = []

    def watched(block, block_id=None):
        read.append(block_id[:2])
        return block

    array = da.from_array(PIXELS, (12, 16, -1)).map_blocks(watched, meta=PIXELS[:0, :0])
    lazy = hsi.classify(model, xr.DataArray(array, dims=("y", "x", "band"))).to_xarray()
    assert read == []
    assert lazy["class"].chunks == array.chunks[:2]
    lazy["class"][:12, :16].compute()
    assert sorted(read) == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize("border", [True, False])
def test_zeros_in_a_chunk_are_judged_by_the_edge_of_the_whole_image(model, border):
    pixels = PIXELS.copy()
    pixels[25:50, 30:40], pixels[:, :3] = 0, pixels[:, :3] * (not border)
    lazy = hsi.classify(model, chunked(pixels)).to_xarray().compute()
    assert (lazy["class"][25:50, 30:40] == 0).all() == border
    assert_same(lazy, model, pixels)


def test_a_lazy_image_also_streams_to_a_file_with_each_chunk_computed_once(model, tmp_path):
    read = []

    def watched(block, block_id=None):
        read.append(block_id[:2])
        return block

    array = da.from_array(PIXELS, ((7, 30, 35), 25, -1)).map_blocks(watched, meta=PIXELS[:0, :0])
    found = hsi.classify(model, xr.DataArray(array, dims=("y", "x", "band")), memory_mb=0.5)
    assert "not computed" in found._repr_html_()
    found.save(tmp_path / "map.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "map.npy"), hsi.predict_cube(model, PIXELS))
    assert sorted(read) == list(np.ndindex(3, 4))


@pytest.mark.slow
def test_a_cluster_of_two_processes_gives_the_map_of_one(tmp_path):
    pixels = PIXELS.copy()
    pixels[:, :3] = 0
    path = write_tiff(tmp_path / "scene.tif", pixels)
    default = hsi.fit_scene("auto", path, LABELS)
    assert default.halo
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster, Client(cluster) as c:
        image = rioxarray.open_rasterio(path, chunks={"y": 20, "x": 20}, lock=False)
        for source in image, image.persist():
            computed = hsi.classify(default, source).to_xarray().compute()
            assert_same(computed, default, path)
        assert all(
            c.run(lambda: "hsi_torch.inference.chunks" in __import__("sys").modules).values()
        )
    assert computed.rio.transform() == image.rio.transform()
