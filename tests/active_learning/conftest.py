import warnings

import pytest

import hsi_torch as hsi
from tests.active_learning.ground import CUBE, first_polygons
from tests.rasters import write_tiff


@pytest.fixture(autouse=True)
def quietly_in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", hsi.InputWarning)


@pytest.fixture
def image(tmp_path):
    return write_tiff(tmp_path / "scene.tif", CUBE)


@pytest.fixture
def model(image):
    return hsi.fit_scene("gaussian", image, first_polygons())
