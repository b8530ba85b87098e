"""Each block of a file is decoded once, whatever reads it."""

import threading
import tracemalloc
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from rasterio.env import get_gdal_config

import hsi_torch as hsi
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.inference.mapping import predict_cube
from hsi_torch.inference.tiles import cut
from hsi_torch.io.cubes import blocks, cached, decoded, gdal
from hsi_torch.io.cubes.blocks import BlockCube, keep_blocks
from hsi_torch.io.cubes.containers.cube import VariableCube
from hsi_torch.io.cubes.sweep import Sweep
from hsi_torch.io.gdal.datasets import small_cache
from tests.rasters import UTM, open_raster, read_raster, write_tiff
from tests.server import bytes_served, serving
from tests.synthetic import scene

_FLOATS, _TRUTH = scene(noise=2)
TRUTH = np.tile(_TRUTH, (4, 4))
NOISE = np.random.default_rng(0).integers(0, 40, (*TRUTH.shape, 8))
PIXELS = (np.tile(_FLOATS, (4, 4, 1)) * 300 + NOISE).astype(np.uint16)
LABELS = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.01, TRUTH, 0)
TILED = {"tiled": True, "blockxsize": 64, "blockysize": 64, "compress": "deflate"}


@pytest.fixture(scope="module")
def model():
    steps = {"features": [{"kind": "texture", "size": 5}], "smoothing": ["edge_aware"]}
    return hsi.fit_scene(hsi.Pipeline(**steps), PIXELS, LABELS)


