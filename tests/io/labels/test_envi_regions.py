import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels

TEXT = """\
; ENVI Output of ROIs (4.8) [Mon Mar 02 10:00:00 2020]
; Number of ROIs: 2
; File Dimension: 30 x 20
;
; ROI name: Water: deep
; ROI rgb value: {0, 0, 255}
; ROI npts: 3
;
; ROI name: Forêt
; ROI rgb value: {0, 139, 0}
; ROI npts: 1
;   ID     X     Y      Map X       Map Y    B1
     1     1     1   400000.0   5800000.0    17
     2     2     2   400010.0   5799990.0    18
     3    30     5   400290.0   5799960.0    19

     1     7    20   400060.0   5799810.0    90
"""
POLYGON = """<Polygon>
<Exterior><LinearRing><Coordinates>{}</Coordinates></LinearRing></Exterior>
<Interior><LinearRing><Coordinates>{}</Coordinates></LinearRing></Interior></Polygon>"""
RINGS = [[(3, 2), (9, 2), (9, 6), (3, 6), (3, 2)], [(4, 3), (5, 3), (5, 4), (4, 4), (4, 3)]]


def xml(system="none", place=lambda point: point, extra=""):
    rings = [" ".join(f"{x} {y}" for x, y in map(place, ring)) for ring in RINGS]
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<RegionsOfInterest version="1.1">
<Region name="Salt &amp; sand" color="255,0,9"><GeometryDef>
<CoordSysStr>{system}</CoordSysStr>{POLYGON.format(*rings)}
</GeometryDef></Region>{extra}</RegionsOfInterest>"""


@pytest.fixture(scope="module")
def read(tmp_path_factory, grid):
    folder = tmp_path_factory.mktemp("regions")

    def read(text, encoding="utf-8", grid=grid, name=None):
        path = folder / (name or ("regions.xml" if text.startswith("<") else "regions.txt"))
        path.write_bytes(text.encode(encoding))
        return read_labels(path, grid)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_text_export_counts_from_one(read, encoding):
    labels = read(TEXT.replace("\n", "\r\n"), encoding)
    np.testing.assert_array_equal(
        [labels.rows, labels.cols, labels.codes], [[0, 1, 4, 19], [0, 1, 29, 6], [1, 1, 1, 2]]
    )
    assert labels.legend == Legend({1: "Water: deep", 2: "Forêt"}, {1: (0, 0, 255), 2: (0, 139, 0)})
    assert labels.regions[0] == labels.regions[1] != labels.regions[2]


def test_the_comma_separated_export(read):
    text = "; ROI name: a\n; ROI npts: 1\n; File X, File Y, Map X, Map Y, B1\n 4, 9, 1.5, 2.5, 7\n"
    assert read(text, name="regions.csv").dense()[8, 3] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("npts: 3", "npts: 4", "announces 5 points and holds 4"),
        ("30 x 20", "20 x 30", "drawn on an image of 20 × 30"),
        ("    30     5", "    31     5", "X from 1 to 31"),
        ("     7    20", "     7    2O", "Line 17 .* no whole-number X and Y"),
        ("ID     X     Y", "ID", "pixel location"),
    ],
)
def test_a_faulty_text_export_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_xml_in_pixels_and_in_map_coordinates(read, grid):
    expected = np.zeros((20, 30))
    expected[2:6, 3:9], expected[3, 4] = 1, 0
    for text in (xml(), xml(grid.crs.to_wkt(), lambda point: grid.transform @ point)):
        labels = read(text)
        np.testing.assert_array_equal(labels.dense(), expected)
        assert labels.legend == Legend({1: "Salt & sand"}, {1: (255, 0, 9)})


def test_xml_pixels_and_empty_regions_are_pointed_out(read):
    pixels = '<Region name="b"><PixelDef><Coordinates>25 1</Coordinates></PixelDef></Region>'
    with pytest.warns(InputWarning) as caught:
        assert read(xml(extra=pixels + '<Region name="c"/>')).dense()[1, 25] == 2
    assert "column and row" in str(caught[0].message)
    assert "none of class 'c'" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xml()[:-30], "not well-formed"),
        ("<PAMDataset/>", "holds no <Region>"),
        (xml().replace("9 6", "9"), "x y pairs"),
        (xml("PROJCS[oops"), "CRS of region"),
        (xml(extra='<Region name="b"><ThresholdDef/></Region>'), "ThresholdDef"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not well-formed"),
    ],
    ids=range(6),
)
def test_faulty_xml_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", [TEXT, xml()], ids=["text", "xml"])
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, text, data):
    start = data.draw(st.integers(1, len(text)))
    noise = data.draw(st.text("0123456789 -.e;:<>/\nXYnaé", max_size=12))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        labels = read(text[:start] + noise + text[start + data.draw(st.integers(0, 12)) :])
        assert np.count_nonzero(labels.dense()) == len(labels) > 0


def test_a_file_that_envi_wrote(shared_data):
    labels = read_labels(shared_data / "formats/envi_roi/demo_1.xml", Grid(600, 600))
    assert list(labels.legend.names.values()) == ["1_1", "1_2", "1_3", "1_4", "1_5"]
    assert (labels.codes == 1).sum() == (372 - 323) * (355 - 328)
