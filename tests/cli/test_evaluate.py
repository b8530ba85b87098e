import json
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from rasterio.crs import CRS
from scipy.stats import binomtest
from sklearn.metrics import accuracy_score, cohen_kappa_score

import hsi_torch as hsi
from hsi_torch.cli.evaluate import main
from hsi_torch.core.legend import Legend
from hsi_torch.io.grid import Grid
from tests.cli.runs import train
from tests.rasters import save_map
from tests.synthetic import spectra

GRID = Grid(20, 30, Affine(10, 0, 400_000, 0, -10, 5_800_000), CRS.from_epsg(32633))
LEGEND = Legend({43: "oak", 300: "ash"}).complete([43, 300])
TRUTH = np.where(np.arange(30) < 10, 43, 300) * np.ones((20, 1), int)
RNG = np.random.default_rng(0)
MAP = np.where(RNG.random(TRUTH.shape) < 0.8, TRUTH, RNG.choice([0, 43, 300], TRUTH.shape))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_map("map.tif", MAP, GRID, LEGEND, 0)
    np.save("truth.npy", TRUTH)


def run(*arguments):
    main([*arguments, "out=check"])
    return json.loads(Path("check/metrics.json").read_text())


def write_points(rows, cols):
    features = [
        {
            "type": "Feature",
            "properties": {"tree": LEGEND.names[TRUTH[row, col]]},
            "geometry": {"type": "Point", "coordinates": GRID.transform @ (col + 0.5, row + 0.5)},
        }
        for row, col in zip(rows, cols, strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    Path("points.geojson").write_text(json.dumps(collection))


def test_a_map_against_a_raster_and_is_not_replaced_unasked(capsys):
    metrics = run("map=map.tif", "labels=truth.npy")
    assert metrics["overall_accuracy"] == pytest.approx(accuracy_score(TRUTH.flat, MAP.flat))
    assert metrics["kappa"] == pytest.approx(cohen_kappa_score(TRUTH.ravel(), MAP.ravel()))
    assert (metrics["class_names"], sum(metrics["unclassified"])) == (
        ["oak", "ash"],
        (MAP == 0).sum(),
    )
    with pytest.raises(SystemExit):
        run("map=map.tif", "labels=truth.npy")
    assert "overwrite=true" in capsys.readouterr().err


def test_a_second_map_with_its_own_codes_and_grid():
    other = np.where(np.arange(30) < 12, 2, 1) * np.ones((20, 1), int)
    finer = Grid(40, 60, GRID.transform @ Affine.scale(0.5), GRID.crs)
    legend = Legend({1: "ash", 2: "oak"}).complete([1, 2])
    save_map("other.tif", other.repeat(2, 0).repeat(2, 1), finer, legend, 0)
    comparison = run("map=map.tif", "compare=other.tif", "labels=truth.npy")["comparison"]
    first, second = MAP == TRUTH, np.where(other == 2, 43, 300) == TRUTH
    wins, losses = (first & ~second).sum(), (second & ~first).sum()
    assert comparison["overall_accuracy"] == pytest.approx(28 / 30)
    assert comparison["p_value"] == pytest.approx(binomtest(wins, wins + losses).pvalue)


def test_areas_in_hectares_from_named_points():
    strata = [np.argwhere(code == MAP)[::4][:40] for code in (43, 300)]
    write_points(*np.concatenate(strata).T)
    areas = run("map=map.tif", "labels=points.geojson", "areas=true")["areas"]
    mapped = [0.01 * (code == MAP).sum() for code in (43, 300)]
    oak = sum(size * (TRUTH[*at.T] == 43).mean() for size, at in zip(mapped, strata, strict=True))
    assert (areas["unit"], areas["mapped"]) == ("ha", pytest.approx(mapped))
    assert areas["area"]["value"] == pytest.approx([oak, sum(mapped) - oak])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("map=map.tif", "Give map= and labels="),
        ("map=map.tif lables=truth.npy", "Did you mean 'labels'"),
        ("model=run table=a.csv areas=true", "need a map"),
        ("map=map.tif labels=points.geojson areas=true", "two or more sample points"),
        # Alphabetical codes would match this map by luck, or not.
        ("map=bare.tif labels=points.geojson", "same codes or names"),
    ],
)
def test_mistakes_are_explained(arguments, message, capsys):
    write_points([0, 0], [0, 29])
    save_map("bare.tif", 1 + (TRUTH > 43), GRID, Legend().complete([1, 2]), 0)
    with pytest.raises(SystemExit):
        run(*arguments.split())
    assert message in capsys.readouterr().err


def test_a_model_on_a_scene_and_on_a_table_with_names():
    cube = np.random.default_rng(1).normal(size=(20, 30, 3)) + (TRUTH > 43)[..., None]
    model = hsi.GaussianClassifier().fit(cube[:5].reshape(-1, 3), TRUTH[:5].ravel())
    model.legend = LEGEND
    hsi.save(model, "model.safetensors")
    np.save("cube.npy", cube)
    np.savez("table.npz", X=cube.reshape(-1, 3), y=[LEGEND.names[code] for code in TRUTH.flat])
    expected = (model.predict(cube).numpy() == TRUTH).mean()
    for data in (["image=cube.npy", "labels=truth.npy"], ["table=table.npz", "overwrite=true"]):
        metrics = run("model=model.safetensors", *data)
        assert (metrics["overall_accuracy"], metrics["classes"]) == (
            pytest.approx(expected),
            [43, 300],
        )
        assert sum(metrics["calibration"]["pixels"]) == 600


def test_a_tables_columns_are_matched_to_the_models_by_their_headings(capsys):
    x, y = spectra(bands=3)

    def write(name, headings, columns):
        rows = np.column_stack([x[:, columns], y])
        np.savetxt(name, rows, "%g", ",", header=f"{headings},class", comments="")

    write("train.csv", "red,green,blue", [0, 1, 2])
    train(Path("run"), "data=table", "data.train=train.csv", "model=gaussian")
    write("shuffled.csv", "blue,spare,red,green", [2, 1, 0, 1])
    write("renamed.csv", "red,g,b", [0, 1, 2])
    same, *others = (
        run("model=run", f"table={name}.csv", "overwrite=true")["confusion"]
        for name in ("train", "shuffled", "renamed")
    )
    assert others == [same, same]
    assert capsys.readouterr().err.count("'g' where the model has 'green'") == 1