@pytest.fixture
def decodes(monkeypatch):
    """How often each value of each file is decoded: a read of a part of a block decodes it all."""
    counts = {}

    def note(cube, rows, cols, bands):
        down, across = (
            slice(span.start // step * step, -(-span.stop // step) * step)
            for span, step in zip((rows, cols), cube.block, strict=True)
        )
        if cube.shape[2] > 1:  # and so no map that a report reads back
            counts.setdefault(cube.name, np.zeros(cube.shape, int))[down, across, bands] += 1

    for kind in gdal.GdalCube, VariableCube:

        def decode(*given, original=kind._decode):
            note(*given)
            return original(*given)

        monkeypatch.setattr(kind, "_decode", decode)
    monkeypatch.setattr(blocks, "_LEAST_BYTES", 1)
    return lambda: sorted({int(n) for each in counts.values() for n in np.unique(each)})


def write_hdf5(path, chunks):
    with h5py.File(path, "w") as file:
        file.create_dataset("cube", data=PIXELS, chunks=chunks, compression="gzip")
    return path


def write_copy(path, driver, **options):
    source = write_tiff(path.with_name("source.tif"), PIXELS, **TILED)
    rasterio.shutil.copy(source, path, driver, **options)
    return path


LAYOUTS = {
    "tiles": lambda at: write_tiff(at / "x.tif", PIXELS, **TILED),
    "tiles by band": lambda at: write_tiff(at / "x.tif", PIXELS, interleave="band", **TILED),
    "strips": lambda at: write_tiff(at / "x.tif", PIXELS, compress="lzw", blockysize=3),
    "JPEG 2000": lambda at: write_copy(
        at / "x.jp2", "JP2OpenJPEG", reversible=True, quality=100, blockxsize=64, blockysize=64
    ),
    "VRT": lambda at: write_copy(at / "x.vrt", "VRT"),
    "chunks": lambda at: write_hdf5(at / "x.h5", (50, 20, 3)),
    "a chunk a band": lambda at: write_hdf5(at / "x.h5", (*TRUTH.shape, 1)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_map_decodes_each_block_once(tmp_path, model, decodes, layout, monkeypatch):
    monkeypatch.setattr(blocks, "PIECE_BYTES", 2**15)
    cube = hsi.open_cube(LAYOUTS[layout](tmp_path))
    assert cube.block == (64, 64) or layout != "VRT"
    np.testing.assert_array_equal(predict_cube(model, cube, memory_mb=1.5), model.predict(PIXELS))
    assert decodes() == [1]


def test_so_does_that_of_a_stack_of_other_blocks_and_grids(tmp_path, model, decodes):
    coarse = {"transform": UTM["transform"] @ Affine.scale(2), "blockxsize": 16, "blockysize": 32}
    files = [
        write_tiff(tmp_path / "a.tif", PIXELS[..., :3], **TILED),
        write_tiff(tmp_path / "b.tif", PIXELS[::2, ::2, 3:6], **TILED | coarse),
        write_tiff(tmp_path / "c.tif", PIXELS[..., 6:], compress="deflate"),
    ]
    stacked = PIXELS.copy()
    stacked[..., 3:6] = PIXELS[::2, ::2, 3:6].repeat(2, 0).repeat(2, 1)
    with pytest.warns(InputWarning, match="Aligned"):
        found = predict_cube(model, files, memory_mb=1.5)
    np.testing.assert_array_equal(found, model.predict(stacked))
    assert decodes() == [1]


def test_a_url_is_fetched_once(tmp_path, model, monkeypatch):
    monkeypatch.setattr(blocks, "PIECE_BYTES", 2**15)  # so that a block goes by bands
    path = write_tiff(tmp_path / "x.tif", PIXELS, **TILED | {"blockxsize": 128})
    with serving(tmp_path) as url:
        found = predict_cube(model, f"{url}/ok/x.tif", memory_mb=1.5)
    np.testing.assert_array_equal(found, model.predict(PIXELS))
    assert bytes_served(tmp_path) < 1.3 * path.stat().st_size


@pytest.mark.parametrize("job", ["train", "suggest", "adapt", "confidence", "by default"])
def test_the_workflows_decode_each_block_once(tmp_path, model, decodes, monkeypatch, job):
    monkeypatch.setattr(cached, "_MOST_BYTES", 0)
    path, small = write_tiff(tmp_path / "x.tif", PIXELS, **TILED), {"memory_mb": 3}
    if job == "train":
        hsi.train(path, LABELS, model="gaussian", smoothing=["edge_aware"], out=tmp_path / "run")
    elif job == "suggest":
        hsi.suggest(model, path, LABELS, **small)
    elif job == "adapt":
        hsi.classify(model, path, adapt=True, **small)
    else:
        plain = hsi.GaussianClassifier().fit(PIXELS[LABELS > 0], LABELS[LABELS > 0])
        used, asked = (plain, {"confidence": True}) if job == "confidence" else (model, {})
        found = hsi.classify(used, path, **asked, **small)
        found.save(tmp_path / "map.tif", confidence=True)
        np.testing.assert_allclose(found.confidence, hsi.classify(used, PIXELS).confidence, 0, 1e-5)
    assert decodes() == [1]


class Counted(BlockCube):
    def __init__(self, pixels, block):
        super().__init__("counted", (), pixels.shape, pixels.dtype)
        self.pixels, self.block, self.depth, self.counts = pixels, block, 1, defaultdict(int)

    def _decode(self, rows, cols, bands):
        for row in {row // self.block[0] for row in range(rows.start, rows.stop)}:
            for col in {col // self.block[1] for col in range(cols.start, cols.stop)}:
                self.counts[row, col, bands.start] += 1
        return self.pixels[rows, cols, bands].copy()


_SPANS = st.builds(lambda at, n: slice(at, min(at + n, 90)), st.integers(0, 89), st.integers(1, 60))


@given(
    st.lists(st.tuples(_SPANS, _SPANS, st.booleans()), min_size=1, max_size=8),
    st.tuples(st.integers(1, 100), st.integers(1, 100)),
    st.sampled_from([2, 2**14, 2**30]),
    st.sampled_from([None, False, True]),
)
def test_any_windows_are_read_right_and_decoded_once(windows, block, memory, sweeps):
    planes = np.arange(3 * 90 * 90, dtype="i4").reshape(3, 90, 90).transpose(1, 2, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_LEAST_BYTES", 1)
        cube = Counted(planes if memory == 2 else planes.copy(), block)
        if sweeps is not None:
            keep_blocks(cube, sweeps)
            np.testing.assert_array_equal(cube[40:50, 5], planes[40:50, 5])
        sweep = Sweep(cube, [window[:2] for window in windows], memory)
        for number, (rows, cols, is_read) in enumerate(windows):
            with sweep.at(number):
                if is_read:
                    np.testing.assert_array_equal(cube[rows, cols], planes[rows, cols])
    assert set(cube.counts.values()) <= {1}


def test_what_waits_beyond_the_budget_leaves_memory(tmp_path):
    """A chunk for each band: the first tile has to decode the whole cube."""
    pixels = np.tile(PIXELS, (3, 3, 8))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("cube", data=pixels, chunks=(*pixels.shape[:2], 1))
    plain = hsi.GaussianClassifier().fit(pixels[:144, :160][LABELS > 0], LABELS[LABELS > 0])
    expected = predict_cube(plain, pixels)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "PIECE_BYTES", 2**20)
        found = hsi.classify(plain, tmp_path / "x.h5", memory_mb=4, lazy=True)
        tracemalloc.start()
        codes, peak = found.codes, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    np.testing.assert_array_equal(codes, expected)
    assert peak < 8 * 2**20 < pixels.nbytes / 3


@pytest.mark.parametrize("fault", ["no room", "no folder"])
def test_without_a_scratch_file_blocks_are_decoded_again(model, monkeypatch, fault):
    if fault == "no room":
        monkeypatch.setattr(decoded, "scratch_room", lambda: 0)
    else:
        monkeypatch.setattr(decoded.tempfile, "TemporaryFile", lambda **_: Path().open())  # noqa: SIM115
    cube = Counted(np.tile(PIXELS, (1, 2, 1)), (144, 320))
    with pytest.warns(InputWarning, match="no room for the decoded blocks") as said:
        found = predict_cube(model, cube, memory_mb=1)
    np.testing.assert_array_equal(found, model.predict(cube.pixels))
    assert max(cube.counts.values()) > 1 == len(said)
    cube.counts.clear()
    predict_cube(model, cube, memory_mb=4)
    assert max(cube.counts.values()) == 1


@pytest.fixture
def inflated(monkeypatch):
    """Small blocks count as large, and GDAL is asked for none that the file holds."""
    monkeypatch.setattr(gdal, "_LARGE_BYTES", 0)
    monkeypatch.setattr(gdal, "_THREADED_VALUES", 0)

    def read(path):
        cube = hsi.open_cube(path, nodata="none")
        whole = slice(0, cube.shape[0]), slice(0, cube.shape[1])
        with Sweep(cube, [whole], 2**15).at(0):
            return cube[whole]

    return read


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize(
    ("dtype", "predictor"), [("u1", 2), ("i2", 1), ("i2", 2), ("f4", 2), ("f4", 3), ("f8", 3)]
)
@pytest.mark.parametrize("blocking", [TILED, {"compress": "deflate", "blockysize": 100}])
def test_large_blocks_are_inflated_right(
    tmp_path, inflated, decodes, blocking, dtype, predictor, order
):
    pixels = (PIXELS / 7 - 300 * (dtype != "u1")).astype(dtype)
    path = write_tiff(tmp_path / "x.tif", pixels, predictor=predictor, endianness=order, **blocking)
    np.testing.assert_array_equal(inflated(path), read_raster(path))
    assert decodes() == []


@pytest.mark.parametrize(
    "options", [{"sparse_ok": True, "nodata": 7}, {"nbits": 12}, {"compress": "zstd"}]
)
def test_gdal_reads_the_large_blocks_that_are_unusual(tmp_path, inflated, decodes, options):
    pixels = PIXELS % 4096
    pixels[64:128, :64] = 7
    path = write_tiff(tmp_path / "x.tif", pixels, **TILED | options)
    np.testing.assert_array_equal(inflated(path), pixels)
    assert decodes()[-1] == 1


@pytest.mark.parametrize("damage", ["a byte", "the checksum", "the end"])
def test_a_damaged_large_block_is_refused(tmp_path, inflated, damage):
    path = write_tiff(tmp_path / "x.tif", PIXELS, **TILED)
    with open_raster(path) as file:
        start, size = (
            int(file.get_tag_item(f"BLOCK_{k}_2_2", "TIFF", 1)) for k in ("OFFSET", "SIZE")
        )
    data = bytearray(path.read_bytes())
    data[start + (size // 2 if damage == "a byte" else size - 1)] ^= 1
    path.write_bytes(data[: start + size // 2] if damage == "the end" else data)
    with pytest.raises(InputError, match=r"Cannot read rows .* may be damaged"):
        inflated(path)


def test_gdals_cache_gets_its_size_back_from_threads_that_overlap():
    usual, both, first_left = (
        get_gdal_config("GDAL_CACHEMAX"),
        threading.Barrier(2),
        threading.Event(),
    )
    first_in = threading.Event()

    def first():
        with rasterio.Env(), small_cache():
            first_in.set()
            both.wait(60)
        first_left.set()

    def second():
        first_in.wait(60)
        with small_cache():
            both.wait(60)
            first_left.wait(60)
            return get_gdal_config("GDAL_CACHEMAX")

    with ThreadPoolExecutor(2) as pool:
        pool.submit(first)
        assert pool.submit(second).result() == 2**25
    assert get_gdal_config("GDAL_CACHEMAX") == usual > 2**25


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hsi_torch.errors.InputWarning")
def test_a_sweep_of_each_real_file_reads_what_its_library_does(shared_data, inflated, monkeypatch):
    monkeypatch.setattr(blocks, "PIECE_BYTES", 2**16)
    compared = 0
    for path in shared_data.rglob("*"):
        if path.suffix.lower() not in (".tif", ".jp2", ".nc", ".h5", ".he5"):
            continue
        try:
            cube, whole = hsi.open_cube(path), hsi.open_cube(path)[:, :]
        except InputError:
            continue
        tiles = cut(cube.shape[:2], [size // 3 + 1 for size in cube.shape[:2]], 3, cube.block)
        sweep = Sweep(cube, [tile.window for tile in tiles], 2**16)
        for number, tile in enumerate(tiles):
            with sweep.at(number):
                np.testing.assert_array_equal(cube[tile.window], whole[tile.window], str(path))
        compared += bool(cube.files())
    assert compared > 50
