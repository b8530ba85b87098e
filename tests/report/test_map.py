"""The map at the head of the report: where it lies, its scale, its hectares and its name."""

import html
import re

import numpy as np
import pyproj
import pytest
from affine import Affine
from rasterio.crs import CRS

import hsi_torch as hsi
from hsi_torch.core.legend import Legend
from hsi_torch.evaluation import summary_lines
from hsi_torch.io.grid import Grid
from hsi_torch.report.frame import Frame
from tests.rasters import save_map, write_tiff
from tests.report.test_report import Page, pixels_of
from tests.synthetic import scene

UTM = Affine(30, 0, 400_000, 0, -30, 5_800_000)
GRIDS = {
    "projected": (UTM, 32633),
    "rotated": (UTM @ Affine.rotation(30), 32633),
    "bottom-up": (UTM @ Affine.scale(1, -1), 32633),
    "oblong pixels": (UTM @ Affine.scale(-3, 1), 32633),
    "feet": (Affine(100, 0, 6_500_000, 0, -100, 1_850_000), 2229),
    "degrees": (Affine(0.001, 0, -20, 0, -0.001, 64), 4326),
    "Mercator": (Affine(30, 0, 1_000_000, 0, -30, 8_400_000), 3857),
}
CODES = np.ones((40, 60), int)
CODES[:, 30:], CODES[5, 9] = 2, 3
LEGEND = Legend({}, {3: (1, 2, 3)}).complete([1, 2, 3])


def page_of(outcome):
    return html.unescape(outcome._repr_html_())


@pytest.mark.parametrize("kind", GRIDS)
def test_a_pixel_is_drawn_at_its_coordinates_and_the_scale_and_hectares_are_true(kind, tmp_path):
    place, epsg = GRIDS[kind]
    save_map(tmp_path / "map.tif", CODES, Grid(40, 60, place, CRS.from_epsg(epsg)), LEGEND, 0)
    found = hsi.evaluate(tmp_path / "map.tif", CODES)
    page = page_of(found)
    top = r'placed top" viewBox="0 0 (\S+) 1".*?href="(.*?)".*?matrix\((.*?)\)'
    aspect, url, matrix = re.search(top, page, re.S).groups()
    ((row, col),) = np.argwhere((pixels_of(url) == [1, 2, 3, 255]).all(-1))
    a, b, c, d, e, f = map(float, matrix.split())
    across, down = Affine(a, c, e, b, d, f) @ ((col + 0.5) / 60, (row + 0.5) / 40)

    def axis(name):
        ticks = re.findall(rf'class="{name}" style="\w+:(.*?)%">(.*?)<', page.replace("−", "-"))
        at, values = np.array(ticks, float).T
        return np.poly1d(np.polyfit(at / 100, values, 1))

    x, y = axis("x"), axis("y")
    assert x(1) > x(0)
    assert y(0) > y(1)
    assert ~place @ (x(across / float(aspect)), y(down)) == pytest.approx((9.5, 5.5), abs=0.05)

    degrees, earth = (
        pyproj.Transformer.from_crs(epsg, 4326, always_xy=True),
        pyproj.Geod(ellps="WGS84"),
    )
    wide = earth.line_length(*degrees.transform(x([0, 1]), y([0.5, 0.5])))
    tall = earth.line_length(*degrees.transform(x([0.5, 0.5]), y([0, 1])))
    assert float(aspect) == pytest.approx(wide / tall, rel=0.01)
    share, length, unit = re.search(
        r'"scale"><i style="width:(.*?)%"></i>(\S+) (k?m)', page
    ).groups()
    metres = float(length) * {"m": 1, "km": 1000}[unit]
    assert float(share) / 100 * wide == pytest.approx(metres, rel=0.01)

    corners = place @ (np.array([0, 60, 60, 0]), np.array([0, 0, 40, 40]))
    hectares = abs(earth.polygon_area_perimeter(*degrees.transform(*corners))[0]) / 1e4
    mapped = found.metrics["mapped"]
    assert mapped["pixels"] == [1199, 1200, 1]
    assert mapped["hectares"] == pytest.approx(
        hectares * np.array([1199, 1200, 1]) / 2400, rel=0.01
    )
    assert f"EPSG:{epsg}" in page
    assert page.index("Hectares") < page.index("Overall accuracy")


