import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hsi_torch as hsi
from hsi_torch.cli.inspect import main
from hsi_torch.core.legend import Legend
from hsi_torch.io.grid import Grid
from tests.rasters import UTM, ramp, save_map, write_envi, write_tiff
from tests.synthetic import scene


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    """Run the command, and return its facts by name."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        main(arguments)
        lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith(" ")]
        return dict(re.split(r"\s{2,}", line.strip(), maxsplit=1) for line in lines)

    return run


def test_a_cube(inspect):
    pixels = ramp(shape=(5, 8, 4))
    pixels[..., 3] = pixels[0] = -9999
    write_envi(
        Path("a=b.img"),
        pixels,
        bbl="{0, 1, 1, 1}",
        wavelength="{0.4, 0.5, 0.6, 2.2}",
        data_ignore_value=-9999,
        map_info="{UTM, 1, 1, 1000, 5000, 30, 30, 33, North, WGS-84}",
    )
    assert inspect("a=b.hdr", "png=look.png") == {
        "Size": "5 rows × 8 columns × 4 bands",
        "Type": "int16",
        "Nodata": "-9999",
        "CRS": "WGS 84 / UTM zone 33N (EPSG:32633)",
        "Pixel": "30 × 30, from the corner (1000, 5000)",
        "Wavelengths": "400 to 2200 nm",
        "Bad bands": "1",
        "Empty bands": "4",
        "Values": "34 to 159; 80.0% of pixels have data",
    }
    assert np.array(Image.open("look.png"))[:, 0, 3].tolist() == [0, 255, 255, 255, 255]


def test_a_label_raster(inspect):
    legend = Legend({43: "Oats"}, {43: (9, 8, 7)}).complete([43, 300])
    save_map("labels.tif", np.array([[0, 43, 43, 300]]), Grid(1, 4), legend, 0)
    facts = inspect("labels.tif", "--png", "look.png")
    assert (facts["Classes"], facts["43"]) == ("2, in 3 pixels", "2  Oats")
    assert np.array(Image.open("look.png"))[0, 1].tolist() == [9, 8, 7, 255]


def test_points_alone_and_on_their_image(inspect):
    points = [
        {
            "type": "Feature",
            "properties": {"cover": name},
            "geometry": {"type": "Point", "coordinates": UTM["transform"] @ (col + 0.5, 0.5)},
        }
        for col, name in enumerate(["wood", "wood", "crop"])
    ]
    crs = {"type": "name", "properties": {"name": UTM["crs"]}}
    Path("p.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": points})
    )
    write_tiff(Path("x.tif"), ramp())
    assert inspect("p.geojson")["Field cover"] == "wood (2), crop (1)"
    facts = inspect("p.geojson", "image=x.tif", "png=look.png")
    assert (facts["1"], facts["2"]) == ("1  crop", "2  wood")


def test_a_table_and_an_image_in_npz(inspect):
    np.savez("table.npz", X=ramp("f4")[0], y=[1, 1, 1, 2, 2, 2, 2])
    np.savez("image.npz", X=ramp("f4"), y=ramp()[..., 0])
    assert inspect("table.npz")["Size"] == "7 spectra × 3 bands"
    assert inspect("image.npz")["Size"] == "5 rows × 7 columns × 3 bands"


def test_a_model(inspect):
    pixels, truth = scene()
    pixels[..., 2] = np.nan
    hsi.save(
        hsi.fit_scene(hsi.GaussianClassifier("sample"), pixels, truth), "run/model.safetensors"
    )
    facts = inspect("run")
    assert (facts["Model"], facts["Bands"]) == ("pipeline(gaussian(sample))", "8; left out: 3")
    assert (facts["Classes"], facts["300"]) == ("4", "Class 300")


def test_a_picture_replaces_nothing_unasked(inspect, capsys):
    write_tiff(Path("x.tif"), ramp())
    Path("look.png").write_text("mine")
    with pytest.raises(SystemExit):
        inspect("x.tif", "png=look.png")
    assert "overwrite=true" in capsys.readouterr().err
    inspect("x.tif", "png=look.png", "overwrite=true")
    assert Image.open("look.png").size == (7, 5)
