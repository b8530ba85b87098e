import pytest

from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::hsi_torch.errors.InputWarning")
WAVELENGTHS = range(400, 520, 10)


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "a.csv").write_text("\n".join(lines), "utf-8")
        return read_table(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    "name",
    "cell originfid random coverage_fraction index_right ORIG_FID cat Shape_Area coords.x1 ...1 "  # noqa: SIM905
    "system:time_start year weight POINT_X xcoord".split(),
)
def test_bookkeeping_is_no_band(read, name):
    with pytest.warns(InputWarning, match=f"not taken as bands: {name}"):
        table = read(f"blue,{name},red,nir,class", "1,7,2,3,a", "4,9,5,6,b")
    assert table.x.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_other_measurements_keep_their_columns(read):
    assert read("area,weight,class", "1,2,a", "3,4,b").band_names == ("area", "weight")


def test_an_empty_column_is_a_band_only_by_its_heading(read):
    with pytest.warns(InputWarning, match="not taken as bands: remarks"):
        table = read("400,500,600,1400,class,remarks", "1,2,3,,a,", "4,5,6,,b,")
    assert table.wavelengths.tolist() == [400, 500, 600, 1400]


@pytest.mark.parametrize("form", ["{}", "SR_{}", "20210601_{}", "{}_median"])
def test_b8a_is_a_band_like_the_rest(read, form):
    names = tuple(form.format(band) for band in ("B4", "B8", "B8A", "B11"))
    assert read(",".join([*names, "class"]), "1,2,3,4,a", "5,6,7,8,b").band_names == names


@pytest.mark.parametrize("label", ["class", "species"])
@pytest.mark.parametrize("last", ["1,200", "1.200", "1 200", "1,200.0", "1.200,0", "1'200"])
def test_thousands_in_a_heading(read, last, label):
    table = read(f"{label};450;700;950;{last}", "a;1;2;3;4", "b;5;6;7;8", "a;1;1;1;1")
    assert (table.wavelengths.tolist(), len(table.y)) == ([450, 700, 950, 1200], 3)


@pytest.mark.parametrize(
    ("top", "form"),
    [
        (["Wavelength,a.asd,b.asd,c.asd"], "{}"),
        ([",a,b,c"], "{}"),
        (["class,oak,ash,elm"], "{}"),
        (["Wavelength (nm),a,b,c", "class,oak,ash,oak"], "{}"),
        (["band,a,b,c"], "B{}"),
        ([], "0.{}"),
    ],
)
def test_a_transposed_table_is_said_to_be(read, top, form):
    with pytest.raises(InputError, match="seems to be transposed: it has 3 spectra of 12 bands"):
        read(*top, *(f"{form.format(nm)},0.1,0.2,0.3" for nm in WAVELENGTHS))


def test_a_first_band_that_rises_is_not_taken_for_wavelengths(read):
    assert len(read("b1,b2,class", *(f"{nm},1,{nm % 20}" for nm in WAVELENGTHS)).y) == 12
