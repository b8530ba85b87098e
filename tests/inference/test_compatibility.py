import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.errors import InputWarning
from tests.rasters import write_envi
from tests.synthetic import scene

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")

# Like reflectance × 10,000, whose range is far wider than the offset of 1,000 that some add.
PIXELS, TRUTH = scene()
PIXELS = (PIXELS - 80) * 200
CENTRES = np.arange(400, 1200, 100)


def listed(values):
    return "{" + ", ".join(map(str, values)) + "}"


DECLARED = {"wavelength": listed(CENTRES), "reflectance_scale_factor": 10_000}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    header = write_envi(tmp_path_factory.mktemp("train") / "x.img", PIXELS, **DECLARED)
    return hsi.fit_scene("gaussian", header, TRUTH)


@pytest.mark.parametrize(
    ("pixels", "fields", "message"),
    [
        (
            PIXELS / 10_000,
            {},
            r"another scale.* runs from 0\.\d+ to 0\.\d+, and in training from \d{3}",
        ),
        (PIXELS * 10_000, {}, "another scale"),
        (PIXELS + 1000, {}, "another scale"),
        (PIXELS - 1000, {}, "another scale"),
        (PIXELS, {"reflectance_scale_factor": 100}, r"gain 0\.01 .* declared 0\.0001"),
        (PIXELS, {"wavelength": listed(CENTRES + 40)}, "band 1 is at 440 nm, and was at 400 nm"),
        (
            PIXELS,
            {"bbl": listed([0, 0, 1, 1, 1, 1, 0, 1])},
            "uses bands 1-2, 7, which .* declares bad",
        ),
        (PIXELS * [1, 1, np.nan, 1, 1, 1, 1, 1], {}, "No pixel .* no data in band 3"),
    ],
)
def test_another_kind_of_cube_gets_a_warning_that_names_both_sides(
    tmp_path, model, pixels, fields, message
):
    with pytest.warns(InputWarning, match=message):
        hsi.predict_cube(model, write_envi(tmp_path / "x.img", pixels, **DECLARED | fields))


def test_a_like_cube_or_a_part_of_one_gets_none(tmp_path, model):
    pixels = (scene(seed=1)[0] - 80) * 200
    header = write_envi(tmp_path / "x.img", pixels, wavelength=listed((CENTRES + 1) / 1000))
    assert (hsi.predict_cube(model, header) == TRUTH).mean() > 0.99
    assert (hsi.predict_cube(model, pixels[:9, :9]) == TRUTH[0, 0]).mean() > 0.95
