"""The stratified sample, and the areas that come of it."""

from pathlib import Path

import geopandas
import numpy as np
import pytest
from scipy import stats

import hsi_torch as hsi
from hsi_torch.active_learning.strata import allocate, draw_stratified
from hsi_torch.cli.suggest import main
from hsi_torch.evaluation.areas import estimate_areas
from hsi_torch.io.labels import alignment
from tests.active_learning.ground import TRUTH, filled
from tests.rasters import write_tiff


def map_and_truth():
    """Return a map of a common, a middling and a rare class, which is wrong here and there."""
    rng = np.random.default_rng(0)
    mapped = np.repeat([1, 2, 3], [7000, 2700, 300]).reshape(100, 100)
    # Errors crowd at one side, so a sample that favoured either would be biased.
    wrong = rng.random(mapped.shape) < np.linspace(0, 0.6, 100)
    return mapped, np.where(wrong, rng.integers(1, 4, mapped.shape), mapped)


def draws(mapped, count, seeds):
    sizes = {code: int((mapped == code).sum()) for code in (1, 2, 3)}
    cube = hsi.open_cube(mapped[..., None])
    return [draw_stratified(cube, sizes, count, seed) for seed in range(seeds)]


def test_allocation():
    assert allocate([60_000, 30_000, 10_000], 1000) == [600, 300, 100]
    assert allocate([74_000, 25_000, 1000, 1], 1041) == [740, 250, 50, 1]
    assert allocate([5, 1, 9], 15) == [5, 1, 9]
    assert allocate([500, 9, 9], 6) == [2, 2, 2]
    with pytest.raises(hsi.InputError, match="to 15, which is every pixel"):
        allocate([5, 1, 9], 16)


def test_intervals_cover_the_true_areas():
    mapped, truth = map_and_truth()
    true, found = np.bincount(truth.flat)[1:], []
    for pixels in draws(mapped, 300, 400):
        confusion = np.zeros((3, 3), int)
        np.add.at(confusion, (truth.flat[pixels] - 1, mapped.flat[pixels] - 1), 1)
        area = estimate_areas(confusion, np.array([7000.0, 2700, 300])).area
        found.append([area.value - true, *(area.interval.T - true)])
    errors, low, high = np.array(found).transpose(1, 0, 2)
    assert ((low <= 0) & (high >= 0)).mean(0) == pytest.approx(0.95, abs=0.03)
    assert np.abs(errors.mean(0) / stats.sem(errors)).max() < 3


def test_each_pixel_of_a_class_is_as_likely_in_any_blocks(monkeypatch):
    mapped = np.tile([1, 1, 1, 2, 3, 0], 20).reshape(10, 12)
    whole = draws(mapped, 12, 400)
    hits = np.bincount(np.concatenate(whole), minlength=120)
    assert not hits[mapped.ravel() == 0].any()
    assert all(stats.chisquare(hits[mapped.ravel() == code]).pvalue > 0.01 for code in (1, 2, 3))
    monkeypatch.setattr(alignment, "_BLOCK_PIXELS", 24)
    assert np.array_equal(draws(mapped, 12, 5), whole[:5])


def test_the_sample_is_blind(model, image):
    found = hsi.classify(model, image)
    found.save("map.tif")
    points = hsi.suggest(found, purpose="validate")
    main(["map=map.tif", "purpose=validate", "count=200", "out=check.gpkg"])
    frame = geopandas.read_file("check.gpkg")
    assert frame.geometry.x.tolist() == (500_010 + 20 * points.cols).tolist()
    assert list(frame.columns) == ["class", "hsi_check", "geometry"]
    assert frame["class"].isna().all()
    assert frame["hsi_check"].tolist() == list(range(1, 201))
    assert (np.diff(found.codes[points.rows, points.cols]) != 0).mean() > 0.6
    assert "whose classes are corn, soy, water, wheat" in repr(points)
    filled("check.gpkg", "class").to_file("check.gpkg")
    metrics = hsi.evaluate("map.tif", "check.gpkg", areas=True).metrics
    assert not metrics["warnings"]
    assert metrics["test_pixels"] == 200


def test_a_census_of_another_tools_map_gives_the_true_areas():
    mapped = TRUTH[:12, :12].astype(np.float32)
    mapped[0], mapped[1], mapped[2], mapped[5, 5] = 0, np.nan, 43, 7
    write_tiff(Path("map.tif"), mapped)
    hsi.suggest("map.tif", purpose="validate", count=120, out="check.shp")
    assert geopandas.read_file("check.shp")["class"].dtype.kind == "f"  # whole numbers, all null
    filled("check.shp", "class", named=False).to_file("check.shp")
    metrics = hsi.evaluate("map.tif", "check.shp", areas=True).metrics
    hectares = [0.04 * (TRUTH[2:12, :12] == code).sum() for code in metrics["classes"]]
    assert metrics["areas"]["area"]["value"] == pytest.approx(hectares)
