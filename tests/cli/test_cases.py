"""Small files on which readers go wrong without a word, each with its right result."""

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.cli import evaluate, inspect, predict
from hsi_torch.io.labels import read_labels
from tests.cli.runs import train
from tests.rasters import read_raster
from tests.synthetic import scene


@pytest.fixture
def cases(shared_data):
    return shared_data / "cases"


@pytest.mark.parametrize(
    ("image", "labels", "columns"),
    [
        ("alpha_6_bands/ortho.tif", "fields.gpkg", 30),
        ("emit_glt/EMIT_L2A_RFL.nc", "fields.geojson", 36),
        ("npy_bands_first/s.npy", "l.npy", 36),
        ("prisma_l2d/PRS_L2D.he5", "fields.geojson", 36),
        ("s2_resolutions/T33SWB_B*.jp2", "fields.geojson", 36),
        ("swath_degrees_as_pixels/PACE_L2.nc", "fields.gpkg", 36),
        ("tanager_ortho/ortho_radiance.h5", "fields.geojson", 36),
        ("tanager_ortho/ortho_radiance.h5", "pixels.gpkg", 36),
        ("zero_border/export.tif", "fields.gpkg", 30),
        ("zero_border/T33_B*_10m.jp2", "fields.gpkg", 30),
        ("bottom_up_netcdf/scene.nc", "labels.png", 36),
    ],
)
def test_the_map_is_the_truth(cases, image, labels, columns):
    image, expected = cases / image, read_raster(cases / "truth.tif")
    expected[:, columns:] = 0
    found = hsi.predict_cube(hsi.fit_scene("gaussian", image, image.with_name(labels)), image)
    grid = hsi.open_cube(image).grid
    np.testing.assert_array_equal(np.flip(found, grid.flips), expected)
    if columns == 36 and labels != "l.npy":
        assert len(read_labels(image.with_name(labels), grid)) == 384


SPECTRUM, UTM = "450 to 2200 nm", "EPSG:32633"


@pytest.mark.parametrize(
    ("file", "facts"),
    [
        ("band_metadata_unread/scene.tif", [SPECTRUM, "Bad bands 6"]),
        ("band_metadata_unread/wyvern.tif", [SPECTRUM]),
        ("band_metadata_unread/PACE_L2.nc", [SPECTRUM]),
        ("band_metadata_unread/xarray.nc", [SPECTRUM]),
        ("camera_sidecars/pika.bil.hdr", ["× 8 bands"]),
        ("camera_sidecars/specim.hdr", ["× 8 bands"]),
        ("esri_hdr/scan.hdr", ["× 8 bands", SPECTRUM]),
        ("nc_time_axis/stack.nc", ["× 8 bands", UTM]),
        ("prisma_l2d/PRS_L2D.he5", ["× 30 bands", UTM, "405 to 2490 nm"]),
        ("tanager_ortho/ortho_radiance.h5", ["380 to 2500 nm", UTM, "(500000, 4100000)"]),
    ],
)
def test_what_a_file_declares_is_shown(cases, capsys, file, facts):
    inspect.main([str(cases / file)])
    shown = " ".join(capsys.readouterr().out.split())
    assert [fact for fact in ["24 rows × 36 columns", *facts] if fact not in shown] == []


def test_a_table_with_sorted_columns_maps_its_cube(cases, tmp_path):
    folder = cases / "band_order_table"
    train(
        tmp_path / "run",
        "data=table",
        f"data.train={folder / 'samples.csv'}",
        "model=gaussian",
        "split.train=0.7",
    )
    predict.main([f"model={tmp_path}/run", f"image={folder}/scene.tif", f"out={tmp_path}/m.tif"])
    assert np.bincount(read_raster(tmp_path / "m.tif").ravel()).tolist() == [
        0,
        572,
        2430,
        13892,
        5606,
    ]


def test_every_command_takes_nodata_and_axes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pixels, truth = scene(height=18, width=18, bands=18)
    pixels[:2] = -9
    np.save("x.npy", pixels.transpose(2, 0, 1))
    np.save("labels.npy", truth)
    keys = ["nodata=-9", "axes=bands,rows,cols"]
    given = ["image=x.npy", "labels=labels.npy", *keys]
    train(
        tmp_path / "run",
        "data=scene",
        "model=gaussian",
        "split=none",
        *(f"data.{key}" for key in given),
    )
    predict.main(["model=run", "image=x.npy", "out=m.tif", *keys])
    for name in "run/map.tif", "m.tif":
        np.testing.assert_array_equal(read_raster(name), truth * (pixels[..., 0] > 0))
    evaluate.main(["model=run", *given])
    inspect.main(["x.npy", *keys])
    shown = capsys.readouterr().out
    assert "on 288 test pixels" in shown
    assert "88.9% of pixels have data" in shown
