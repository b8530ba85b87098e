"""Laboratory captures, made from a known reflectance under uneven light."""

import pickle

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.cli.predict import main as predict
from tests.cli.runs import train
from tests.rasters import read_raster, write_envi
from tests.synthetic import scene

PIXELS, TRUTH = scene()
REFLECTANCE = PIXELS / 200


def capture(folder, name, lamp=1.0, white="WHITEREF_{}", dark="DARKREF_{}"):
    rng = np.random.default_rng(len(name))
    light, floor = lamp * rng.uniform(2000, 4000, (1, 40, 8)), rng.uniform(90, 110, (1, 40, 8))
    flicker = np.array([-5.0, 0, 5])[:, None, None]
    folder.mkdir(exist_ok=True)
    write_envi(folder / f"{white.format(name)}.raw", (light + floor + flicker).astype("f4"), "bil")
    write_envi(folder / f"{dark.format(name)}.raw", (floor - flicker).astype("f4"), "bil")
    return write_envi(folder / f"{name}.raw", (REFLECTANCE * light + floor).astype("f4"), "bil")


def test_each_column_and_band_has_its_own_white_and_dark(tmp_path):
    leaf = capture(tmp_path, "leaf")
    capture(tmp_path, "stem2", lamp=3)
    named = {"white": tmp_path / "WHITEREF_leaf.hdr", "dark": tmp_path / "DARKREF_leaf.raw"}
    for cube in hsi.open_cube(leaf, white=True), hsi.open_cube(leaf, **named):
        cube = pickle.loads(pickle.dumps(cube))
        np.testing.assert_allclose(cube[:, :], REFLECTANCE, rtol=1e-5)
        np.testing.assert_allclose(cube[[3, 30], [7, 1]], REFLECTANCE[[3, 30], [7, 1]], rtol=1e-5)
        assert tmp_path / "DARKREF_leaf.raw" in cube.paths


def test_a_whole_frame_or_one_spectrum_may_be_the_reference():
    light = np.random.default_rng(0).uniform(1, 2, PIXELS.shape)
    light[5, 6, 2] = 0
    cube = hsi.open_cube(REFLECTANCE * light + 3, white=light + 3, dark=np.full(8, 3.0))
    pixels, valid = cube.read(slice(None), slice(None))
    assert np.argwhere(~valid).tolist() == [[5, 6]]
    np.testing.assert_allclose(pixels[valid], REFLECTANCE[valid], rtol=1e-5)


def test_wrong_references_are_refused(tmp_path):
    leaf = capture(tmp_path, "leaf")
    alone = write_envi(tmp_path / "bark.raw", PIXELS)
    swapped = {"dark": tmp_path / "WHITEREF_leaf.hdr", "white": tmp_path / "DARKREF_leaf.hdr"}
    for cube, references, message in [
        (leaf, swapped, "swapped"),
        (leaf, {"white": np.ones((3, 20, 8))}, "20 columns and 8 bands"),
        (alone, {"white": True}, "No file is named as the white reference"),
    ]:
        with pytest.raises(hsi.InputError, match=message):
            hsi.open_cube(cube, **references)


def test_a_folder_of_captures_under_other_lamps_gets_a_map_of_each_and_none_of_a_reference(
    tmp_path,
):
    first = capture(tmp_path / "day", "leaf")
    capture(tmp_path / "day", "white_bread", lamp=3)
    np.save(tmp_path / "labels.npy", TRUTH)
    data = ["data=scene", f"data.image={first}", f"data.labels={tmp_path / 'labels.npy'}"]
    train(tmp_path / "run", *data, "data.white=true", "model=gaussian")
    maps = tmp_path / "maps"
    predict([f"model={tmp_path / 'run'}", f"image={first.parent}", f"out={maps}", "white=true"])
    assert sorted(path.name for path in maps.glob("*.tif")) == [
        "leaf_map.tif",
        "white_bread_map.tif",
    ]
    assert all((read_raster(path) == TRUTH).mean() > 0.99 for path in maps.glob("*.tif"))


def test_references_of_any_name_get_no_map_if_they_are_given(tmp_path):
    leaf = capture(tmp_path / "day", "leaf", white="panel", dark="cap")
    hsi.save(hsi.fit_scene("gaussian", REFLECTANCE, TRUTH), tmp_path / "m.safetensors")
    given = [f"white={leaf.parent / 'panel.hdr'}", f"dark={leaf.parent / 'cap.hdr'}"]
    predict(
        [f"model={tmp_path}/m.safetensors", f"image={leaf.parent}", f"out={tmp_path}/o", *given]
    )
    assert [path.name for path in (tmp_path / "o").glob("*.tif")] == ["leaf_map.tif"]


def test_a_capture_that_is_mapped_without_its_references_is_told_the_remedy(tmp_path):
    model, leaf = hsi.fit_scene("gaussian", REFLECTANCE, TRUTH), capture(tmp_path, "leaf")
    with pytest.warns(hsi.InputWarning, match="give white=true"):
        hsi.classify(model, leaf)
    found = hsi.classify(model, leaf, white=tmp_path / "WHITEREF_leaf.hdr")
    np.testing.assert_allclose(found.image[:, :], REFLECTANCE, rtol=1e-5)
