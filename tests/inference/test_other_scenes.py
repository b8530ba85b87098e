"""The warning of a shift, `adapt`, `resample` and declared scales, on a made-up landscape."""

import numpy as np
import pytest
import spectral

import hsi_torch as hsi
from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import resampling_weights
from hsi_torch.cli.predict import main as predict
from tests.rasters import read_raster, write_envi, write_tiff

pytestmark = pytest.mark.filterwarnings(
    "error::hsi_torch.errors.InputWarning", "ignore:(No more training|Left out)"
)

CENTRES = np.arange(400.0, 1000, 10)
FINE = np.arange(380.0, 1020)
TRUTH = 1 + (np.arange(48)[:, None] // 12 + np.arange(48) // 12 * 2) % 4
LABELS = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.4, TRUTH, 0)


def landscape():
    """Return spectra at every nanometre: mixtures of smooth shapes, under narrow absorptions."""
    rng = np.random.default_rng(1)
    shapes = np.cos(np.arange(1, 7)[:, None] * (FINE - 380) / 200)
    amounts = 40 * rng.normal(size=(5, 6))[TRUTH] + 12 * rng.normal(size=(*TRUTH.shape, 6))
    lines = 1 - 0.5 * sum(np.exp(-(((FINE - at) / 7) ** 2)) for at in (487, 590, 688, 762, 940))
    return (1000 + amounts @ shapes) * lines


def sensed(centres, width, seed=0):
    response = np.exp(-4 * np.log(2) * ((centres[:, None] - FINE) / width) ** 2)
    clean = LAND @ (response / response.sum(1, keepdims=True)).T
    return (clean + np.random.default_rng(seed).normal(size=clean.shape)).astype("f4")


def envi(path, pixels, centres=CENTRES, width=10, **fields):
    lists = {"wavelength": centres, "fwhm": np.full(len(centres), width)}
    declared = {key: "{" + ", ".join(map(str, values)) + "}" for key, values in lists.items()}
    return write_envi(path, pixels, **declared | fields)


def library(path, x, codes, centres, width):
    names = "{" + ", ".join(map(str, codes)) + "}"
    fields = {"file_type": "ENVI Spectral Library", "spectra_names": names}
    envi(path, x[..., None], centres, width, **fields)
    return path


LAND = landscape()
PIXELS = sensed(CENTRES, 10)
HAZY = (1.1 * PIXELS + np.linspace(80, 0, len(CENTRES))).astype("f4")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    cube = envi(folder / "x.img", PIXELS, reflectance_scale_factor=1000)
    hsi.save(hsi.fit_scene("gaussian", cube, LABELS), folder / "model.safetensors")
    return hsi.load(folder)


def accuracy(model, image, **settings):
    return (hsi.classify(model, image, **settings).codes == TRUTH).mean()


def test_haze_is_warned_of_in_numbers_and_the_remedy_undoes_it(model, tmp_path, capsys):
    with pytest.warns(hsi.InputWarning, match=r"100% of its pixels .* 10% is usual.*adapt=true"):
        assert accuracy(model, HAZY) < 0.7
    hsi.save(model, tmp_path / "m.safetensors")
    cube, out = write_tiff(tmp_path / "hazy.tif", HAZY), tmp_path / "map.tif"
    predict([f"model={tmp_path / 'm.safetensors'}", f"image={cube}", f"out={out}", "adapt=true"])
    assert capsys.readouterr().err == ""
    np.testing.assert_array_equal(read_raster(out), hsi.predict_cube(model, PIXELS))


def test_a_shift_within_the_range_of_every_band_is_warned_of(model):
    ripple = 8 * np.cos((CENTRES - 380) / 200 * 9)
    with pytest.warns(hsi.InputWarning, match=r"^the array is unlike .* band \d+ averages"):
        hsi.classify(model, PIXELS + ripple)


def test_one_field_of_the_scene_is_not_warned_of_even_if_its_cover_had_no_label():
    without = hsi.fit_scene("gaussian", PIXELS, np.where(LABELS == 1, 0, LABELS))
    assert (TRUTH[:12, :12] == 1).all()
    assert hsi.classify(without, sensed(CENTRES, 10, seed=5)[:12, :12]).codes.all()


