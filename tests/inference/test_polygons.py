"""Our outlines, against those that GDAL draws of the whole map at once."""

import json
import tracemalloc

import geopandas
import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio.crs import CRS
from rasterio.features import shapes

from hsi_torch.core.legend import Legend
from hsi_torch.inference.postprocessing import patches
from hsi_torch.inference.postprocessing.polygons import as_frame, outlines
from hsi_torch.io.gdal import shape_files
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps.computed import ComputedRaster
from hsi_torch.io.maps.layout import Layout
from hsi_torch.workflows.map_files import write_polygons

PLACE, UTM = Affine(20, 3, 500_000, 2, -20, 4_480_000), CRS.from_epsg(32616)
NAMES = {-4: 'Forêt "A"', 0: "Water]", 700: "Rye"}
NOTHING = 5


def raster(codes, crs=UTM):
    layout = Layout.of_classes(
        Grid(*codes.shape, PLACE, crs), Legend(NAMES).complete(NAMES), NOTHING
    )
    classes = ComputedRaster("map", layout)
    classes.write(slice(0, len(codes)), slice(0, codes.shape[1]), codes)
    return classes


def noise(shape, shares, seed=100):
    return np.random.default_rng(seed).choice([*NAMES, NOTHING], shape, p=shares).astype(np.int16)


@pytest.mark.parametrize("rows", [1, 3, 100])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (41, 37)])
@pytest.mark.parametrize("shares", [[0.25] * 4, [0.62, 0.38, 0, 0], [0.8, 0.05, 0.05, 0.1]])
def test_polygons_are_gdals(monkeypatch, rows, shape, shares):
    monkeypatch.setattr(patches, "_PIXELS", rows * shape[1])
    codes = noise(shape, shares)
    frame = as_frame(raster(codes))
    drawn = shapes(codes, codes != NOTHING, transform=PLACE)
    theirs = [(shapely.geometry.shape(shape).normalize().wkt, code) for shape, code in drawn]
    ours = [(shape.wkt, code) for shape, code in zip(frame.normalize(), frame.code, strict=True)]
    assert sorted(ours) == sorted(theirs)
    assert frame.is_valid.all()
    assert frame.exterior.is_ccw.all()
    np.testing.assert_allclose(frame.pixels, frame.area / abs(PLACE.determinant))
    assert list(frame["class"]) == [NAMES[code] for code in frame.code]


@pytest.mark.parametrize("suffix", shape_files.DRIVERS)
def test_a_file_of_many_batches_holds_the_frame(monkeypatch, tmp_path, suffix):
    monkeypatch.setattr(patches, "_PIXELS", 60)
    monkeypatch.setattr(shape_files, "_GATHERED_BYTES", 4000)
    classes = raster(noise((30, 20), [0.7, 0.1, 0.1, 0.1]))
    write_polygons(tmp_path / f"map{suffix}", classes)
    stored, frame = geopandas.read_file(tmp_path / f"map{suffix}", layer=0), as_frame(classes)
    assert stored.crs == UTM
    assert list(stored.normalize().to_wkt()) == list(frame.normalize().to_wkt())
    assert stored.iloc[:, :3].to_dict() == frame.iloc[:, :3].to_dict()
    np.testing.assert_allclose(stored.hectares, frame.hectares)


def test_geojson_is_in_degrees_if_the_crs_has_no_code(tmp_path):
    own = CRS.from_proj4("+proj=tmerc +lon_0=-86.5 +x_0=500000 +datum=WGS84")
    classes = raster(noise((8, 8), [0.7, 0.1, 0.1, 0.1]), own)
    write_polygons(tmp_path / "map.geojson", classes)
    features = json.loads((tmp_path / "map.geojson").read_bytes())["features"]
    stored = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    assert shapely.equals_exact(stored, as_frame(classes).to_crs(4326).geometry.values, 1e-9).all()


def test_memory_does_not_grow_with_the_map(monkeypatch):
    monkeypatch.setattr(patches, "_PIXELS", 2000)

    def peak(height):
        classes = raster(noise((height, 100), [0.25] * 4))
        tracemalloc.start()
        try:
            assert sum(len(shapes) for shapes, _ in outlines(classes)) > 20 * height
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(100) > peak(800) / 1.3
