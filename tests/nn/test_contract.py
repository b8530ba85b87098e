import subprocess
import sys
from pathlib import Path

import pytest
import torch

import hsi_torch as hsi
from hsi_torch import nn
from hsi_torch.core.registry import class_named, name_of
from tests.nn.contract import CLASSES, FEATURES, TEST, HeadContract, LayerContract

NETWORK = "model.epochs=2 model.hidden=[4]"
COMMITTEE = "committee model.members=[gaussian,output_code]"


class TestCholesky(HeadContract):
    models = ("gaussian", "gaussian model.covariance=pooled", "tsml model.method=21")

    def make(self):
        return nn.GaussianDiscriminant(FEATURES, CLASSES)


class TestEigen(HeadContract):
    models = ("gaussian model.form=eigen", "gaussian model.form=eigen model.rule=mahalanobis")

    def make(self):
        return nn.GaussianDiscriminant(FEATURES, CLASSES, form="eigen")


class TestRangeMask(LayerContract):
    models = ("gaussian", "tsml model.method=28")

    def make(self):
        return nn.RangeMask(FEATURES, CLASSES)

    @pytest.fixture
    def layer(self, fresh):
        """One that has something to drop."""
        given = hsi.GaussianClassifier.from_parameters(
            self.inputs(CLASSES), torch.eye(8)[None].repeat(4, 1, 1)
        )
        return fresh.follow(given.layer)

    def assert_agrees(self, found, model):
        assert found.gather(1, model.predict_index(TEST)[:, None]).all()


class TestSoftBHC(HeadContract):
    models = ("bhc", "soft_bhc model.epochs=2")

    def make(self):
        return nn.SoftBHC(FEATURES, CLASSES)


class TestMLPEnsemble(HeadContract):
    models = (f"mlp {NETWORK}",)

    def make(self):
        return nn.MLPEnsemble(FEATURES, CLASSES, members=3, hidden=[5])


class TestArithmeticMLPEnsemble(TestMLPEnsemble):
    models = ("committee model.members=[{kind:mlp,epochs:2,hidden:[4]}] model.copies=2",)

    def make(self):
        return nn.MLPEnsemble(FEATURES, CLASSES, members=3, hidden=[5], pooling="arithmetic")


class TestWeightedAverage(HeadContract):
    models = (COMMITTEE,)

    def make(self):
        return nn.WeightedAverage(3)

    def inputs(self, count):
        generator = torch.Generator().manual_seed(count)
        return torch.randn(count, 3, CLASSES, generator=generator).log_softmax(-1)

    def question(self, model):
        return model.opinions(TEST.double()).detach()


class TestECOCHead(HeadContract):
    models = ("ecoc", "one_vs_rest")

    def make(self):
        return nn.ECOCHead(FEATURES, CLASSES)


def test_every_layer_is_under_the_contract():
    suites = [suite for name, suite in globals().items() if name.startswith("Test")]
    assert {type(suite().make()).__name__ for suite in suites} == {*nn.__all__} - {"BandsFirst"}


def test_each_exported_part_is_the_registered_one():
    parts = [getattr(hsi, name) for name in hsi.__all__ if hasattr(getattr(hsi, name), "spec")]
    parts = [part for part in parts if part not in (hsi.Classifier, hsi.Transform)]  # the bases
    assert len(parts) > 30
    assert [class_named(name_of(part)) for part in parts] == parts


def test_importing_the_package_loads_no_torch():
    check = "import sys, hsi_torch; assert 'nn' in dir(hsi_torch) and 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_the_reference_names_every_exported_class():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text("utf-8")
    parts = [name for name in hsi.__all__ if hasattr(getattr(hsi, name), "spec")]
    assert [name for name in (*parts, *nn.__all__) if f"`{name}" not in page] == []
