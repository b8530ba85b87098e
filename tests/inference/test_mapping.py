import json
import threading
import tracemalloc

import numpy as np
import pytest
import torch
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

import hsi_torch as hsi
from hsi_torch.core.progress import listening
from hsi_torch.errors import InputError, InputWarning, NotFittedError
from hsi_torch.inference.mapping import predict_cube
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.inference.tiles import plan_tiles
from hsi_torch.inference.transfer import Transfer
from hsi_torch.io.cubes.array import ArrayCube
from tests.rasters import UTM, open_raster, read_raster, snapshot, write_envi, write_map, write_tiff
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")

FLOATS, TRUTH = scene(noise=2)
PIXELS = (FLOATS * 300).astype(np.uint16)  # a difference of two of these would wrap around


@pytest.fixture(scope="module")
def model():
    return hsi.GaussianClassifier("sample").fit(PIXELS.reshape(-1, 8), TRUTH.ravel())


@pytest.fixture(scope="module")
def spatial():
    texture = {"kind": "texture", "size": 5}
    return hsi.fit_scene(hsi.Pipeline(features=[texture]), PIXELS, TRUTH)


def literal_probabilities():
    """The Gaussian rule with sample priors, in float64."""
    x, scores = PIXELS.astype(float), []
    for code in np.unique(TRUTH):
        own = x[code == TRUTH]
        centred, covariance = x - own.mean(0), np.cov(own.T)
        distance = np.einsum("hwi,ij,hwj->hw", centred, np.linalg.inv(covariance), centred)
        scores.append(len(own) * np.exp(-distance / 2) / np.sqrt(np.linalg.det(covariance)))
    return np.dstack(scores) / sum(scores)[..., None]


EXPECTED = np.unique(TRUTH)[literal_probabilities().argmax(-1)]


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("memory_mb", [0.003, 0.03, 256])
def test_any_tiling_gives_the_literal_rule(tmp_path, model, interleave, memory_mb, device):
    header = write_envi(tmp_path / "x.img", PIXELS.astype(">u2"), interleave)
    hsi.save(model, tmp_path / "m")
    moved = hsi.load(tmp_path / "m").to(device)
    np.testing.assert_array_equal(predict_cube(moved, header, memory_mb=memory_mb), EXPECTED)


@pytest.mark.parametrize("memory_mb", [0.1, 0.3, 256])
def test_a_spatial_model_gives_in_tiles_what_it_gives_whole(tmp_path, spatial, memory_mb):
    pixels, gaps = PIXELS.copy(), np.zeros(TRUTH.shape, bool)
    gaps[10:14, 5:30] = gaps[0] = True
    pixels[gaps, 3] = 65535
    cube = write_tiff(
        tmp_path / "x.tif", pixels, nodata=65535, tiled=True, blockxsize=16, blockysize=16
    )
    whole = spatial.predict(np.where(gaps[..., None], np.nan, PIXELS).astype("f4")).numpy()
    np.testing.assert_array_equal(predict_cube(spatial, cube, memory_mb=memory_mb), whole)
    np.testing.assert_array_equal(whole == 0, gaps)


@given(
    st.tuples(st.integers(1, 90), st.integers(1, 90)),
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.floats(0.03, 1),
    st.booleans(),
)
def test_tiles_cover_a_cube_once_within_the_budget(model, spatial, shape, block, memory_mb, smooth):
    cube, used = hsi.open_cube(np.zeros((*shape, 8), "u2")), spatial if smooth else model
    cube.block = block
    covered = np.zeros(shape, int)
    for tile in plan_tiles(TileModel(used, ["class"]), cube, memory_mb + smooth / 10):
        covered[tile.rows, tile.cols] += 1
        assert 3 * cube[tile.window].nbytes <= (memory_mb + smooth / 10) * 2**20
        assert tile.core[0].start == min(used.halo, tile.rows.start)
    assert (covered == 1).all()


