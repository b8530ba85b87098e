"""Tables as other tools wrote them, each with its known result."""

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.tables import read_table
from tests.rasters import read_raster


@pytest.fixture
def cases(shared_data):
    if not (shared_data / "cases").is_dir():
        pytest.skip("the real data has no folder of cases")
    return shared_data / "cases"


@pytest.mark.parametrize(
    ("name", "left_out"),
    [("terra", "ID, cell"), ("otb", "originfid"), ("samples", "system:index, random, .geo")],
)
def test_bookkeeping(cases, name, left_out):
    with pytest.warns(InputWarning, match=left_out) as caught:
        table = read_table(cases / "table_bookkeeping" / f"{name}.csv")
    assert (table.x.shape[1], len(caught)) == (8, 1)
    assert "B8A" not in str(caught[0].message)


def test_earth_engines_samples_map_its_export(cases):
    table = read_table(cases / "table_bookkeeping/samples.csv")
    model = hsi.GaussianClassifier().fit(table.x, table.y)
    codes = hsi.predict_cube(model, cases / "table_bookkeeping/export.tif")
    np.testing.assert_array_equal(codes, read_raster(cases / "truth.tif") - 1)


def test_a_heading_with_thousands(cases):
    table = read_table(cases / "table_heading_thousands/spectra.csv")
    assert table.wavelengths.tolist() == [450, 700, 950, 1200]


def test_spectra_in_columns(cases):
    with pytest.raises(InputError, match="seems to be transposed: it has 30 spectra of 60 bands"):
        read_table(cases / "spectra_in_columns/asd.csv")