def test_adapting_cannot_hide_that_the_cover_is_another(model):
    other = np.random.default_rng(0).permuted(PIXELS, axis=0)
    with pytest.warns(hsi.InputWarning, match="unlike the training scene") as caught:
        hsi.classify(model, other, adapt=True)
    assert "adapt=true" not in str(caught[0].message)


def test_adapting_needs_a_training_scene():
    table = hsi.GaussianClassifier().fit(PIXELS[LABELS > 0], TRUTH[LABELS > 0])
    with pytest.raises(hsi.InputError, match="trained on a table"):
        hsi.classify(table, HAZY, adapt=True)


@pytest.mark.parametrize("adapt", [False, True])
def test_a_declared_scale_is_converted_whatever_the_mix_of_cover(model, tmp_path, adapt):
    field, offsets = PIXELS[:12, :12], "{" + ", ".join(["-1000"] * len(CENTRES)) + "}"
    declared = {"reflectance_scale_factor": 10_000, "data_offset_values": offsets}
    cube = envi(tmp_path / "x.img", 10 * field + 1000, **declared)
    with pytest.warns(hsi.InputWarning, match=r"gain 0\.0001 and offset -0\.1 .* converted"):
        found = hsi.classify(model, cube, adapt=adapt)
    np.testing.assert_allclose(found.image[:, :], field, rtol=1e-5)


def test_weights_agree_with_a_literal_response_and_with_spectral_python():
    broad, widths = np.array([480.0, 560, 660, 830]), np.array([70.0, 80, 60, 140])
    wanted = Bands("", np.ones(4, bool), None, broad, widths=widths)
    given = Bands("", np.ones(60, bool), None, CENTRES, widths=np.full(60, 10.0))
    weights, covered = resampling_weights(wanted, given)
    literal = np.stack([sensed(broad, width)[..., n] for n, width in enumerate(widths)], axis=-1)
    theirs = spectral.BandResampler(CENTRES, broad, given.widths, widths).matrix
    assert covered.all()
    np.testing.assert_allclose(PIXELS @ weights.T, literal, rtol=0.007)
    np.testing.assert_allclose(
        PIXELS @ weights.T, PIXELS @ theirs.T, rtol=0.08
    )  # it cuts the tails


@pytest.mark.parametrize(("step", "width"), [(20, 20), (20, 16), (4, 4), (10, 10)])
def test_another_sensor_is_mapped_as_well_as_the_first(model, tmp_path, step, width):
    centres = np.arange(395.0, 1000, step)
    cube = envi(tmp_path / "x.img", sensed(centres, width, seed=2), centres, step)
    assert accuracy(model, cube, resample=True) > accuracy(model, PIXELS) - 0.01 > 0.97


def test_plain_interpolation_would_not_do(model):
    centres = np.arange(395.0, 1000, 20)
    lines = np.array([np.interp(CENTRES, centres, unit) for unit in np.eye(len(centres))])
    with pytest.warns(hsi.InputWarning):
        assert accuracy(model, sensed(centres, 20) @ lines) < 0.9


def test_resampling_converts_a_declared_scale_and_hides_no_other(model, tmp_path):
    centres = np.arange(395.0, 1000, 20)
    pixels = 10 * sensed(centres, 20)
    declared = envi(tmp_path / "x.img", pixels, centres, 20, reflectance_scale_factor=10_000)
    assert accuracy(model, declared, resample=True) > 0.97
    silent = envi(tmp_path / "y.img", pixels, centres, 20)
    with pytest.warns(hsi.InputWarning, match="another scale"):
        hsi.classify(model, silent, resample=True)
    assert accuracy(model, silent, resample=True, adapt=True) > 0.97


