"""Sieve, polygons, areas, colours and styles."""

from xml.etree.ElementTree import parse

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from rasterio.features import rasterize, sieve
from scipy import ndimage

import hsi_torch as hsi
from hsi_torch.cli.predict import main as predict
from hsi_torch.core.legend import Legend
from hsi_torch.inference.postprocessing import sieve as sieving
from hsi_torch.io.maps import computed
from tests.rasters import UTM, read_raster, snapshot, write_tiff
from tests.synthetic import scene

PIXELS, TRUTH = scene(noise=14)
PIXELS[10:14, 5:30] = np.nan
NAMES = {3: "Forest", 43: "Water", 65: "Dead wood", 300: "<Rye> & 'oats'"}


@pytest.fixture(scope="module")
def model():
    fitted = hsi.fit_scene("gaussian", PIXELS, TRUTH)
    fitted.legend = Legend(NAMES)
    return fitted


@pytest.fixture
def found(model, tmp_path):
    return hsi.classify(model, write_tiff(tmp_path / "x.tif", PIXELS))


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(computed, "_IN_MEMORY", 0)
    monkeypatch.setattr(computed, "_STRIP", 3 * 40)
    monkeypatch.setattr(sieving, "_SIDE", 7)


def patch_sizes(codes):
    """Return the size of each pixel's patch, or 0 where it has no class."""
    sizes = np.zeros(codes.shape, int)
    for code in NAMES:
        patches = ndimage.label(codes == code)[0]
        sizes += np.where(patches > 0, np.bincount(patches.ravel())[patches], 0)
    return sizes


def test_a_sieve_is_gdals_and_leaves_the_first_map_as_it_was(found):
    before, confidence = found.codes.copy(), found.confidence
    cleaned = found.sieve(5)
    np.testing.assert_array_equal(cleaned.codes, sieve(before, 5, mask=before > 0))
    np.testing.assert_array_equal(found.codes, before)
    changed = cleaned.codes != before
    assert changed.sum() > 100
    assert (cleaned.confidence[changed] <= 1 - confidence[changed] + 1e-6).all()
    np.testing.assert_array_equal(cleaned.confidence[~changed], confidence[~changed])


@pytest.mark.parametrize("pixels", [2, 5, 12])
def test_a_sieve_by_windows_leaves_no_small_patch_and_every_large_one(as_if_large, found, pixels):
    before, after = found.codes, found.sieve(pixels).codes
    np.testing.assert_array_equal(before == 0, after == 0)
    assert patch_sizes(after)[after > 0].min() >= pixels
    large = patch_sizes(before) >= pixels
    np.testing.assert_array_equal(after[large], before[large])


@pytest.mark.parametrize("large", [False, True])
def test_polygons_are_the_patches(request, model, tmp_path, large):
    if large:
        request.getfixturevalue("as_if_large")
    found = hsi.classify(model, write_tiff(tmp_path / "x.tif", PIXELS))
    frame = found.polygons()
    drawn = rasterize(
        zip(frame.geometry, frame.code, strict=True), TRUTH.shape, transform=UTM["transform"]
    )
    np.testing.assert_array_equal(drawn, found.codes)
    assert len(frame) == round((1 / patch_sizes(found.codes)[found.codes > 0]).sum())
    assert frame.is_valid.all()
    assert set(frame.geom_type) == {"Polygon"}
    np.testing.assert_allclose(frame.hectares, frame.area / 1e4)
    assert frame.groupby("class").hectares.sum().to_dict() == pytest.approx(found.areas())
    for name in "map.gpkg", "map.shp", "map.geojson":
        found.polygons(tmp_path / name)
        stored = geopandas.read_file(tmp_path / name, layer=0)
        assert (stored.crs, list(stored["class"])) == (UTM["crs"], list(frame["class"]))
        assert shapely.equals(stored.geometry, frame.geometry).all()


