import math

import numpy as np
import pytest
import yaml
from scipy import ndimage

from hsi_torch.core.configs import choices
from hsi_torch.core.legend import Legend
from hsi_torch.data.example import indian_pines_files
from hsi_torch.data.sites import Sites
from hsi_torch.data.splits import Split
from hsi_torch.errors import InputError, InputWarning
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels

pytestmark = pytest.mark.filterwarnings("ignore::hsi_torch.errors.InputWarning")


@pytest.fixture(scope="module")
def labels():
    return read_labels(indian_pines_files()[1], Grid(145, 145))


@pytest.fixture(scope="module")
def pines(labels):
    return Sites.from_labels(labels)


def gap(sites, train, test):
    """The least distance in rows and columns between the two sets, by a distance transform."""
    free = np.ones((145, 145), bool)
    free[*sites.positions[train, 1:].T] = False
    return ndimage.distance_transform_cdt(free, "chessboard")[*sites.positions[test, 1:].T].min()


@pytest.mark.parametrize(
    ("train", "expected"),
    [(0.07, [1, 1, 3, 7, 8]), (0.99, [1, 1, 9, 99, 100]), (10, [1, 1, 5, 10, 10])],
)
def test_random_draws_a_share_or_a_count_of_each_class(train, expected):
    codes = np.repeat([0, 1, 2, 3, 4], [1, 2, 10, 100, 101])
    with pytest.warns(InputWarning, match="Too few labels to test class 'lonely'"):
        ((chosen, rest),) = Split(train=train)(Sites.from_codes(codes), 0, Legend({0: "lonely"}))
    assert np.bincount(codes[chosen]).tolist() == expected
    assert sorted([*chosen, *rest]) == list(range(len(codes)))


@pytest.mark.parametrize("name", ["random", "regions", "blocks"])
def test_every_config_is_seeded_and_disjoint_and_trains_every_class(pines, name):
    split = Split(**yaml.safe_load(choices("split")[name]) | {"repeats": 2})
    first, second = split(pines, seed=5)
    np.testing.assert_array_equal(first[0], split(pines, seed=5)[0][0])
    assert not np.array_equal(first[1], second[1])
    assert not np.array_equal(first[1], split(pines, seed=6)[0][1])
    for train, test in (first, second):
        assert not set(train) & set(test)
        assert len(set(pines.codes[train])) == 16


def test_regions_stay_whole_but_for_a_lone_one_which_is_cut_with_a_buffer(pines):
    with pytest.warns(InputWarning, match="Only one region holds classes 1, 4, 7, 8, 9, 13 and 16"):
        ((train, test),) = Split("regions", buffer=3)(pines)
    shared = np.isin(pines.regions, np.intersect1d(pines.regions[train], pines.regions[test]))
    assert set(pines.codes[shared]) == {1, 4, 7, 8, 9, 13, 16}
    for code in set(pines.codes[shared]):
        assert gap(pines, train[pines.codes[train] == code], test[pines.codes[test] == code]) > 3


def test_unseen_fields(pines):
    ((train, test),) = Split("regions", test=0.5, train=50, lone="train")(pines)
    for code in range(1, 17):
        fields = set(pines.regions[pines.codes == code])
        kept = fields - set(pines.regions[test])
        pool = np.flatnonzero(np.isin(pines.regions, list(kept)))
        drawn = train[pines.codes[train] == code]
        assert len(kept) == math.ceil(len(fields) / 2)
        assert set(drawn) <= set(pool)
        assert len(drawn) == min(50, len(pool))


@pytest.mark.parametrize(("block", "buffer"), [(16, 0), (16, 2), (8, 5), (500, 3)])
def test_blocks_keep_their_buffer(pines, block, buffer):
    for train, test in Split("blocks", block=block, buffer=buffer, repeats=2)(pines):
        assert gap(pines, train, test) == buffer + 1
        assert len(set(pines.codes[train])) == 16


@pytest.mark.parametrize("kind", ["random", "regions", "blocks"])
def test_folds_test_each_pixel_once(pines, kind):
    pairs = Split(kind, train=0.1, folds=4, buffer=0)(pines)
    assert sorted(np.concatenate([test for _, test in pairs])) == list(range(len(pines)))
    assert [len(train) + len(test) for train, test in pairs] == [len(pines)] * 4


def test_scenes_share_no_region_and_no_neighbourhood(labels):
    both = Sites.from_labels(labels, labels)
    first, second = (both.select(both.positions[:, 0] == n) for n in (0, 1))
    assert not set(first.regions) & set(second.regions)
    assert not first.near(second, 200).any()


def test_none_trains_on_everything(pines):
    ((train, test),) = Split(**yaml.safe_load(choices("split")["none"]))(pines)
    assert (len(train), len(test)) == (10249, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "region"}, "Did you mean 'regions'"),
        ({"train": 1.0}, "split=none"),
        ({"train": 0}, "split.train"),
        ({"train": "10%"}, "split.train"),
        ({"test": 30}, "split.test"),
        ({"folds": 1}, "split.folds"),
        ({"buffer": -1}, "split.buffer"),
        ({"kind": "blocks"}, "A table has no positions"),
        ({"folds": 9}, "no pixel to test on in a fold"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Split(**settings)(Sites.from_codes([1, 1, 2, 2]))


def test_a_test_set_of_specks_is_pointed_out():
    raster = np.zeros((9, 50), int)
    raster[:7], raster[8, ::2] = 1, 1
    sites = Sites.from_labels(read_labels(raster, Grid(9, 50)))
    with pytest.warns(InputWarning, match="held-out regions are small ones, with 2%"):
        Split("regions")(sites, seed=0)
