import numpy as np
import pytest

from hsi_torch.core.class_names import encode_classes
from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputWarning
from hsi_torch.io.labels import share_classes
from hsi_torch.io.tables import Table


def table(values, names=None):
    _, codes, legend = encode_classes(values, "A column")
    return Table(
        np.zeros((len(codes), 1)), codes, Legend(names or legend.names), named=bool(legend.names)
    )


def test_numbers_are_their_own_codes_however_written():
    assert table(["0", "43.0", 65.0, " -2", "7,00"]).y.tolist() == [0, 43, 65, -2, 7]


def test_names_that_look_alike_are_one_class():
    found = table(["plot 10", "Fore\u0302t", "plot\u00a02 ", "For\u00eat", "plot 2"])
    assert found.legend.names == {1: "Forêt", 2: "plot 2", 3: "plot 10"}
    assert found.y.tolist() == [3, 1, 2, 1, 2]


def test_names_that_differ_only_in_case_are_pointed_out():
    with pytest.warns(InputWarning, match="'Water' and 'water'"):
        table(["water", "Water"])


def test_names_take_the_codes_of_a_model():
    legend = Legend({43: "oak", 65: "pine"}, {65: (1, 2, 3)})
    (shared,) = share_classes([table(["pine", "ash", "oak"])], legend)
    assert shared.y.tolist() == [65, 66, 43]
    assert shared.legend == Legend({43: "oak", 65: "pine", 66: "ash"}, {65: (1, 2, 3)})


def test_stated_codes_are_kept_and_never_given_to_a_name():
    named, stated = share_classes([table(["ash", "5", "oak"]), table([1, 5], {1: "oak"})])
    assert (named.y.tolist(), stated.y.tolist()) == ([6, 5, 1], [1, 5])


def test_one_code_with_two_names_is_pointed_out():
    with pytest.warns(InputWarning, match="Code 1 is 'oak' in one file and 'ash' in another"):
        share_classes([table([1], {1: "oak"}), table([1], {1: "ash"})])


def test_files_that_number_the_same_names_differently_are_matched_by_name():
    sets = [table([1, 2], {1: "oak", 2: "ash"}), table([1, 2], {1: "ash", 2: "elm"})]
    with pytest.warns(InputWarning, match="number class 'ash' differently"):
        assert share_classes(sets)[1].y.tolist() == [2, 3]