def test_memory_follows_the_budget_and_not_the_cube(tmp_path, model):
    header = write_envi(tmp_path / "x.img", np.tile(PIXELS, (15, 15, 1)), "bil")
    write_map(model, PIXELS, tmp_path / "first.npy")
    tracemalloc.start()
    write_map(model, header, tmp_path / "map.npy", memory_mb=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20 < (tmp_path / "x.img").stat().st_size / 4


def test_integer_tiles_are_not_converted_and_the_next_is_read_meanwhile(model, monkeypatch):
    second_read, seen = threading.Event(), []

    class Watched(ArrayCube):
        def _window(self, rows, cols):
            if rows.start:
                second_read.set()
            return super()._window(rows, cols)

    def predict_index(tile):
        seen.append((tile.dtype, second_read.wait(60)))
        return torch.zeros(tile.shape[:-1], dtype=torch.long)

    monkeypatch.setattr(model, "predict_index", predict_index)
    predict_cube(model, Watched(PIXELS), memory_mb=0.05)
    assert set(seen) == {(torch.uint16, True)}


@pytest.mark.parametrize("share", [0.1, 0.9])
@pytest.mark.parametrize("value", [np.nan, np.inf, np.finfo("f4").min])
def test_missing_pixels_are_unclassified(tmp_path, model, value, share):
    pixels, gaps = PIXELS.astype("f4"), np.random.default_rng(0).random(TRUTH.shape) < share
    pixels[gaps, 2] = value
    header = write_envi(tmp_path / "x.img", pixels, data_ignore_value="-3.40282347e+38")
    write_map(model, header, tmp_path / "m.npy", confidence=tmp_path / "c.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "m.npy"), np.where(gaps, 0, EXPECTED))
    np.testing.assert_array_equal(np.isnan(np.load(tmp_path / "c.npy")), gaps)


def test_bad_bands_are_dropped_before_pixels(tmp_path):
    junk = np.random.default_rng(0).integers(0, 3, TRUTH.shape)
    pixels = np.dstack([0 * junk, PIXELS, junk, 0 * junk + 7]).astype("u2")
    bbl = "{" + "1.0, " * 9 + "0.0, 1.0}"
    header = write_envi(tmp_path / "x.img", pixels, bbl=bbl, data_ignore_value=0)
    with pytest.warns(InputWarning, match=r"Left out \d of 11 bands"):
        fitted = hsi.fit_scene(hsi.GaussianClassifier("sample"), header, TRUTH)
    assert fitted.band_mask.tolist() == [False, *[True] * 8, False, False]
    np.testing.assert_array_equal(predict_cube(fitted, header), EXPECTED)


def test_the_map_and_its_scores_lie_on_the_image(tmp_path, model):
    turned = UTM["transform"] @ Affine.rotation(30)
    cube = write_tiff(tmp_path / "x.tif", PIXELS, transform=turned)
    out, confidence, probabilities = (tmp_path / name for name in ("m.tif", "c.img", "p.tif"))
    write_map(
        model,
        cube,
        out,
        confidence=confidence,
        probabilities=probabilities,
        memory_mb=0.05,
    )
    np.testing.assert_array_equal(read_raster(out), EXPECTED)
    np.testing.assert_allclose(read_raster(probabilities), literal_probabilities(), atol=1e-3)
    np.testing.assert_allclose(read_raster(confidence), literal_probabilities().max(-1), atol=1e-3)
    for path in out, confidence, probabilities:
        with open_raster(path) as file:
            assert file.crs == UTM["crs"]
            assert file.transform.almost_equals(turned)


def test_progress_runs_to_the_last_tile(model):
    steps = []
    with listening(lambda *step: steps.append(step)):
        predict_cube(model, PIXELS, memory_mb=0.05)
    assert len(steps) > 2
    assert steps == [("Mapping", done, len(steps) - 1) for done in range(len(steps))]


def test_class_0_keeps_its_code_and_a_palette(tmp_path):
    fitted = hsi.GaussianClassifier().fit(FLOATS.reshape(-1, 8), (TRUTH > 50).ravel())
    write_map(fitted, FLOATS, tmp_path / "m.tif", mask=TRUTH != 3)
    with open_raster(tmp_path / "m.tif") as file:
        assert (file.dtypes, file.nodata, file.colormap(1)[0][3]) == (("uint8",), 2, 255)
        np.testing.assert_array_equal(file.read(1), np.where(TRUTH == 3, 2, fitted.predict(FLOATS)))


def test_a_mask_of_any_kind_leaves_the_rest_of_the_map_as_it_was(tmp_path, spatial):
    cube, inside = write_tiff(tmp_path / "x.tif", PIXELS), np.zeros(TRUTH.shape, "u1")
    inside[4:20, 10:18] = 1
    ring = [UTM["transform"] @ corner for corner in [(10, 4), (18, 4), (18, 20), (10, 20), (10, 4)]]
    crs = {"type": "name", "properties": {"name": UTM["crs"]}}
    polygon = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    polygons = tmp_path / "mask.geojson"
    polygons.write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": [polygon]})
    )
    expected = predict_cube(spatial, cube) * inside
    for mask in inside, write_tiff(tmp_path / "mask.tif", inside), polygons:
        np.testing.assert_array_equal(
            predict_cube(spatial, cube, mask=mask, memory_mb=0.1), expected
        )
    coarse = write_tiff(
        tmp_path / "c.tif", inside[::2, ::2], transform=UTM["transform"] @ Affine.scale(2)
    )
    with pytest.warns(InputWarning, match="nearest neighbour"):
        np.testing.assert_array_equal(predict_cube(spatial, cube, mask=coarse), expected)


def test_mistakes_are_refused_before_anything_is_written(tmp_path, model, spatial):
    cube, mask = write_tiff(tmp_path / "x.tif", PIXELS), write_tiff(tmp_path / "k.tif", TRUTH)
    out, before = tmp_path / "m.tif", snapshot(tmp_path)
    for arguments, message in [
        ({"cube": PIXELS[..., :7]}, "trained on 8 bands, but the array has 7"),
        ({"out": cube, "overwrite": True}, "would replace the input"),
        ({"out": mask, "mask": mask, "overwrite": True}, "would replace the input"),
        ({"out": mask}, "overwrite=true"),
        ({"model": 3}, "Expected a fitted model"),
        ({"confidence": out}, "Two of the outputs"),
        ({"confidence": tmp_path / "c.png"}, "PNG cannot hold"),
        ({"mask": TRUTH[1:]}, "35 × 40"),
        ({"memory_mb": "lots"}, "must be a number"),
        ({"model": spatial, "memory_mb": 0.001}, "Give at least 1"),
    ]:
        with pytest.raises(InputError, match=message):
            write_map(**{"model": model, "cube": cube, "out": out} | arguments)
    with pytest.raises(NotFittedError):
        predict_cube(hsi.GaussianClassifier(), cube)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("failing", ["computing", "a product", "sending"])
@pytest.mark.parametrize("kind", ["model", "spatial"])
def test_a_tile_that_runs_out_of_memory_is_halved(request, monkeypatch, kind, failing):
    used, mask, refused = request.getfixturevalue(kind), TRUTH != 3, []
    expected = hsi.classify(used, PIXELS, mask)
    expected.raster("probabilities")
    owner = Transfer if failing == "sending" else TileModel

    def limited(self, pixels, *rest, call=owner.__call__):
        if np.prod(pixels.shape) > room:
            refused.append(pixels.shape)
            if failing == "a product":
                raise RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED")
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return call(self, pixels, *rest)

    monkeypatch.setattr(owner, "__call__", limited)
    room, found = 100 * 8, hsi.classify(used, PIXELS, mask, lazy=True)
    with pytest.warns(InputWarning, match="ran out of memory, so the tiles are halved") as said:
        np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-5)
    np.testing.assert_array_equal(found.codes, expected.codes)
    assert len(said) == 1
    assert 3 < len(refused) < 12  # where the tiles are more than 14
    room = 7
    with pytest.raises(InputError, match="even the smallest tile"), pytest.warns(InputWarning):
        predict_cube(used, PIXELS)
