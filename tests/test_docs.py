"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.core.configs import composed, resolved
from hsi_torch.core.quoting import quote_override
from hsi_torch.models.pipeline import as_pipeline
from hsi_torch.workflows.training_config import TEXT_KEYS
from tests.rasters import write_envi, write_tiff
from tests.synthetic import scene, spectra

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube, labels = scene()
    labels[::2], labels[:, ::2] = 0, 0
    write_envi(tmp_path / "scene.img", cube)
    write_tiff(tmp_path / "labels.tif", labels[..., None].astype(np.uint16))
    fields = [
        {
            "type": "Feature",
            "properties": {"class": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 1], [x + 7, 1], [x, 8], [x, 1]]]},
        }
        for name, x in (("corn", 1), ("soy", 10))
    ]
    Path("fields.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": fields}))
    x, y = spectra(codes=[1, 2, 3, 4])
    names = {"hsi": hsi, "torch": torch, "np": np, "x": x, "y": y, "cube": cube, "labels": labels}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


@pages_with("sh|bash")
def test_training_commands_name_real_settings(page):
    text = "\n".join(blocks(page, "sh|bash")).replace("\\\n", " ")
    for line in re.findall(r"^hsi-train\b(.*)", text, re.M):
        typed = shlex.split(line, comments=True)
        if not any(word.startswith("-") for word in typed):
            config = resolved(composed("train", [quote_override(w, TEXT_KEYS) for w in typed]))
            as_pipeline(config["model"], config["features"], config["smoothing"])


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
