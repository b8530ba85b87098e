import pickle

import numpy as np
import pytest
import torch
from scipy import ndimage
from torch.utils.data import DataLoader

import hsi_torch as hsi
from hsi_torch.training import SceneDataset
from tests.rasters import write_envi, write_tiff
from tests.synthetic import scene


@pytest.fixture
def holed():
    """A cube with a bad band and a hole, and labels in separate fields that reach its edges."""
    cube, labels = scene(height=24, width=30, field=6)
    cube[..., 2], cube[7:9, 7:9, 5] = np.nan, np.nan
    labels[5:-1:6], labels[:, 5:-1:6] = 0, 0
    return cube, labels


def stacked(dataset, **options):
    return [torch.cat(column) for column in zip(*DataLoader(dataset, 50, **options), strict=True)]


def test_patches_are_windows_with_the_middle_in_place_of_what_is_missing(holed):
    cube, labels = holed
    dataset = SceneDataset(cube, labels, patch=5, features=[])
    assert (len(dataset), dataset.channels) == ((labels > 0).sum() - 4, 7)
    padded = np.pad(np.delete(cube, 2, -1), [(2, 2), (2, 2), (0, 0)], constant_values=np.nan)
    for (row, col), patch, place in zip(dataset.positions, *stacked(dataset), strict=True):
        window = padded[row : row + 5, col : col + 5].copy()
        window[np.isnan(window).any(-1)] = window[2, 2]
        np.testing.assert_array_equal(patch.permute(1, 2, 0), window)
        assert dataset.classes[place] == labels[row, col]


def test_a_split_keeps_fields_whole_and_scales_by_the_training_set(holed):
    cube, labels = holed
    parts = SceneDataset(cube, labels).split(0.2, 0.2)
    fields = [set(ndimage.label(labels > 0)[0][tuple(part.positions.T)]) for part in parts]
    assert sum(map(len, fields)) == len(set.union(*fields)) == 20
    assert all(len(stacked(part)[1].unique()) == 4 for part in parts)
    train, _, test = (np.delete(cube, 2, -1)[tuple(part.positions.T)] for part in parts)
    expected = (test - train.mean(0)) / train.std(0)
    np.testing.assert_allclose(stacked(parts[2])[0], expected, rtol=0.01, atol=1e-3)


def test_no_training_patch_reaches_a_held_out_block():
    train, test = SceneDataset(*scene(64, 64), patch=9).split(0.2, kind="blocks")
    assert np.abs(train.positions[:, None] - test.positions).max(-1).min() == 5


@pytest.mark.parametrize("patch", [None, 1, 5])
def test_the_map_is_what_the_network_says_of_each_item(holed, patch, tmp_path):
    cube, labels = holed
    dataset = SceneDataset(cube, labels, patch=patch, features=["scale", "pca"])
    x = stacked(dataset)[0]
    torch.manual_seed(0)
    layers = [torch.nn.Flatten(), torch.nn.Dropout(), torch.nn.Linear(x[0].numel(), 4)]
    network = torch.nn.Sequential(*layers)
    model = dataset.classifier(network)
    assert network.training
    class_map = hsi.predict_cube(model, cube, memory_mb=0.1)
    expected = dataset.classes[network.eval()(x).argmax(1)]
    np.testing.assert_array_equal(class_map[tuple(dataset.positions.T)], expected)
    np.testing.assert_array_equal(class_map, model.predict(cube))
    np.testing.assert_array_equal(class_map == 0, np.isnan(cube[..., 5]))
    hsi.save(model, tmp_path / "model.safetensors")
    loaded = hsi.load(tmp_path / "model.safetensors")
    torch.testing.assert_close(loaded(cube), model(cube), equal_nan=True)
    assert hsi.classify(loaded, cube).novelty.shape == labels.shape


@pytest.mark.parametrize("start", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "write"), [("a.tif", write_tiff), ("a.img", write_envi)])
def test_workers_get_the_patches_and_not_the_cube(name, write, start, tmp_path):
    cube, labels = scene(100, 100)
    labels[10:] = 0
    write(tmp_path / name, cube)
    dataset = SceneDataset(tmp_path / name, labels * (np.arange(100) < 20), patch=3)
    assert len(pickle.dumps(dataset)) < cube.nbytes / 4
    alone = stacked(dataset)
    torch.testing.assert_close(
        stacked(dataset, num_workers=2, multiprocessing_context=start), alone
    )


@pytest.mark.parametrize(
    ("options", "shares", "message"),
    [
        ({"patch": 4}, (), "odd"),
        ({"patch": 0}, (), "patch"),
        ({"features": ["texture"]}, (), "give patch"),
        ({}, (0.5, 0.5), "nothing to train on"),
        ({}, (-0.1,), "share"),
    ],
)
def test_bad_settings_are_refused(options, shares, message):
    with pytest.raises(hsi.InputError, match=message):
        SceneDataset(*scene(), **options).split(*shares)
