import tracemalloc

import numpy as np
import pytest
from affine import Affine

import hsi_torch as hsi
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation import Results, SceneMaps, unknown
from hsi_torch.evaluation.results import Trial
from tests.rasters import write_tiff

SPECTRA = np.array([[10.0, 10, 1000], [50, 50, 1010]]), np.array([3, 8])


def results_of(*scenes):
    trial = Trial(None, Sites.from_codes(SPECTRA[1]), SPECTRA[1])
    return Results("", [trial], scenes=scenes, spectra=SPECTRA)


def maps(name, cube, codes, novelty):
    return SceneMaps(name, hsi.open_cube(cube), codes, novelty=novelty)


def layers():
    """Return a cube, its map and its novelty: a large patch, a smaller one, and a speck."""
    cube, codes = np.full((60, 90, 3), 10, "f4"), np.full((60, 90), 3, "u1")
    novelty = np.full((60, 90), 0.9, "f4")
    novelty[:, 81:] = np.nan
    novelty[12:33, 30:51] = novelty[48:57, 3:12] = novelty[1, 1] = 0.995
    cube[12:33, 30:51], codes[12:19, 30:51] = (60, 70, 990), 8
    return cube, codes, novelty


@pytest.mark.parametrize(("cells", "strip"), [(1024, 2**20), (30, 400)])
def test_names_the_largest_patches(tmp_path, monkeypatch, cells, strip):
    monkeypatch.setattr(unknown, "_CELLS", cells)
    monkeypatch.setattr(unknown, "_STRIP_PIXELS", strip)
    cube, codes, novelty = layers()
    path = write_tiff(tmp_path / "x.tif", cube, transform=Affine(10, 0, 500, 0, -10, 9000))
    found = unknown.unknown_cover(results_of(maps("x", path, codes, novelty)))
    assert found["share"] == (21**2 + 81 + 1) / (60 * 81)
    large, small = found["patches"]
    assert large == {
        "scene": "x",
        "row": 22,
        "col": 40,
        "xy": [905, 8775],
        "pixels": 441,
        "mapped_as": 3,
        "mapped_share": 2 / 3,
        "nearest_class": 8,
        "spectrum": [60, 70, 990],
    }
    assert (small["row"], small["col"], small["pixels"], small["spectrum"]) == (52, 7, 81, [10] * 3)


def test_scenes_are_ranked_together_and_may_have_no_data():
    cube, codes, novelty = layers()
    planes = {"a": novelty[34:], "b": novelty, "c": np.nan * novelty}
    scenes = [maps(n, cube[: len(p)], codes, p) for n, p in planes.items()]
    patches = unknown.unknown_cover(results_of(*scenes))["patches"]
    assert [(p["scene"], p["pixels"]) for p in patches] == [("b", 441), ("a", 81), ("b", 81)]
    assert patches[0]["xy"] is None
    assert unknown.unknown_cover(results_of(scenes[2]))["share"] == 0


def test_memory_does_not_grow_with_the_scene(monkeypatch):
    monkeypatch.setattr(unknown, "_CELLS", 64)
    monkeypatch.setattr(unknown, "_STRIP_PIXELS", 2**14)
    cube = np.broadcast_to(np.float32(5), (2000, 2000, 3))
    planes = (np.broadcast_to(value, (2000, 2000)) for value in (np.uint8(3), np.float32(1)))
    results = results_of(maps("x", cube, *planes))
    unknown.unknown_cover(results)  # imports
    tracemalloc.start()
    (patch,) = unknown.unknown_cover(results)["patches"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert patch["pixels"] == 2000**2
    assert peak < 2000**2 / 4