def test_an_empty_map_has_no_polygons_and_no_area(model, tmp_path):
    empty = hsi.classify(model, write_tiff(tmp_path / "x.tif", PIXELS), np.zeros(TRUTH.shape))
    empty.sieve(4).save(tmp_path / "map.tif", polygons=True)
    assert (
        len(geopandas.read_file(tmp_path / "map.gpkg", layer="map")) == len(empty.polygons()) == 0
    )
    assert set(empty.areas().values()) == {0}


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("EPSG:4326", Affine(0.5, 0, 10, 0, -0.5, 70)),
        ("EPSG:3857", Affine(30, 0, 1e6, 0, -30, 8.4e6)),
        ("EPSG:2263", Affine(100, 0, 1e6, 0, -100, 2e5) @ Affine.rotation(20)),
    ],
)
def test_hectares_are_those_on_the_ground(model, tmp_path, crs, place):
    found = hsi.classify(model, write_tiff(tmp_path / "x.tif", PIXELS, crs=crs, transform=place))
    rows, cols = np.nonzero(found.codes == 43)
    corners = [
        place @ (cols + across, rows + down) for across, down in ((0, 0), (1, 0), (1, 1), (0, 1))
    ]
    equal_area = pyproj.Transformer.from_crs(crs, "EPSG:6933", always_xy=True)
    rings = np.array([equal_area.transform(*corner) for corner in corners]).transpose(2, 0, 1)
    true = shapely.area(shapely.polygons(rings)).sum() / 1e4
    assert found.areas()["Water"] == found.areas()[43] == pytest.approx(true, rel=1e-3)
    assert found.polygons().query("code == 43").hectares.sum() == pytest.approx(true, rel=2e-3)


def test_pixels_without_a_crs_get_no_hectares(model):
    with pytest.raises(hsi.InputError, match="has no CRS"):
        hsi.classify(model, PIXELS).areas()


def test_the_command_writes_and_prints_the_finished_map(model, found, tmp_path, capsys):
    hsi.save(model, tmp_path / "model.safetensors")
    command = [
        f"model={tmp_path}",
        f"image={tmp_path}/x.tif",
        "sieve=5",
        f"polygons={tmp_path}/p.gpkg",
    ]
    predict([*command, f"out={tmp_path}/map.hdr"])
    printed, cleaned = capsys.readouterr().out, found.sieve(5)
    np.testing.assert_array_equal(read_raster(tmp_path / "map.img"), cleaned.codes)
    assert geopandas.read_file(tmp_path / "p.gpkg", layer="p").pixels.min() >= 5
    assert f"Wrote {tmp_path}/map.img\n" in printed
    assert f"Water: {(cleaned.codes == 43).sum() * 0.04:.3g}" in printed
    before = snapshot(tmp_path)
    with pytest.raises(SystemExit):
        predict([*command, f"out={tmp_path}/other.tif"])
    assert "p.gpkg exists" in capsys.readouterr().err
    assert snapshot(tmp_path) == before


def test_styles_have_just_the_classes_and_a_fixed_ramp(found, tmp_path):
    found.save(tmp_path / "map.tif", confidence=True, novelty=True)
    entries = parse(tmp_path / "map.qml").iter("paletteEntry")
    assert {int(entry.get("value")): entry.get("label") for entry in entries} == NAMES
    for layer in "confidence", "novelty":
        stops = [
            float(item.get("value")) for item in parse(tmp_path / f"map_{layer}.qml").iter("item")
        ]
        assert (stops[0], stops[-1]) == (0, 1)


def test_no_style_takes_over_another_rasters(found, tmp_path):
    found.save(tmp_path / "x.img")
    assert not (tmp_path / "x.qml").exists()
    (tmp_path / "own.qml").write_text("<qgis/>")
    found.save(tmp_path / "own.tif")
    assert (tmp_path / "own.qml").read_text() == "<qgis/>"


def colours_of(*names):
    legend = Legend(dict(enumerate(sorted(names), start=1))).complete(range(1, len(names) + 1))
    return {legend.names[code]: colour for code, colour in legend.colours.items()}


def test_usual_names_get_fitting_colours():
    named = colours_of("forest", "Mixed woods", "openWater", "Rivers", "Built-up", "non-forest")
    strongest = {name: "rgb"[np.argmax(colour)] for name, colour in named.items()}
    assert [
        strongest[name] for name in ("forest", "Mixed woods", "openWater", "Rivers", "Built-up")
    ] == list("ggbbr")
    red, green, blue = colours_of("dead wood")["dead wood"]
    assert red > green > blue


