import numpy as np
import pytest
import torch
from scipy.special import expit

import hsi_torch as hsi
from hsi_torch.models.fisher_head import FisherHead
from hsi_torch.models.hierarchy.learned import LearnedBuilder
from hsi_torch.models.hierarchy.splitting import SplitLearner
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.moments import Moments
from scripts.benchmarks.hierarchies import planted
from tests.models.hierarchy.test_builders import FAMILIES, families
from tests.synthetic import spectra


@pytest.fixture(scope="module")
def fitted():
    builder, (tree, sample) = LearnedBuilder(), planted(100, even=False)
    return builder, builder(sample), tree


def test_finds_a_planted_tree(fitted):
    _, found, expected = fitted
    assert found == expected


def test_the_associations_go_from_undecided_to_the_tree(fitted):
    builder, tree, _ = fitted
    assert (builder.history[:, 0] == 0.5).all()
    last = builder.history[:, -1][builder.nodes >= 0]
    assert last.minimum(1 - last).median() < 1e-6, "only cooling makes them this sure"
    first = tuple((builder.history[0, -1] > 0.5).nonzero()[:, 0].tolist())
    assert first in tree.splits[0]


@pytest.mark.slow
@pytest.mark.parametrize("even", [True, False])
def test_finds_nine_planted_trees_of_ten(even):
    cases = [planted(seed, even) for seed in range(100, 110)]
    assert sum(LearnedBuilder()(sample) == tree for tree, sample in cases) >= 9


def test_the_loss_is_that_of_each_node_by_itself():
    counts, means = np.array([1.0, 2, 5, 3, 1]), np.array([-1.0, 0.2, 0.7, -0.5, 1.5])
    moments = Moments(*map(torch.tensor, (counts, means[:, None], 0.3 * counts[:, None, None])))
    learner = SplitLearner([moments[:3], moments[3:]], starts=1, epochs=1, seed=0)
    learner.affinity.data = torch.tensor([[0.5, -1, 2, 0.3, -0.4]]).double()
    deviates, losses = np.array([-1, 0.4]), []
    for node, own in enumerate([slice(3), slice(3, 5)]):
        priors, a = counts[own] / counts[own].sum(), expit(learner.affinity[0, own].tolist())
        blur = learner.blur[0, node].item()
        weight = learner.weight[0, node].item() / np.sqrt(1 + blur)
        p = expit(weight * means[own] + abs(weight) * np.sqrt(0.3 + blur) * deviates[:, None])
        posterior = priors * (p * a / (priors @ a) + (1 - p) * (1 - a) / (priors @ (1 - a)))
        losses.append(-np.log(posterior).mean(0) @ priors)
    assert learner.loss(torch.tensor(deviates)).item() == pytest.approx(np.mean(losses))


def test_merged_bands_and_moments_alone_will_do():
    builder = LearnedBuilder(FisherHead(merging={"kind": "band_merging", "alpha": 20}))
    assert builder(families().summarised(families().moments)).nested() == FAMILIES


@pytest.mark.parametrize("classes", [2, 4])
def test_identical_classes_still_make_a_tree(classes):
    sample = Sample.of(np.tile(spectra(5)[0], (classes, 1)), np.repeat(range(classes), 20))
    builder = LearnedBuilder(epochs=2)
    assert len(builder(sample).splits) == classes - 1
    assert builder.history.isfinite().all()


def test_it_is_the_soft_trees_default_and_serves_bhc_too(tmp_path):
    assert isinstance(hsi.make_model("soft_bhc").builder, LearnedBuilder)
    model = hsi.make_model("bhc", "model.builder={kind: learned, epochs: 4}")
    with torch.inference_mode():
        model.fit(*spectra())
    hsi.save(model, tmp_path / "tree.safetensors")
    assert torch.equal(
        hsi.load(tmp_path / "tree.safetensors").builder.history, model.builder.history
    )
