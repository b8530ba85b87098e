import numpy as np
import pytest
import shapely

from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.describe import describe
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels
from tests.io.labels.shapes import BOXES, NAMES, assert_named_truth, in_degrees

pytestmark = pytest.mark.filterwarnings("error")
PIXELS = [(4.5, 2.5), (25.5, 11.5), (1.5, 17.5)]


@pytest.fixture
def read(tmp_path, grid):
    def read(text, encoding="utf-8", name="a.csv", on=grid, **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_labels(tmp_path / name, on, **options)

    return read


@pytest.fixture
def degrees(grid):
    return [in_degrees(shapely.Point(point), grid).coords[0] for point in PIXELS]


def table(header, form, points):
    names = ["oak", "Forêt", "oak"]
    rows = (form.format(x=x, y=y, c=c) for (x, y), c in zip(points, names, strict=True))
    return "\n".join([header, *rows])


def assert_points(labels):
    assert (labels.rows.tolist(), labels.cols.tolist()) == ([2, 11, 17], [4, 25, 1])
    assert [labels.legend.names[code] for code in labels.codes] == ["oak", "Forêt", "oak"]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("longitude,latitude,label", "{x},{y},{c}"),
        ("Lat,Long,species", "{y},{x},{c}"),
        ("id\tLatitude (°N)\tLongitude (°E)\tclass\tnote", "7\t{y}°\t{x}°\t{c}\tok"),
        ("Survey\n\nspecies|decimalLongitude|decimalLatitude|year", "{c}|{x}|{y}|2021"),
        ("geom,class", "SRID=4326;POINT({x} {y}),{c}"),
        ("class,.geo", '{c},"{{""type"":""Point"",""coordinates"":[{x},{y}]}}"'),
    ],
)
def test_longitude_and_latitude(read, degrees, header, form):
    assert_points(read(table(header, form, degrees)))


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.tsv"])
def test_a_german_spreadsheet(read, degrees, name):
    text = table("lon;lat;class", "{x};{y};{c}", degrees).replace(".", ",")
    assert_points(read(text, "utf-16", name))


@pytest.mark.parametrize("header", ["x,y,class", "Easting,Northing,class", "POINT_X,POINT_Y,class"])
def test_map_coordinates_are_in_the_images_crs(read, grid, header):
    with pytest.warns(InputWarning, match="no usable CRS"):
        assert_points(read(table(header, "{x},{y},{c}", [grid.transform @ p for p in PIXELS])))


def test_x_and_y_in_degrees(read, degrees, tmp_path):
    with pytest.warns(InputWarning, match="taken to hold longitude and latitude"):
        assert_points(read(table("X,Y,class", "{x},{y},{c}", degrees)))
    (tmp_path / "a.prj").write_text("EPSG:4326")
    assert_points(read(table("X,Y,class", "{x},{y},{c}", degrees)))


@pytest.mark.parametrize("header", ["x,y,class", "lon,lat,class"])
def test_degrees_are_not_the_pixels_of_a_swath(read, degrees, header):
    with silence(), pytest.raises(InputError, match="swath"):
        read(table(header, "{x},{y},{c}", degrees), on=Grid(99, 99, swath=True))


def test_pixels(read):
    with pytest.warns(InputWarning, match="counted from 0"):
        assert_points(read(table("row,col,class", "{y},{x},{c}", np.int64(PIXELS))))
    with pytest.warns(InputWarning, match="taken as pixels"):
        assert_points(read(table("x,y,class", "{x},{y},{c}", PIXELS), on=Grid(20, 30)))


@pytest.mark.parametrize("form", ['"{}",{}', "{};{}", "{}\t{}"])
def test_polygons_as_wkt(read, grid, truth, form):
    shapes = [in_degrees(box, grid).wkt for box in BOXES]
    shapes[0] = shapes[0].rpartition(",")[0] + "))"
    rows = [("WKT", "cover"), *zip(shapes, NAMES.values(), strict=True)]
    with pytest.warns(InputWarning, match="longitude and latitude"):
        assert_named_truth(read("\n".join(form.format(*row) for row in rows)), truth)


def test_a_row_without_a_place_is_counted(read, degrees):
    with pytest.warns(InputWarning, match="1 of the 4 shapes"):
        assert_points(read(table("lon,lat,class", "{x},{y},{c}", degrees) + "\nNA,NA,oak"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("b1,b2,class\n1,2,a\n3,4,b", "has the columns b1, b2, class, and labels need places"),
        ("lon,lat,class\n13.5,52.3,a\n13°32'E,52.3,b", "Line 3 .* in column 'lon'"),
        ("WKT;class\nPOINT (1 2);a\nPOINT (1;b", "Line 3 .* where a shape belongs"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_inspect_tells_points_from_spectra_with_coordinates(tmp_path, degrees):
    path = tmp_path / "a.csv"
    path.write_text(table("lon,lat,class", "{x},{y},{c}", degrees), "utf-8")
    assert ("Field class", "oak (2), Forêt (1)") in describe(str(path)).facts
    path.write_text(table("lon,lat,class,b1,b2,b3", "{x},{y},{c},1,2,3", degrees), "utf-8")
    with pytest.warns(InputWarning, match="lon, lat"):
        assert ("Size", "3 spectra × 3 bands") in describe(str(path)).facts
