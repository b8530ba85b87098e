import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.io.cubes import Cube
from hsi_torch.samples.sample import Sample
from tests.synthetic import scene, spectra

TEXTURE = {"kind": "texture", "size": 5}


def test_bad_and_constant_bands_are_left_out_but_still_expected(tmp_path):
    x, y = spectra()
    wide = np.insert(x, [2, 2, 5], [np.nan, np.nan, 7], axis=1)
    with pytest.warns(hsi.InputWarning) as said:
        hsi.save(hsi.Pipeline().fit(wide, y), tmp_path / "model.safetensors")
    assert [str(w.message) for w in said] == [
        "Left out 2 of 11 bands as marked bad or without data: 3-4.",
        "Left out 1 of 11 bands as constant: 8.",
    ]
    model = hsi.load(tmp_path / "model.safetensors")
    assert (~model.band_mask).nonzero()[:, 0].tolist() == [2, 3, 7]
    torch.testing.assert_close(model(wide), hsi.GaussianClassifier().fit(x, y)(x))


def test_fit_scene_equals_a_fit_to_the_labelled_pixels():
    cube, labels = scene()
    labels[::3] = 0
    cube[1, :4] = np.nan
    kept = (labels > 0) & np.isfinite(cube).all(-1)
    model = hsi.fit_scene(hsi.GaussianClassifier(), cube, labels)
    expected = hsi.GaussianClassifier().fit(cube[kept], labels[kept])
    torch.testing.assert_close(model(cube), expected(cube), equal_nan=True)
    np.testing.assert_array_equal(hsi.predict_cube(model, cube), expected.predict(cube))


def test_windows_give_the_features_of_the_whole_image():
    cube, truth = scene(140, 135, bands=3)
    cube[126:129, 60] = np.nan
    labels = np.where(np.random.default_rng(0).random(truth.shape) < 0.05, truth, 0)
    model = hsi.fit_scene(hsi.Pipeline("gaussian", [TEXTURE]), cube, labels)
    kept = (labels > 0) & np.isfinite(cube).all(-1)
    expected = Sample.of(model.transform(cube)[kept], labels[kept]).moments.means
    torch.testing.assert_close(model.classifier.means, expected)


def test_training_reads_a_bounded_part_of_a_huge_cube():
    tile, truth = scene()

    class Huge(Cube):
        read_pixels = 0

        def _window(self, rows, cols):
            down, across = np.ogrid[rows, cols]
            self.read_pixels += down.size * across.size
            return tile[down % 36, across % 40]

    cube = Huge("huge", [], (3600, 4000, 8), np.float32)
    cube.block = (32, 32)
    labels = np.zeros((3600, 4000), np.int16)
    labels[720:756, 800:840] = truth
    model = hsi.fit_scene(hsi.Pipeline("gaussian", ["mnf", TEXTURE]), cube, labels)
    assert cube.read_pixels < 0.01 * labels.size
    assert (model.predict(tile).numpy() == truth).mean() > 0.95


def test_a_spatial_model_refuses_pixels_without_neighbours():
    cube, truth = scene()
    unfitted = hsi.Pipeline("gaussian", [TEXTURE])
    with pytest.raises(hsi.InputError, match="fit_scene"):
        unfitted.fit(*spectra())
    with pytest.raises(hsi.InputError, match="predict_cube"):
        hsi.fit_scene(unfitted, cube, truth).predict(cube[0])
    with pytest.raises(hsi.InputError, match=r"labels have shape \(40, 36\)"):
        hsi.fit_scene(unfitted, cube, truth.T)


def test_calibration_tempers_the_probabilities_and_changes_no_label():
    # Copied bands are not fresh evidence, but a spherical covariance takes them to be.
    (fit, codes), (x, y) = spectra(150, noise=5), spectra(300, seed=1, noise=5)
    fit, x = np.tile(fit, 8), np.tile(x, 8)
    naive = {"kind": "gaussian", "covariance": {"kind": "rda", "shrinkage": 1}}
    raw, tempered = (hsi.Pipeline(naive, calibrate=on).fit(fit, codes) for on in (False, True))
    assert torch.equal(raw.predict(x), tempered.predict(x))
    accuracy = (raw.predict(x).numpy() == y).mean()
    before, after = (abs(m(x).exp().amax(1).mean() - accuracy) for m in (raw, tempered))
    assert after < 0.05 < 0.15 < before


@pytest.mark.parametrize("order", "CF")
def test_unsigned_pixels_with_a_dropped_band_in_either_layout(order):
    x, y = spectra()
    x = (400 * x).astype(np.uint16, order=order)
    x[:, 3] = 9
    model = hsi.Pipeline().fit(x, y)
    assert torch.equal(model.predict(x), model.classes[model(x).argmax(1)])
