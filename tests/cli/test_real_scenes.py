"""From files as users have them to maps that lie exactly on their images."""

import json
import re

import numpy as np
import pytest
import rasterio
from rasterio.features import rasterize

from hsi_torch.cli.train import main
from hsi_torch.core.legend import Legend
from hsi_torch.data.example import indian_pines
from hsi_torch.io.cubes import open_cube
from hsi_torch.io.grid import Grid
from tests.rasters import save_map


def train(out, image, labels):
    main(
        [
            "data=scene",
            f"data.image={image}",
            f"data.labels={labels}",
            "model=gaussian",
            f"out={out}",
        ]
    )
    return json.loads((out / "metrics.json").read_text())


def read_on(image, class_map):
    with rasterio.open(image) as source, rasterio.open(class_map) as result:
        assert source.crs
        assert (result.crs, result.shape) == (source.crs, source.shape)
        assert result.transform == source.transform
        return result.read(1, masked=True)


def test_landsat_from_band_files_and_polygons(shared_data, tmp_path):
    folder = shared_data / "landsat5"
    metrics = train(tmp_path, folder / "*_B?.TIF", folder / "training_polygons.geojson")
    class_map = read_on(next(folder.glob("*_B1.TIF")), tmp_path / "map.tif")
    written = open_cube(tmp_path / "map.tif")
    code_of = {name: code for code, name in written.legend.names.items()}
    features = json.loads((folder / "training_polygons.geojson").read_text())["features"]
    shapes = [(item["geometry"], code_of[item["properties"]["class"]]) for item in features]
    truth = rasterize(shapes, class_map.shape, transform=written.grid.transform)
    assert (class_map == truth)[truth > 0].mean() > 0.98
    assert metrics["overall_accuracy"] > 0.95
    assert metrics["train_pixels"] + metrics["test_pixels"] == (truth > 0).sum()


def test_six_enmap_tiles_train_one_model(shared_data, tmp_path):
    folder = shared_data / "enmap_potsdam"
    train(tmp_path, folder / "images/*.tif", folder / "labels/*.tif")
    agreed = []
    for image in sorted(folder.glob("images/*.tif")):
        class_map = read_on(image, tmp_path / "maps" / image.name)
        truth = read_on(image, folder / "labels" / image.name).filled(0)
        assert not np.ma.is_masked(class_map)
        agreed.append((class_map == truth)[truth > 0])
    assert len(agreed) == 6
    assert np.concatenate(agreed).mean() > 0.6


@pytest.mark.filterwarnings("ignore::hsi_torch.errors.InputWarning")
@pytest.mark.slow
def test_big_endian_bil_with_a_nan_border_and_sparse_codes(tmp_path):
    cube, labels = indian_pines()
    codes = np.array([0, 43, 65, *range(300, 314)])
    truth = np.pad(codes[labels], 3)
    cube = np.pad(cube.astype(np.float32), ((3, 3), (3, 3), (0, 0)), constant_values=np.nan)
    cube.transpose(0, 2, 1).astype(">f4").tofile(tmp_path / "pines.bil")
    (tmp_path / "pines.hdr").write_text(
        "ENVI\nsamples = 151\nlines = 151\nbands = 200\ndata type = 4\ninterleave = bil\n"
        "byte order = 1\nmap info = {UTM, 1, 1, 500000, 4480000, 20, 20, 16, North, WGS-84}\n"
    )
    np.save(tmp_path / "labels.npy", truth)
    metrics = train(tmp_path / "run", tmp_path / "pines.hdr", tmp_path / "labels.npy")
    class_map = read_on(tmp_path / "pines.bil", tmp_path / "run/map.tif")
    assert metrics["classes"] == np.unique(class_map.compressed()).tolist() == codes[1:].tolist()
    np.testing.assert_array_equal(class_map.mask, np.isnan(cube[..., 0]))
    shifts = [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)]
    agreed = [
        (np.roll(class_map.filled(0), by, (0, 1)) == truth)[truth > 0].mean() for by in shifts
    ]
    assert agreed[0] > max(0.7, *agreed[1:])


def test_one_pixel_of_a_class_and_a_duplicated_band_and_the_legend_comes_back(tmp_path, capsys):
    truth = np.zeros((12, 12), int)
    truth[:3, :5] = truth[:3, 7:] = 43
    truth[6:9, :5] = truth[6:9, 7:] = 65
    truth[11, 11] = 300
    cube = np.random.default_rng(0).normal(size=(12, 12, 4)) + truth[..., None]
    np.save(tmp_path / "cube.npy", cube[..., [0, 1, 2, 3, 3]])
    legend = Legend(
        {43: "oak", 65: "ash", 300: "rare"}, {43: (1, 2, 3), 65: (4, 5, 6), 300: (7, 8, 9)}
    )
    save_map(tmp_path / "labels.tif", truth, Grid(12, 12), legend, 0)
    train(tmp_path / "run", tmp_path / "cube.npy", tmp_path / "labels.tif")
    class_map = open_cube(tmp_path / "run/map.tif")
    assert class_map.legend == legend
    np.testing.assert_array_equal(class_map[truth > 0][:, 0], truth[truth > 0])
    assert np.isfinite(open_cube(tmp_path / "run/confidence.tif")[:, :]).all()
    assert re.search(r"than bands.*rare", capsys.readouterr().err)
