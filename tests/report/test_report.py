import base64
import csv
import io
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from hsi_torch import GaussianClassifier
from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.errors import InputWarning
from hsi_torch.evaluation import Results, SceneMaps, Trial, summary_lines
from hsi_torch.evaluation.metrics import measure
from hsi_torch.io.cubes import open_cube
from hsi_torch.report import sections, write_results, write_sweep
from hsi_torch.report.plot import Plot
from hsi_torch.report.scene_pictures import scene_view

NASTY = "<script>&$\\frac$ 水"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.text.split())
        drawings = [content(link) for link in self.links if "svg" in link[:20]]
        self.drawn = [text for svg in drawings for text in ElementTree.fromstring(svg).itertext()]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def content(url):
    return base64.b64decode(url.partition(",")[2])


def pixels_of(url):
    return np.array(Image.open(io.BytesIO(content(url))))


def along_a_row(cols, codes, row=0):
    positions = np.array([[0, row, col] for col in cols], dtype=int).reshape(-1, 3)
    return Sites(np.array(codes, dtype=int), np.array(cols, dtype=int), positions)


@pytest.fixture(scope="module")
def results():
    x = np.random.default_rng(0).normal(size=(4, 12, 3))
    codes = np.array([43, 65] * 6)
    model = GaussianClassifier().fit(x[0], codes)
    train, test = (
        along_a_row([0, 11], [43, 65]),
        along_a_row([1, 2, 4, 9, 10], [43, 43, 65, 65, 65]),
    )
    trial = Trial(
        train, test, np.array([43, 43, 43, 65, 0]), np.array([0.9, 0.9, 0.6, 0.8, np.nan])
    )
    scene = SceneMaps(NASTY, open_cube(x), np.tile(codes, (4, 1)), np.full((4, 12), 0.5))
    legend = Legend({43: NASTY}, {43: (9, 8, 7)})
    return Results(NASTY, [trial], legend, model, [scene], (x[0], codes), warnings=[NASTY])


def test_the_metrics_and_a_self_contained_page_in_which_names_stay_text(
    results, tmp_path, monkeypatch
):
    monkeypatch.setattr(sections, "_WRITERS", [])

    @sections.section(GaussianClassifier)
    def described(model, results):
        with Plot(NASTY, 2, 1) as plot:
            plot.figure.suptitle(NASTY)
        return sections.Section("Its own", [NASTY, sections.Rows([NASTY], [[NASTY]]), plot])

    monkeypatch.setattr(sections.pkgutil, "iter_modules", lambda path: [])
    returned = write_results(replace(results, facts={NASTY: NASTY}, config={"a": NASTY}), tmp_path)
    metrics, page = (
        json.loads((tmp_path / "metrics.json").read_text()),
        Page(tmp_path / "report.html"),
    )
    assert metrics == returned
    assert (metrics["classes"], metrics["class_names"]) == ([43, 65], [NASTY, "Class 65"])
    assert (metrics["confusion"], metrics["unclassified"]) == ([[2, 0], [1, 1]], [0, 1])
    assert (metrics["train_pixels"], metrics["test_pixels"], metrics["overall_accuracy"]) == (
        2,
        5,
        0.6,
    )
    assert "script" not in page.tags
    assert all(link.startswith("data:image/") for link in page.links)
    assert NASTY in page.drawn
    for expected in (
        NASTY,
        "60.0%",
        "Its own",
        "1 test pixels were left unclassified",
        "Confidence",
    ):
        assert expected in page.text


def test_position_alone_and_accuracy_outside_the_window(results, monkeypatch):
    monkeypatch.setattr(GaussianClassifier, "halo", 1)
    metrics = measure(results)
    assert metrics["position_baseline"] == 4 / 5
    assert metrics["away_from_training"] == {"halo": 1, "test_pixels": 3, "overall_accuracy": 2 / 3}