def test_without_a_georeference_all_is_in_pixels():
    frame = Frame.of(Grid(40, 60))
    assert (frame.matrix, frame.scale_bar()) == ([1.5, 0, 0, 1, 0, 0], (1 / 3, "20 pixels"))
    assert frame.ticks(4)[1] == [(0, "0"), (0.5, "20"), (1, "40")]
    found = hsi.evaluate(np.where(CODES == 3, 0, CODES), CODES % 2 + 1)
    assert found.metrics["mapped"]["hectares"] is None
    assert "Mapped pixels (pixel counts, not estimates): Class 1 1,199; Class 2 1,200" in str(found)


@pytest.mark.filterwarnings("ignore:The labels are patches")
def test_a_flawless_sample_of_a_tiny_map_leaves_its_areas_uncertain(tmp_path):
    grid = Grid(40, 60, UTM @ Affine.scale(1 / 300), CRS.from_epsg(32633))
    codes = np.minimum(CODES, 2)
    save_map(tmp_path / "map.tif", codes, grid, LEGEND, 0)
    found = hsi.evaluate(tmp_path / "map.tif", codes, areas=True, out=tmp_path)
    # A half of 24 m², and Wilson's 3.84 / (1,200 + 3.84) of it each way.
    assert "Class 1: 0.0011990 ha (95% interval 0.0011952 to 0.0012028)" in str(found)
    assert "0.0011952 to 0.0012028" in Page(tmp_path / "report.html").text
    assert found.metrics["areas"]["area"]["standard_error"] == [None, None]


@pytest.mark.parametrize("split", ["random", "regions"])
def test_a_run_says_if_its_split_flatters_and_why_its_interval_is_wide(split, tmp_path):
    cube, labels = scene()
    labels[::9], labels[:, ::9] = 0, 0
    run = hsi.train([cube, cube[::-1]], [labels, labels[::-1]], "model=gaussian", f"split={split}")
    run.save(tmp_path)
    page, headline = Page(tmp_path / "report.html"), summary_lines(run.metrics)[1]
    for text in (page.text, headline):
        assert ("random split flatters" in text) == (split == "random")
        assert ("interval is wide" in text) == (split == "regions")
    counts = [np.unique(found.codes, return_counts=True)[1] for found in run.maps]
    assert [own["pixels"] for own in run.metrics["mapped"]["scenes"]] == np.array(counts).tolist()
    assert run.metrics["mapped"]["pixels"] == sum(counts).tolist()
    assert run.metrics["band_dependence"]["bands"] == [[band] for band in range(1, 9)]
    assert "Labels changed (%)" in page.drawn


def test_a_table_has_no_map_and_its_random_split_no_neighbours():
    cube, labels = scene()
    run = hsi.train(cube.reshape(-1, 8), labels.ravel(), "model=gaussian", "split=random")
    page = page_of(run)
    assert "mapped" not in run.metrics
    assert "flatter" not in page + str(run)
    assert "<svg" not in page
    assert "what the labels depend on" in page


@pytest.mark.parametrize(
    ("files", "bands", "name"),
    [
        ("LT5224_B1.TIF LT5224_B10.TIF LT5224_B11.TIF", 1, "LT5224"),
        ("T33_2020_B02_10m.tif T33_2020_B8A_20m.tif", 1, "T33_2020"),
        ("red-Köln.tif nir-Köln.tif", 1, "Köln"),
        ("band_1.tif band_2.tif", 1, "delta"),
        ("B1.tif B2.tif", 1, "delta"),
        ("farm_vnir.tif farm_swir.tif", 2, "farm"),
        ("vnir.tif swir.tif", 2, "vnir.tif and swir.tif"),
    ],
)
def test_a_stack_is_named_for_its_scene(files, bands, name, tmp_path, monkeypatch):
    (tmp_path / "delta").mkdir()
    monkeypatch.chdir(tmp_path / "delta")
    for file in files.split():
        write_tiff(tmp_path / "delta" / file, np.ones((2, 2, bands), np.uint8))
    assert re.split(r"[/\\]", hsi.open_cube(files.split()).name)[-1] == name