def test_a_resampled_map_is_the_same_in_tiles_and_keeps_its_gaps(model, tmp_path):
    centres = np.arange(395.0, 1000, 5)
    pixels = sensed(centres, 5)
    pixels[3, 4, 50], pixels[..., 70] = np.nan, np.nan
    cube = envi(tmp_path / "x.img", pixels, centres, 5)
    whole = hsi.classify(model, cube, resample=True).codes
    assert np.argwhere(whole == 0).tolist() == [[3, 4]]
    np.testing.assert_array_equal(hsi.classify(model, cube, resample=True, memory_mb=0.1), whole)


def test_bands_that_are_not_covered_are_refused_and_the_remedy_works(model, tmp_path):
    centres = np.arange(405.0, 800, 15)
    other = envi(tmp_path / "vis.img", sensed(centres, 15), centres, 15)
    with pytest.raises(hsi.InputError, match=r"has 27 .*resample=true"):
        hsi.classify(model, other)
    with pytest.raises(hsi.InputError, match=r"bands 43-60, between 820 and 990 nm.*bands_of="):
        hsi.classify(model, other, resample=True)
    with pytest.raises(hsi.InputError, match="needs wavelengths, and the array has none"):
        hsi.classify(model, PIXELS, resample=True)
    own = envi(tmp_path / "x.img", PIXELS)
    run = hsi.train(own, LABELS, "model=gaussian", f"data.bands_of={other}")
    assert run.model.profile.wavelengths == centres.tolist()
    with pytest.warns(hsi.InputWarning, match="unlike"):  # at the narrow absorptions
        hsi.classify(run, other)
    assert accuracy(run, other, resample=True) > 0.97
    assert (run.map.codes == TRUTH).mean() > 0.97


def test_training_on_a_range_of_wavelengths_ignores_the_others(tmp_path):
    inside = ((CENTRES >= 450) & (CENTRES <= 600)) | (CENTRES >= 900)
    cube = envi(tmp_path / "x.img", PIXELS)
    run = hsi.train(cube, LABELS, "model=gaussian", "data.wavelengths=[[450,600],[900,2500]]")
    assert run.model.band_mask.tolist() == inside.tolist()
    np.testing.assert_array_equal(hsi.classify(run, np.where(inside, PIXELS, -1)), run.map)
    for setting, message in ("[0.4,0.9]", "run from 400 to 990 nm"), ("500", "Give a range"):
        with pytest.raises(hsi.InputError, match=message):
            hsi.train(cube, LABELS, f"data.wavelengths={setting}")


def test_a_library_is_mapped_scored_and_trained_on(model, tmp_path):
    centres, some = np.arange(390.0, 1010, 2), (slice(None, None, 3),) * 2
    x, codes = sensed(centres, 2, seed=3)[some].reshape(-1, len(centres)), TRUTH[some].ravel()
    spectra = library(tmp_path / "field.sli", x, codes, centres, 2)
    assert (hsi.classify(model, spectra, resample=True).codes[:, 0] == codes).mean() > 0.97
    assert hsi.evaluate(model, spectra, resample=True).metrics["overall_accuracy"] > 0.97
    cube = envi(tmp_path / "x.img", PIXELS)
    settings = "model=gaussian", "split=none"
    assert accuracy(hsi.train(spectra, *settings, f"data.bands_of={cube}"), cube) > 0.95


def test_one_field_of_the_training_scene_is_not_adapted(model):
    with pytest.warns(hsi.InputWarning, match="was not adapted"):
        assert (hsi.classify(model, PIXELS[:12, :12], adapt=True).codes == 1).mean() > 0.97


def test_scenes_on_two_declared_scales_train_and_are_mapped_as_one(tmp_path):
    first = envi(tmp_path / "a.img", PIXELS, reflectance_scale_factor=1000)
    second = envi(tmp_path / "b.img", 10 * sensed(CENTRES, 10, 4), reflectance_scale_factor=10_000)
    with pytest.warns(hsi.InputWarning, match="The second was converted"):
        run = hsi.train([first, second], [LABELS, LABELS], "model=gaussian", "split=none")
    assert min((found.codes == TRUTH).mean() for found in run.maps) > 0.97
