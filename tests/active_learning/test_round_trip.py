"""The file of points: what it holds, and what becomes of it when it is filled in."""

import csv
from pathlib import Path

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
from affine import Affine

import hsi_torch as hsi
from hsi_torch.cli.suggest import main
from hsi_torch.data.sources import read_scenes
from hsi_torch.data.splits import Split
from hsi_torch.io.labels import read_labels
from tests.active_learning.ground import CUBE, NAMES, TRUTH, filled, first_codes, first_polygons
from tests.rasters import UTM, snapshot, write_tiff

FORMATS = [".gpkg", ".geojson", ".shp", ".csv"]
GRIDS = {
    "utm": UTM,
    "degrees": {"crs": "EPSG:4326", "transform": Affine(0.00025, 0, 15, 0, -0.00025, 37)},
    "turned, without a code": {
        "crs": "+proj=laea +lat_0=40 +lon_0=10 +datum=WGS84",
        "transform": Affine(1.25, 0.5, 0, 0.5, -1.25, 0),
    },
    "no CRS": UTM | {"crs": None},
    "none": None,
}


def fill_in(path, values):
    """Write the class of the first points, as an editor would."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
        for row, value in zip(rows[1:], values, strict=False):
            row[2] = value
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return
    frame = geopandas.read_file(path)
    frame[frame.columns[0]] = [*values, *[None] * (len(frame) - len(values))]
    with pytest.warns() if frame.crs is None else np.errstate():
        frame.to_file(path)


def by_pixel(labels, only=slice(None)):
    names = [labels.legend.names.get(code, code) for code in labels.codes[only].tolist()]
    return dict(zip(zip(labels.rows[only], labels.cols[only], strict=True), names, strict=True))


@pytest.fixture
def points(model, image):
    found = hsi.suggest(model, image, first_polygons())
    found.save("blank.gpkg")
    filled("blank.gpkg").to_file("next.gpkg")
    return found


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("count", [1, 5])
def test_points_come_back_to_their_pixels(model, tmp_path, suffix, grid, count):
    image = write_tiff(tmp_path / "a.tif", CUBE, **GRIDS[grid]) if GRIDS[grid] else CUBE
    points, path = hsi.suggest(model, image, first_codes(), 6), tmp_path / f"next{suffix}"
    points.save(path)
    codes = TRUTH[points.rows, points.cols].tolist()[:count]
    fill_in(path, codes)
    with pytest.warns(hsi.InputWarning, match=f"{6 - count} of the 6 points .* are blank"):
        labels = read_labels([first_codes(), path], points.grid)
    places = zip(points.rows, points.cols, strict=True)
    assert by_pixel(labels, labels.suggested) == dict(zip(places, codes, strict=False))
    assert len(labels) == 200 + count


@pytest.mark.parametrize(("named", "kind"), [(True, "object"), (False, "int32")])
def test_the_file_is_ready_to_fill_in(image, named, kind):
    first_polygons("Land use", named).to_file("fields.gpkg")
    model = hsi.fit_scene("gaussian", image, "fields.gpkg")
    points = hsi.suggest(model, image, "fields.gpkg", out="next.gpkg")
    about, frame = pyogrio.read_info("next.gpkg"), geopandas.read_file("next.gpkg")
    assert list(about["fields"]) == ["Land use", "hsi_rank", "hsi_guess"]
    assert (about["dtypes"][0], about["crs"]) == (kind, UTM["crs"])
    assert frame["Land use"].isna().all()
    assert frame["hsi_rank"].tolist() == list(range(1, 17))
    assert frame.geometry.x.tolist() == (500_010 + 20 * points.cols).tolist()
    assert frame.geometry.y.tolist() == (4_479_990 - 20 * points.rows).tolist()
    guesses = hsi.predict_cube(model, image)[points.rows, points.cols].tolist()
    assert frame["hsi_guess"].tolist() == [model.legend.names.get(c, c) for c in guesses]
    assert repr(points).startswith("<16 points to label in scene.tif, now mapped as ")


def test_a_guess_is_never_the_class(points):
    with pytest.raises(hsi.InputError, match="None of the 16 points in blank"):
        read_labels("blank.gpkg", points.grid)
    with pytest.warns(hsi.InputWarning, match="None of the 16"):
        assert len(read_labels([first_polygons(), "blank.gpkg"], points.grid)) == 200
    with pytest.raises(hsi.InputError, match="never the class"):
        read_labels("next.gpkg", points.grid, column="hsi_guess")


def test_a_name_is_no_formula(image):
    fields = first_polygons()
    fields["cover"] = "=" + fields["cover"]
    hsi.suggest(hsi.fit_scene("gaussian", image, fields), image, fields, out="next.csv")
    assert pandas.read_csv("next.csv")["hsi_guess"].str.startswith("'=").all()


EDITS = {
    "noted": lambda frame: frame.assign(notes="seen"),
    "sorted": lambda frame: frame.sort_values("cover"),
    "reprojected": lambda frame: frame.to_crs(4326),
    "without the guess": lambda frame: frame.drop(columns="hsi_guess"),
    "without the rank": lambda frame: frame.drop(columns="hsi_rank"),
    "in capitals": lambda frame: frame.rename(
        columns={"hsi_rank": "HSI_RANK", "hsi_guess": "HSI_GUESS"}
    ),
    "buffered": lambda frame: frame.set_geometry(frame.buffer(5)),
}


@pytest.mark.parametrize("edit", EDITS)
def test_edited_points_are_still_known(points, edit):
    EDITS[edit](geopandas.read_file("next.gpkg")).to_file("other.shp")
    labels = read_labels([first_polygons(), "other.shp"], points.grid)
    truth = {at: NAMES[TRUTH[at]] for at in zip(points.rows, points.cols, strict=True)}
    assert by_pixel(labels, labels.suggested) == truth


def test_points_may_be_merged_with_the_fields_or_lie_in_their_file(points):
    answers = geopandas.read_file("next.gpkg")
    first_polygons().to_file("both.gpkg", layer="fields")
    answers.to_file("both.gpkg", layer="more")
    for source in (pandas.concat([first_polygons(), answers]), "both.gpkg"):
        labels = read_labels(source, points.grid)
        assert (len(labels), labels.suggested.sum()) == (216, 16)


def test_the_keys_of_the_first_labels_do_not_get_in_the_way(model, image):
    fields = first_polygons("dominant_cover").assign(owner="Ann")
    for year in ("2020", "2021"):
        fields.to_file("fields.gpkg", layer=year)
    keys = {"label_column": "dominant_cover", "label_layer": "2021"}
    grid = hsi.suggest(model, image, "fields.gpkg", out="next.shp", **keys).grid
    filled("next.shp", "dominant_c").to_file("next.shp")
    labels = read_labels(["fields.gpkg", "next.shp"], grid, column="dominant_cover", layer="2021")
    assert set(by_pixel(labels, labels.suggested).values()) <= set(NAMES.values())
    assert len(labels) == 216


def test_a_new_name_is_a_new_class_and_the_old_keep_their_codes(points):
    answers = geopandas.read_file("next.gpkg")[:2].assign(cover=["alder", "43"])
    with pytest.warns(hsi.InputWarning, match="add class 'alder'"):
        labels = read_labels([first_codes(), answers], points.grid)
    assert sorted(labels.codes[labels.suggested]) == [43, 301]
    named = read_labels([answers[:1], first_polygons()], points.grid)
    assert named.legend.names == {1: "corn", 2: "soy", 3: "water", 4: "wheat", 5: "alder"}


def test_rounds_of_training(image):
    labels, asked = [first_polygons(without=300)], set()
    for name in ("a.gpkg", "b.geojson"):
        run = hsi.train(image, labels, "model=gaussian", "trainer.enable_progress_bar=false")
        points = hsi.suggest(run, image, labels, 8, out=name)
        asked |= set(zip(points.rows, points.cols, strict=True))
        filled(name, blank=3).to_file(name)
        labels.append(name)
    assert len(asked) == 16  # those left blank are not asked for again
    water = [code for code, name in run.map.legend.names.items() if name == "water"]
    assert (run.map.codes[TRUTH == 300] == water).mean() > 0.8


def test_points_weigh_as_fields_do(image, points):
    data = read_scenes({"image": image, "labels": [first_polygons(), "next.gpkg"]})
    copies = np.bincount(data.weighted(np.arange(216)))
    assert copies.tolist() == np.where(data.sites.suggested, 25, 1).tolist()
    model = hsi.fit_scene("gaussian", image, [first_polygons(), "next.gpkg"])
    assert model.centre.numpy() == pytest.approx(np.average(data.x, 0, copies), rel=1e-5)


@pytest.mark.parametrize("kind", ["random", "regions", "blocks"])
@pytest.mark.parametrize("keys", [{"folds": 2}, {"train": 4, "repeats": 3}])
def test_suggested_points_always_train(image, points, kind, keys):
    data = read_scenes({"image": image, "labels": ["next.gpkg", first_polygons()]})
    places = [tuple(at) for at in data.sites.positions[:, 1:].tolist()]
    ours = {places.index(at) for at in zip(points.rows, points.cols, strict=True)}
    for train, test in data.split(Split(kind, **keys), seed=0):
        assert ours <= set(train)
        assert len(test)
        assert not set(train) & set(test)
        if kind == "blocks":
            gaps = data.sites.positions[train][:, None] - data.sites.positions[test]
            assert np.abs(gaps).max(-1).min() > 2


def test_a_field_drawn_around_a_point_is_not_tested(image, points):
    point = geopandas.read_file("next.gpkg")[:1]
    field = point[["cover", "geometry"]].set_geometry(point.buffer(21))
    data = read_scenes({"image": image, "labels": [first_polygons(), field, point]})
    near = np.abs(data.sites.positions[:, 1:] - [points.rows[0], points.cols[0]]).sum(1) <= 1
    assert not any(near[test].any() for _, test in data.split(Split("regions", folds=2), 0))


def test_suggested_points_are_no_test(model, image, points):
    found, both = hsi.classify(model, image), [first_polygons(), "next.gpkg"]
    for refused in (
        lambda: hsi.evaluate(found, "next.gpkg"),
        lambda: hsi.evaluate(model, "next.gpkg", image=image),
        lambda: hsi.train(image, first_polygons(), test_labels="next.gpkg"),
    ):
        with pytest.raises(hsi.InputError, match="no fair test"):
            refused()
    with pytest.raises(hsi.InputError, match="Suggested points only train"):
        hsi.train(image, "next.gpkg")
    for metrics in (hsi.evaluate(x, both, image=image).metrics for x in (found, model)):
        assert metrics["test_pixels"] == 200
        assert "16 suggested points are left out" in " ".join(metrics["warnings"])


def test_points_find_their_own_among_several_scenes(image, points, tmp_path):
    east = UTM["transform"] @ Affine.translation(500, 0)
    other = write_tiff(tmp_path / "east.tif", CUBE, transform=east)
    moved = first_polygons()
    moved.geometry = moved.translate(10_000)
    for first in ([pandas.concat([first_polygons(), moved])], [moved, first_polygons()]):
        sites = read_scenes({"image": [other, image], "labels": [*first, "next.gpkg"]}).sites
        assert np.bincount(sites.positions[:, 0]).tolist() == [200, 216]
        assert sites.suggested.sum() == 16


def test_a_new_name_takes_a_code_that_no_scene_has(image, points, tmp_path):
    east = UTM["transform"] @ Affine.translation(500, 0)
    other = write_tiff(tmp_path / "east.tif", CUBE, transform=east)
    labels = [first_codes(), (first_codes() > 0) * 301, filled("blank.gpkg").assign(cover="alder")]
    assert read_scenes({"image": [image, other], "labels": labels}).legend.names == {302: "alder"}


@pytest.mark.parametrize("suffix", FORMATS)
def test_work_is_never_lost(model, image, points, tmp_path, suffix):
    path = tmp_path / "a#b" / f"day{suffix}"
    points.save(path)
    assert len(list(path.parent.glob("day.*"))) == len(list(path.parent.iterdir()))
    before = snapshot(tmp_path)
    with pytest.raises(hsi.InputError, match="exists"):
        points.save(path)
    later = hsi.suggest(model, image, [first_polygons(), path], 3)
    with pytest.raises(hsi.InputError, match="would replace the input"):
        later.save(path, overwrite=True)
    assert snapshot(tmp_path) == before
    hsi.suggest(model, CUBE, first_codes(), 3).save(path, overwrite=True)
    assert not path.with_suffix(".prj").exists()


def test_a_csv_does_not_take_the_crs_file_of_the_labels(model, image):
    first_polygons().to_file("fields.shp")
    with pytest.raises(hsi.InputError, match="would replace the input fields"):
        hsi.suggest(model, image, "fields.shp", out="fields.csv", overwrite=True)


def test_the_command(model, image, points, capsys):
    hsi.save(model, "model.safetensors")
    first_polygons().to_file("fields.gpkg")
    main(["model=model.safetensors", f"image={image}", "labels=[fields.gpkg]", "out=1e3.gpkg"])
    assert "Wrote 1e3.gpkg: 16 points" in capsys.readouterr().out
    assert geopandas.read_file("1e3.gpkg").equals(geopandas.read_file("blank.gpkg"))
    main(["--help"])
    assert "purpose: improve" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("", "Give a model, its image and the labels"),
        ("map=map.tif", "purpose=validate"),
        ("model=run purpose=validate", "Give map="),
        ("map=map.tif mask=farm.gpkg purpose=validate", "make a map with a mask"),
        ("map=map.tif purpose=valdate", "Did you mean 'validate'"),
        ("model=run image=a.tif labels=b.tif count=0", "count must be a whole number from 1"),
        ("map=map.tif purpose=validate out=check.tif", "End it in .gpkg"),
        ("map=map.tif purpose=validate out=", "Give one file"),
        ("map=map.tif purpose=validate count=7", "give from 8, for two points in each"),
    ],
)
def test_mistakes(typed, complaint, capsys):
    write_tiff(Path("map.tif"), TRUTH.astype(np.uint16))
    with pytest.raises(SystemExit) as stop:
        main(typed.split())
    assert complaint in f"{stop.value} {capsys.readouterr().err}"