def test_repeats_give_a_mean_and_deviation_but_no_more_evidence(results, tmp_path):
    (first,) = results.trials
    both = replace(
        results, trials=[first, replace(first, predicted=first.test.codes)], spectra=None
    )
    metrics = write_results(both, tmp_path)
    assert metrics["mean"]["overall_accuracy"] == metrics["overall_accuracy"] == 0.8
    assert metrics["deviation"]["overall_accuracy"] == pytest.approx(0.4 / 2**0.5)
    assert "80.0 ± 28.3" in Page(tmp_path / "report.html").text
    assert measure(replace(results, trials=[first] * 9))["effective_test_pixels"] == pytest.approx(
        5
    )


def test_without_a_test_set_there_is_no_accuracy(results, tmp_path):
    trial = Trial(results.trials[0].train, along_a_row([], []), np.arange(0), np.empty(0))
    metrics = write_results(replace(results, trials=[trial], spectra=None), tmp_path)
    assert (metrics["overall_accuracy"], metrics["kappa"], metrics["test_pixels"]) == (
        None,
        None,
        0,
    )
    assert "gives no accuracy" in Page(tmp_path / "report.html").text
    assert "no accuracy" in summary_lines(metrics)[0]


def test_two_hundred_classes_of_a_table(tmp_path):
    codes = np.repeat(np.arange(200), 10)
    trial = Trial(None, Sites.from_codes(codes), np.where(codes == 7, 150, codes))
    assert write_results(Results("t", [trial]), tmp_path)["inseparable"] == [[7, 150]]
    assert "100.0% of Class 7 is mapped as Class 150" in Page(tmp_path / "report.html").text
    assert (tmp_path / "report.html").stat().st_size < 200_000


def test_pictures_of_a_huge_scene_are_small_and_keep_single_points(results):
    huge = np.broadcast_to(np.uint8(43), (3000, 40_000))
    trial = Trial(None, along_a_row([20_001], [43], row=1501), np.array([43]))
    view = scene_view(replace(results, scenes=[SceneMaps("s", map=huge)], trials=[trial]), 0)
    shown = {p.title: pixels_of(p.url) for p in [*view.pictures, view.top]}
    assert (shown["Map"].shape, shown["Labels"].shape) == ((89, 1177, 4), (45, 598, 4))
    assert shown["Labels"][22, 298].tolist() == shown["Map"][0, 0].tolist() == [9, 8, 7, 255]
    assert not shown["Labels"][0].any()


def test_a_sweep_groups_seeds_and_keeps_names_as_text(results, tmp_path):
    runs = [("=A1", 0.1, 1, 0.5), ("=A1", 0.1, 1, 0.7), ("=A1", 0.2, 1, 0.9)]
    runs += [(NASTY, 0.1, 1, 0.3), (NASTY, 0.1, 2, 0.4)]
    for seed, (model, train, depth, accuracy) in enumerate(runs):
        config = {"seed": seed, "model": {"depth": depth, "seed": seed}, "split": {"train": train}}
        metrics = measure(replace(results, facts={"Model": model}, config=config))
        (tmp_path / str(seed)).mkdir()
        (tmp_path / f"{seed}/metrics.json").write_text(
            json.dumps(metrics | {"overall_accuracy": accuracy})
        )
    with pytest.warns(InputWarning, match="no finished run"):
        write_sweep([tmp_path / str(n) for n in range(6)], tmp_path)
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text("utf-8").splitlines()))
    names = ["'=A1", "'=A1", f"{NASTY}, model.depth=1", f"{NASTY}, model.depth=2"]
    assert [row["model"] for row in rows] == names
    assert [float(row["overall_accuracy"]) for row in rows] == pytest.approx([0.6, 0.9, 0.3, 0.4])
    page = Page(tmp_path / "summary.html")
    assert re.search(r"10%\s*2\s*2\s*60.0 ± 14.1", page.text)
    assert names[2] in page.drawn


def test_the_summary_counts_test_pixels_that_got_no_class(tmp_path):
    trial = Trial(None, Sites.from_codes(np.array([1, 1, 2, 2])), np.array([1, 0, 0, 2]))
    lines = summary_lines(write_results(Results("holes", [trial]), tmp_path))
    assert "Test pixels that got no class, and count as errors: 2" in lines
