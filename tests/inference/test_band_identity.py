"""A model finds its bands by wavelength or name, and names that say nothing do no harm."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio

import hsi_torch as hsi
from hsi_torch.data.sources import load_data
from hsi_torch.errors import InputError
from hsi_torch.interop.scikit_learn import SklearnClassifier
from tests.rasters import write_tiff
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
PIXELS, TRUTH = scene(bands=4)
COLOURS = ["blue", "green", "red", "nir"]
CENTRES = [480, 560, 660, 830]
SWAP = [0, 1, 3, 2]


@pytest.fixture
def cube(tmp_path):
    def write(bands=range(4), names=None, centres=None, **declared):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.tif"
        pixels = np.dstack([PIXELS, PIXELS[::-1]])[..., list(bands)]
        with rasterio.open(write_tiff(path, pixels), "r+") as file:
            file.descriptions = names or [None] * file.count
            for band, centre in enumerate(centres or [], start=1):
                file.update_tags(band, wavelength=centre)
            for key, value in declared.items():
                setattr(file, key, value)
        return path

    return write


def said_while_right(model, image):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = hsi.predict_cube(model, image)
    assert (found == TRUTH).mean() > 0.95
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("trained", "bands", "given"),
    [
        (COLOURS, SWAP, ["Blue", "GREEN", "NIR", "Red"]),
        (COLOURS, [5, 3, 2, 1, 0], ["qa", "nir", "red", "green", "blue"]),
        (["B2", "B3", "B8", "B8A"], SWAP, ["B02", "B03", "B8A", "B08"]),
        (["B2", "B3", "B4", "B5"], SWAP, ["SR_B2", "SR_B3", "SR_B5", "SR_B4"]),
        ([f"20200101_{c}" for c in COLOURS], SWAP, [f"20210506_{COLOURS[b]}" for b in SWAP]),
    ],
)
def test_bands_are_found_by_name(cube, trained, bands, given):
    model = hsi.fit_scene("gaussian", cube(names=trained), TRUTH)
    assert "matched by name" in said_while_right(model, cube(bands, given))
    with pytest.raises(AssertionError):
        said_while_right(model, cube(bands[-4:]))


@pytest.mark.parametrize("name", ["gaussian", "auto"])
def test_bands_are_found_by_wavelength_and_an_unused_one_need_not_be(cube, name):
    path = cube([0, 1, 2, 3, 4], centres=[*CENTRES, 1400])
    with rasterio.open(path, "r+") as file:
        file.update_tags(5, bbl=0)
    with warnings.catch_warnings(action="ignore"):
        model = hsi.fit_scene(name, path, TRUTH)
    given = cube([3, 2, 1, 0], centres=[0.831, 0.661, 0.559, 0.48])
    assert "matched by wavelength" in said_while_right(model, given)


def test_narrow_bands_do_not_pass_for_broad_ones(cube):
    model = hsi.fit_scene("gaussian", cube(centres=CENTRES), TRUTH)
    with pytest.raises(InputError, match="trained on 4 bands"):
        hsi.predict_cube(model, cube([0] * 50, centres=list(range(404, 904, 10))))


@pytest.mark.parametrize(
    ("trained", "given"),
    [
        (COLOURS, None),
        (COLOURS, ["Band 1", "Band 2", "Band 3", "Band 4"]),
        (["band_0", "band_1", "band_2", "band_3"], ["Band 1", "Band 2", "Band 3", "Band 4"]),
        ([f"ndvi_20200{m}01" for m in range(1, 5)], [f"ndvi_20200{m}01" for m in range(2, 6)]),
    ],
)
def test_names_that_say_nothing_are_not_in_the_way(cube, trained, given):
    model = hsi.fit_scene("gaussian", cube(names=trained), TRUTH)
    assert not said_while_right(model, cube(names=given))


def test_band_files_of_another_date_in_any_order(tmp_path):
    def files(date, bands):
        return [write_tiff(tmp_path / f"LC08_{date}_B{b + 2}.TIF", PIXELS[..., b]) for b in bands]

    model = hsi.fit_scene("gaussian", files("20200101", range(4)), TRUTH)
    assert not said_while_right(model, files("20210606", range(4)))
    assert "matched by name" in said_while_right(model, files("20210606", SWAP))


def test_names_that_agree_in_part(cube):
    model = hsi.fit_scene("gaussian", cube(names=COLOURS), TRUTH)
    with pytest.raises(InputError, match=r"green, red, nir, swir, .* blue, green, red, nir"):
        hsi.predict_cube(model, cube(names=["green", "red", "nir", "swir"]))
    assert "taken in their order" in said_while_right(model, cube(names=[*COLOURS[:3], "edge"]))
    # Landsat 8 numbers the same four bands one higher than Landsat 5.
    model = hsi.fit_scene("gaussian", cube(names=["B1", "B2", "B3", "B4"]), TRUTH)
    assert "taken in their order" in said_while_right(model, cube(names=["B2", "B3", "B4", "B5"]))


def frame(names, bands=range(4)):
    return pd.DataFrame(PIXELS.reshape(-1, 4)[:, list(bands)], columns=names)


@pytest.mark.parametrize("names", [COLOURS, CENTRES, ["band_1", "band_2", "band_3", "band_4"]])
def test_a_dataframe_is_read_by_its_headings(names):
    model = hsi.Pipeline("gaussian").fit(frame(names), TRUTH.ravel())
    shuffled = frame(names)[[names[b] for b in SWAP]]
    expected = model.predict(PIXELS.reshape(-1, 4))
    assert model.predict(shuffled).equal(expected)
    assert not model.predict(shuffled.to_numpy()).equal(expected)
    if names is COLOURS:
        assert model.predict(shuffled.assign(note="text")).equal(expected)


def test_a_model_from_sorted_columns_maps_a_cube_or_says_why_it_may_not(cube, tmp_path):
    model = hsi.make_model("gaussian").fit(frame(sorted(COLOURS), SWAP), TRUTH.ravel())
    hsi.save(model, tmp_path / "m.safetensors")
    model = hsi.load(tmp_path / "m.safetensors")
    assert "matched by name" in said_while_right(model, cube(names=COLOURS))
    assert "alphabetical order" in said_while_right(model, cube(SWAP))


def test_a_model_that_scikit_learn_fitted_knows_its_bands(cube):
    wrapper = SklearnClassifier().fit(frame(sorted(COLOURS), SWAP), TRUTH.ravel())
    assert "matched by name" in said_while_right(wrapper.model_, cube(names=COLOURS))


def test_numbered_columns_that_were_sorted_as_text(cube):
    pixels, truth = scene(bands=11)
    names = [f"band_{n}" for n in range(1, 12)]
    table = pd.DataFrame(pixels.reshape(-1, 11), columns=names)[sorted(names)]
    model = hsi.make_model("gaussian").fit(table, truth.ravel())
    image = hsi.open_cube(pixels)
    image.band_names = [f"Band {n}" for n in range(1, 12)]
    assert "matched by name" in said_while_right(model, image)


def scenes(*images, tmp_path):
    labels = [str(write_tiff(tmp_path / "labels.tif", TRUTH.astype("u2")))] * len(images)
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = load_data({"kind": "scene", "image": list(map(str, images)), "labels": labels})
    return data, " ".join(str(warning.message) for warning in caught)


def test_scenes_that_train_together_are_matched(cube, tmp_path):
    other = cube(SWAP, [COLOURS[b] for b in SWAP])
    data, _ = scenes(cube(names=COLOURS), other, tmp_path=tmp_path)
    np.testing.assert_array_equal(*np.split(data.x, 2))


@pytest.mark.parametrize("declared", [{"scales": [1e-4] * 4}, {"offsets": [1e-4] * 4}])
def test_a_scale_that_only_one_scene_declares_is_said(cube, tmp_path, declared):
    _, said = scenes(cube(), cube(**declared), tmp_path=tmp_path)
    assert " of 0.0001, and " in said
    assert "declares" not in scenes(cube(**declared), cube(**declared), tmp_path=tmp_path)[1]


@pytest.mark.parametrize(
    "given",
    [
        ["B2 (490 nm)", "B3 (560 nm)", "B11 (1610 nm)", "B8 (842 nm)"],
        ["Band 2", "Band 3", "Band 11", "Band 8"],
        ["SR_B2", "SR_B3", "SR_B11", "SR_B8", "QA_PIXEL"],
    ],
)
def test_a_band_is_found_inside_a_longer_name(cube, given):
    model = hsi.fit_scene("gaussian", cube(names=["B2", "B3", "B8", "B11"]), TRUTH)
    assert "matched by name" in said_while_right(model, cube([*SWAP, 4][: len(given)], given))


def test_a_dem_in_the_stack_changes_nothing(cube, tmp_path):
    def band(name, number):
        return write_tiff(tmp_path / f"{name}.tif", PIXELS[..., number])

    dem, other = band("site_dem", 3), band("SRTM", 3)
    model = hsi.fit_scene("gaussian", [cube([0, 1, 2], centres=CENTRES[:3]), dem], TRUTH)
    hsi.save(model, tmp_path / "m.safetensors")
    model = hsi.load(tmp_path / "m.safetensors")
    assert not said_while_right(model, [cube([0, 1, 2], centres=CENTRES[:3]), other])
    turned = cube([2, 1, 0], centres=CENTRES[2::-1])
    assert "matched by wavelength" in said_while_right(model, [other, turned])
    assert "other wavelengths" in said_while_right(
        model, [cube([0, 1, 2], centres=[400, 440, 480]), dem]
    )

    model = hsi.fit_scene("gaussian", [cube([0, 1, 2]), dem], TRUTH)
    assert not said_while_right(model, [cube([0, 1, 2]), other])
    assert "matched by name" in said_while_right(model, [other, cube([0, 1, 2])])

    model = hsi.fit_scene(
        "gaussian", [*(band(f"20200101_{COLOURS[n]}", n) for n in range(3)), dem], TRUTH
    )
    later = [band(f"20210101_{COLOURS[n]}", n) for n in (2, 0, 1)]
    assert "'lidar' where the model has 'site_dem'" in said_while_right(
        model, [*later, band("lidar", 3)]
    )


def test_sorted_names_are_doubted_on_the_cubes_side_too(cube):
    model = hsi.fit_scene("gaussian", cube(), TRUTH)
    assert "alphabetical order" in said_while_right(model, cube(names=sorted(COLOURS)))


def test_an_alpha_band_may_come_and_go(cube, tmp_path):
    masked = write_tiff(tmp_path / "alpha.tif", np.dstack([PIXELS, np.ones_like(PIXELS[..., 0])]))
    with rasterio.open(masked, "r+") as file:
        file.set_band_description(5, "Alpha")
    assert not said_while_right(hsi.fit_scene("gaussian", cube(), TRUTH), masked)
    with warnings.catch_warnings(action="ignore"):
        model = hsi.fit_scene("gaussian", masked, TRUTH)
    assert not said_while_right(model, cube())
