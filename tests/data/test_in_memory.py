"""Labels, masks and tables that are held in Python, against the files that they could be."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
import torch
import xarray as xr

import hsi_torch as hsi
from hsi_torch.cli import inspect, predict
from hsi_torch.data.dataset import SceneDataset
from hsi_torch.data.sources import load_data
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.labels import read_labels
from hsi_torch.io.tables import read_table
from tests.rasters import UTM, read_raster, write_tiff
from tests.synthetic import scene, spectra

PIXELS, TRUTH = scene()


@pytest.fixture
def image(tmp_path):
    return write_tiff(tmp_path / "scene.tif", PIXELS)


def box(top, left, side=5):
    return shapely.box(
        *UTM["transform"] @ (left, top + side), *UTM["transform"] @ (left + side, top)
    )


def fields(**columns):
    return gpd.GeoDataFrame(columns, geometry=[box(1, 1), box(1, 10), box(10, 20)], crs=UTM["crs"])


def facts(labels):
    vectors = (labels.rows, labels.cols, labels.codes, labels.regions)
    return np.stack(vectors).tolist(), labels.legend, labels.named


@pytest.mark.parametrize(
    "frame",
    [
        fields(cover=["soy", "corn", None], area=[0.5, 1.5, 2]),
        fields(cover=pd.Categorical(["soy", "corn", "soy"]), seen=pd.Timestamp(2020, 1, 1)),
        fields(code=pd.array([0, 43, None], "Int64"), id=[1, 2, 3]).to_crs(4326),
        fields(code=[3, 4, 3], wet=True).set_crs(None, allow_override=True),
        fields(cover=["a", "b", "a"]).pipe(lambda f: f.set_geometry(f.centroid.force_3d(9))),
    ],
    ids=["text", "categories", "numbers in degrees", "no crs", "points"],
)
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_geodataframe_is_its_file(image, tmp_path, frame):
    frame.to_file(tmp_path / "fields.gpkg")
    grid, before = hsi.open_cube(image).grid, frame.copy(deep=True)
    assert facts(read_labels(frame, grid)) == facts(read_labels(tmp_path / "fields.gpkg", grid))
    assert frame.equals(before)


def test_a_geodataframes_field_is_chosen(image):
    frame = fields(cover=["soy", "corn", "soy"], owner=["a", "b", "c"])
    with pytest.raises(InputError, match="Several fields of the GeoDataFrame"):
        hsi.fit_scene("gaussian", image, frame)
    with pytest.raises(InputError, match="no shapes in the GeoDataFrame"):
        hsi.fit_scene("gaussian", image, frame[:0])
    model = hsi.fit_scene("gaussian", image, frame, label_column="cover")
    assert model.legend.names == {1: "corn", 2: "soy"}
    assert len(SceneDataset(rioxarray.open_rasterio(image), frame, label_column="owner")) == 75


def test_masks(image):
    model, wanted = hsi.fit_scene("gaussian", PIXELS, TRUTH), np.zeros(TRUTH.shape, bool)
    wanted[1:6, 1:6] = wanted[1:6, 10:15] = wanted[10:15, 20:25] = True
    raster = rioxarray.open_rasterio(image)[0].copy(data=wanted)[:20, 1:]
    frame = fields()
    shapes = [frame.to_crs(4326), frame.geometry, frame.union_all(), list(frame.geometry)]
    for mask in (*shapes, raster, wanted.tolist(), torch.tensor(wanted)):
        np.testing.assert_array_equal(hsi.predict_cube(model, image, mask=mask) != 0, wanted)


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"chunks": 16}], ids=str)
def test_a_dataarray_of_labels_is_aligned_by_its_own_grid(image, tmp_path, options):
    codes = np.where(TRUTH == 300, 255, TRUTH - 3).astype("u1")
    array = rioxarray.open_rasterio(write_tiff(tmp_path / "l.tif", codes, nodata=255), **options)
    found = read_labels(array[0, :3:-1, 5:30], hsi.open_cube(image).grid)
    rows, cols = np.nonzero(codes[4:, 5:30] != 255)
    assert facts(found)[0][:3] == [list(rows + 4), list(cols + 5), list(codes[rows + 4, cols + 5])]


def test_a_dataarray_of_labels_protects_its_file(image, tmp_path):
    path = write_tiff(tmp_path / "l.tif", TRUTH.astype("u2"))
    data = load_data({"kind": "scene", "image": image, "labels": rioxarray.open_rasterio(path)})
    assert set(data.paths) == {path, image}


@pytest.mark.parametrize("form", ["str", "object", "masked", "list", "DataArray"])
def test_an_array_of_names(form):
    names = np.select([TRUTH == 3, TRUTH == 43], ["soy", "corn"], "")
    given = {
        "str": names,
        "object": np.where(names == "", None, names),
        "masked": np.ma.masked_where(names == "", np.where(names == "", "rye", names)),
        "list": names.tolist(),
        "DataArray": xr.DataArray(names.T, dims=("x", "y")),
    }[form]
    data = load_data({"kind": "scene", "image": PIXELS, "labels": given})
    assert data.legend.names == {1: "corn", 2: "soy"}
    assert [data.legend.names[code] for code in data.sites.codes] == list(names[names != ""])


def test_several_scenes_of_any_kind(image):
    names = [np.where(TRUTH == 3, "soy", other) for other in ("corn", "rye", "rye")]
    images = [hsi.open_cube(image), torch.tensor(PIXELS + 1), PIXELS + 2]
    data = load_data({"kind": "scene", "image": images, "labels": names})
    assert (len(data.cubes), len(data.x)) == (3, 3 * TRUTH.size)
    found = [data.legend.names[code] for code in data.sites.codes]
    assert found == np.ravel(names).tolist()


def test_one_geodataframe_labels_several_scenes_and_another_tests(image):
    array, frame = rioxarray.open_rasterio(image), fields(cover=["soy", "corn", "soy"])
    test = gpd.GeoDataFrame({"cover": ["soy"]}, geometry=[box(30, 30, 2)], crs=UTM["crs"])
    config = {"image": [array[..., :18], array[..., 18:]], "labels": frame, "test_labels": test}
    data = load_data({"kind": "scene", **config})
    assert np.bincount(data.sites.positions[:, 0]).tolist() == [50, 29]
    assert data.sites.codes[data.reserved].tolist() == [2] * 4


def test_labels_of_another_shape():
    with pytest.raises(InputError, match=r"The labels have shape \(35, 40\)"):
        hsi.fit_scene("gaussian", PIXELS, TRUTH[1:])


def test_the_commands_take_a_zarr_store(image, tmp_path, capsys):
    model, store = hsi.fit_scene("gaussian", PIXELS, TRUTH), tmp_path / "in" / "a.zarr"
    hsi.save(model, tmp_path / "model.safetensors")
    rioxarray.open_rasterio(image).to_dataset(name="a").to_zarr(store, consolidated=False)
    for number, source in enumerate((store, store.parent)):
        predict.main([f"model={tmp_path}", f"image={source}", f"out={tmp_path / str(number)}"])
        found = read_raster(tmp_path / str(number) / "a_map.tif")
        np.testing.assert_array_equal(found, model.predict(PIXELS))
    inspect.main([str(store)])
    assert "EPSG:32616" in capsys.readouterr().out


X, Y = spectra(bands=3, codes=[1, 2, 3])
NAMES = np.array(["", "soy", "corn", "rye"])[Y]


@pytest.mark.parametrize(
    "classes",
    [NAMES, pd.Categorical(NAMES), Y - 1, pd.array([None, *Y[1:]], "Int64"), [None, *NAMES[1:]]],
)
@pytest.mark.parametrize("headings", [[450, 550, 650], [0.45, 0.55, 0.65], ["B2", "B3", "B4"]])
def test_a_dataframe_is_its_csv(tmp_path, headings, classes):
    frame = pd.DataFrame(X.astype(float), columns=headings)
    frame.iloc[3, 1] = np.nan
    frame = frame.assign(id=range(len(X)), lon=11.5, **{"class": classes})
    frame.to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(InputWarning, match="not taken as bands: id, lon"):
        held = read_table(frame)
    file = read_table(tmp_path / "a.csv")
    np.testing.assert_equal(vars(held), vars(file))


def test_labels_from_a_frame_are_no_band_and_name_the_test_tables_column():
    frame = pd.DataFrame(X, columns=list("pqr")).assign(crop=Y)
    test = frame[["crop", "r", "q", "p"]][100:]
    data = load_data(
        {"kind": "table", "train": frame[:100], "labels": frame.crop[:100], "test": test}
    )
    np.testing.assert_array_equal(data.x, X)
    assert (data.sites.codes.tolist(), data.reserved.sum()) == (Y.tolist(), 20)


@pytest.mark.parametrize("form", [np.asarray, torch.tensor, pd.DataFrame, np.ndarray.tolist])
def test_spectra_with_their_labels_apart(form):
    config = {"train": form(X[:99]), "labels": list(NAMES[:99]), "test": (form(X[99:]), NAMES[99:])}
    data = load_data({"kind": "table", **config})
    np.testing.assert_array_equal(data.x, X)
    assert [data.legend.names[code] for code in data.sites.codes] == list(NAMES)
    assert data.profile.names is None


@pytest.mark.parametrize(
    ("table", "labels", "message"),
    [
        (X, None, "needs the classes"),
        (X, Y[1:], "120 rows"),
        (X[0], Y, r"has the shape \(3,\)"),
        (pd.DataFrame(X), pd.Series(Y)[::-1], "in another order"),
        (pd.DataFrame(X), None, "Say which column of the DataFrame"),
        (pd.DataFrame(), None, "empty"),
        (pd.DataFrame({"b1": [1, 2, "x"]}), [1, 2, 1], "Row 2 of the DataFrame has 'x'"),
    ],
)
def test_bad_tables(table, labels, message):
    with pytest.raises(InputError, match=message):
        read_table(table, labels=labels)


@pytest.mark.parametrize("form", [np.asarray, list, pd.Series, pd.Categorical])
def test_fit_takes_names(form):
    with pytest.warns(InputWarning, match="empty for 1 pixels"):
        model = hsi.GaussianClassifier().fit(X, form([None, *NAMES[1:]]), groups=np.arange(120))
    assert model.legend.names == {1: "corn", 2: "rye", 3: "soy"}
    by_code = hsi.GaussianClassifier().fit(X[1:], np.array([0, 3, 1, 2])[Y[1:]])
    assert torch.equal(model(X), by_code(X))