def test_a_class_keeps_its_colour_when_another_is_added_and_no_two_look_alike():
    names = [
        "cleared",
        "fallen_dry",
        "forest",
        "water",
        "Corn",
        "Soy",
        "lettuce 4 wk",
        "lettuce 5 wk",
    ]
    whole = colours_of(*names)
    for count in range(1, len(names)):
        assert colours_of(*names[-count:]).items() <= whole.items()
    assert (
        Legend().complete([2, 5]).colours.items() <= Legend().complete([1, 2, 3, 5]).colours.items()
    )
    many = np.array(list(colours_of(*(f"crop {n}" for n in range(12)), *"abcdefghij").values()))
    apart = np.linalg.norm(many[:, None] - many, axis=-1)
    assert apart[np.triu_indices(len(many), 1)].min() >= 14


def test_class_colours_are_set_by_name_or_code_and_reach_the_file(tmp_path):
    names = "data.class_names={3: Forêt noire, 43: 'a, b', 65: c, 300: d}"
    colours = "data.class_colours={forêt noire: green, 'a, b': #1f77b4, 65: [200, 0, 10]}"
    hsi.train(PIXELS, TRUTH, "model=gaussian", names, colours, f"out={tmp_path}")
    wanted = {3: (0, 128, 0), 43: (31, 119, 180), 65: (200, 0, 10)}
    assert hsi.load(tmp_path).legend.colours == wanted
    assert wanted.items() <= hsi.open_cube(tmp_path / "map.tif").legend.colours.items()
    for setting, message in (
        ("{4: red}", "no class '4'"),
        ("{3: greem}", "no colour"),
        ("red", "mapping"),
    ):
        with pytest.raises(hsi.InputError, match=message):
            hsi.train(PIXELS, TRUTH, f"data.class_colours={setting}")


def test_polygons_never_replace_labels(tmp_path):
    place, image = UTM["transform"], write_tiff(tmp_path / "x.tif", PIXELS)
    boxes = [shapely.box(*place @ (col, 8), *place @ (col + 7, 1)) for col in (1, 10)]
    fields = geopandas.GeoDataFrame({"class": ["a", "b"]}, geometry=boxes, crs=UTM["crs"])
    fields.to_file(tmp_path / "fields.gpkg")
    labels = write_tiff(tmp_path / "labels.tif", TRUTH)
    run, before = hsi.train(image, labels, model="gaussian"), snapshot(tmp_path)
    with pytest.raises(hsi.InputError, match="no map's polygons"):
        run.map.save(tmp_path / "fields.tif", polygons=True, overwrite=True)
    for found in run.map, run.map.sieve(3), hsi.classify(run, image, lazy=True):
        with pytest.raises(hsi.InputError, match="would replace the input"):
            found.save(labels, overwrite=True)
    assert snapshot(tmp_path) == before


def test_layers_that_a_new_map_leaves_behind_are_named(found, tmp_path):
    for overwrite in False, True:
        found.save(tmp_path / "m.tif", novelty=True, polygons=True, overwrite=overwrite)
    with pytest.warns(hsi.InputWarning, match=r"Not of this map.*m_novelty.tif, m.gpkg"):
        found.save(tmp_path / "m.tif", overwrite=True)


def test_a_folder_gets_its_missing_layers_and_each_maps_unclassified_share(model, tmp_path, capsys):
    hsi.save(model, tmp_path / "model.safetensors")
    image = write_tiff(tmp_path / "x.tif", PIXELS)
    for _ in range(2):
        predict([f"model={tmp_path}", f"image={image}", f"out={tmp_path}/maps", "polygons=true"])
        (tmp_path / "maps/x_map.gpkg").unlink()
    assert "No class: 100 pixels (6.9%)" in capsys.readouterr().out


def test_areas_say_what_they_leave_out_and_a_sieve_when_it_does_nothing(found):
    points = np.where((np.indices(TRUTH.shape) % 2 == 0).all(axis=0), TRUTH, 0)
    with pytest.warns(hsi.InputWarning, match="24 of 360 points lie where the map has no class"):
        hsi.evaluate(found, points, areas=True)
    with pytest.warns(hsi.InputWarning, match="within the classified 93%"):
        hsi.evaluate(found.to_xarray(), points * (found.codes > 0), areas=True)
    with pytest.warns(hsi.InputWarning, match="the sieve has changed nothing"):
        found.sieve(1000)
