from itertools import combinations

import numpy as np
import pytest
import torch
from scipy.special import log_expit, log_softmax

import hsi_torch as hsi
from hsi_torch import nn
from tests.synthetic import spectra


@pytest.mark.parametrize(("code", "distance"), [("bch", 7), ("one_vs_rest", 2)])
def test_scores_each_word_by_its_bits(code, distance):
    head, x = nn.ECOCHead(5, 9, code), torch.randn(6, 5).double()
    words, odds = head.sides.numpy().T, head.bits(x).detach().numpy()
    assert min((a != b).sum() for a, b in combinations(words, 2)) >= distance
    expected = log_softmax(log_expit(odds[:, None] * words).sum(2), 1)
    np.testing.assert_allclose(head(x).detach(), expected)


def test_three_wrong_bits_are_corrected():
    words = nn.ECOCHead(1, 20).sides
    odds = 4.0 * words.T
    odds[:, [1, 6, 12]] *= -1
    assert nn.ECOCHead.around(torch.nn.Identity(), words)(odds).argmax(1).tolist() == [*range(20)]


def test_a_code_of_other_bits_holds_the_layer_but_gives_no_trainable_one(tmp_path):
    x, y = spectra()
    model = hsi.CodeClassifier(head="gaussian").fit(x, y)
    torch.testing.assert_close(model.layer(torch.tensor(x)), model(x))
    # As model format 1 named them.
    old = {
        k.replace("layer.bits.", "head.").removeprefix("layer."): t
        for k, t in model.state_dict().items()
    }
    other = model.clone()
    other.load_state_dict(old)
    torch.testing.assert_close(other(x), model(x))
    with pytest.raises(hsi.InputError, match=r"ClassifierHead.*default head"):
        nn.ECOCHead.from_classifier(model)
