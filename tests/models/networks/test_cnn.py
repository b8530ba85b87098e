import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch import nn
from hsi_torch.nn.associations import COLD, even_tree
from hsi_torch.report.sections.network import used_tree
from tests.contract import PrecisionContract
from tests.synthetic import scene, spectra

CUBE, TRUTH = scene(18, 18)
LABELS = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.3, TRUTH, 0)
HEADS = {
    "soft_bhc": nn.SoftBHC,
    "gaussian": nn.GaussianDiscriminant,
    "ecoc": nn.ECOCHead,
    "committee": nn.MLPEnsemble,
    "linear": torch.nn.Linear,
}


def fitted(head, epochs=12, device="cpu"):
    model = hsi.make_model("cnn", f"model.head={head}", "model.patch=3", f"model.epochs={epochs}")
    return hsi.fit_scene(model, CUBE, LABELS, device=device)


class TestPrecision(PrecisionContract):
    @pytest.fixture(scope="class")
    @classmethod
    def model(cls, device):
        return fitted("soft_bhc", 2, device)

    @pytest.fixture
    def refit(self, device):
        return lambda: fitted("soft_bhc", 2, device)

    @pytest.fixture
    def x(self, device):
        return torch.tensor(CUBE, device=device)


@pytest.mark.parametrize("head", HEADS)
def test_each_head_learns_with_the_network_and_is_saved_without_trust(head, tmp_path):
    model = fitted(head)
    assert isinstance(model.classifier.network.head, HEADS[head])
    assert model.classifier.one_pass
    assert (model.predict(CUBE).numpy() == TRUTH).mean() > 0.9
    hsi.save(model, tmp_path / "model.safetensors")
    torch.testing.assert_close(hsi.load(tmp_path / "model.safetensors")(CUBE), model(CUBE))


def test_the_whole_tree_cools_and_its_leaves_are_counted(monkeypatch):
    cool, seen = nn.SoftBHC.cool, []
    monkeypatch.setattr(nn.SoftBHC, "cool", lambda *given: (seen.append(given[1]), cool(*given)))
    cnn = fitted("soft_bhc", 5).classifier
    assert seen == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert cnn.network.head.temperature == pytest.approx(COLD)
    sizes = np.unique(LABELS, return_counts=True)[1][1:]
    np.testing.assert_allclose(cnn.leaf_counts.sum(0), sizes, rtol=1e-4)


def test_the_drawn_tree_leaves_out_idle_leaves_and_joins_those_of_one_class():
    counts = torch.zeros(8, 3)
    counts[[0, 1, 7], 0], counts[[2, 4], 1], counts[5, 2] = 10, torch.tensor([39.0, 1]), 5
    tree, ends = used_tree(even_tree(8), counts)
    named = [f"{'abc'[k]} {share:.2f}" for k, share in ends]
    assert tree.nested(named) == [["a 0.67", "b 0.98"], ["c 1.00", "a 0.33"]]


def test_a_table_and_an_unknown_head_are_refused():
    for model in (hsi.CNN(), hsi.Pipeline("cnn")):
        with pytest.raises(hsi.InputError, match=r"needs an image.*model=mlp"):
            model.fit(*spectra())
    with pytest.raises(hsi.InputError, match="Did you mean 'soft_bhc'"):
        hsi.CNN("softbhc")
