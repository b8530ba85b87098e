import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from hsi_torch.core.part import build
from hsi_torch.models.committee.combiners import Combiner
from hsi_torch.samples.sample import Sample


def panel(skills, seed=0, pixels=300):
    """Return the posteriors `(N, M, 3)` of members of some skill, and the pixels that they saw."""
    rng = np.random.default_rng(seed)
    x, truth = rng.normal(size=(pixels, 2)), rng.integers(3, size=pixels)
    skills = np.array(skills(x) if callable(skills) else [skills])[..., None]
    odds = np.exp(skills * np.eye(3)[truth, None] + rng.normal(size=(pixels, skills.shape[1], 3)))
    return odds / odds.sum(-1, keepdims=True), Sample.of(x, truth)


def fitted(name, y, sample):
    return build(name, Combiner).fit(torch.tensor(y).log(), sample)


def combined(combiner, y, sample):
    return combiner(torch.tensor(y).log(), sample.x).softmax(-1).detach().numpy()


def accuracy(combiner, y, sample):
    return (combined(combiner, y, sample).argmax(1) == sample.index.numpy()).mean()


@pytest.mark.parametrize("members", [1, 4, 5])
@pytest.mark.parametrize(
    ("name", "rule"), [("maximum", np.max), ("median", np.median), ("mean", np.mean)]
)
def test_fixed_rules_match_numpy(name, rule, members):
    y, sample = panel([1] * members)
    expected = rule(y, 1) / rule(y, 1).sum(1, keepdims=True)
    np.testing.assert_allclose(combined(fitted(name, y, sample), y, sample), expected)


def test_the_majority_wins_and_the_mean_breaks_ties():
    y, sample = panel([0] * 4)
    votes = np.eye(3)[y.argmax(-1)].sum(1)
    leaders = votes == votes.max(1, keepdims=True)
    assert (leaders.sum(1) > 1).any()
    found = combined(fitted("vote", y, sample), y, sample).argmax(1)
    assert (
        found.tolist() == (leaders * y.mean(1)).argmax(1).tolist() != y.mean(1).argmax(1).tolist()
    )


def test_closed_form_weights_minimise_the_squared_error_and_may_be_negative():
    y, sample = panel([3, 2, -1])
    targets = np.eye(3)[sample.index]
    best = minimize(
        lambda a: ((a @ y - targets) ** 2).mean(),
        np.ones(3) / 3,
        constraints={"type": "eq", "fun": lambda a: a.sum() - 1},
        tol=1e-14,
    ).x
    combiner = fitted({"kind": "weighted", "ridge": 0}, y, sample)
    np.testing.assert_allclose(combiner.weights, best, atol=1e-5)
    assert best[2] < 0
    assert (combined(combiner, y, sample).argmax(1) == (best @ y).argmax(1)).all()


def test_members_that_are_never_wrong_share_the_weight():
    _, sample = panel([0])
    y = np.eye(3)[sample.index][:, None].repeat(2, 1)
    assert fitted("weighted", y, sample).weights.tolist() == [0.5, 0.5]


def test_learned_weights_reach_the_likelihood_of_expectation_maximisation():
    y, sample = panel([1.0, 0.8, 0.9, -1])
    right, weights = y[np.arange(len(y)), :, sample.index], np.ones(4) / 4
    for _ in range(2000):
        weights = (weights * right / (right @ weights)[:, None]).mean(0)
    np.testing.assert_allclose(fitted("learned", y, sample).weights, weights, atol=0.03)


def test_a_gate_finds_where_each_member_is_right():
    def skills(x):
        return np.where((x[:, :1] > 0) == [True, False], 4, -2)

    train, test = panel(skills), panel(skills, seed=1)
    assert accuracy(fitted("gated", *train), *test) > 0.95 > accuracy(fitted("mean", *train), *test)


def test_stacking_learns_from_members_that_are_reliably_wrong():
    train, test = panel([-4, -4, -4]), panel([-4, -4, -4], seed=1)
    assert (
        accuracy(fitted("stacked", *train), *test) > 0.9 > accuracy(fitted("mean", *train), *test)
    )


def test_stacking_leaves_a_class_that_was_not_held_out_its_mean():
    y, sample = panel([2, 2])
    seen = sample.index != 1
    partial = Sample(sample.x[seen], sample.index[seen], sample.classes)
    combiner = fitted({"kind": "stacked", "classifier": "gaussian"}, y[seen], partial)
    np.testing.assert_allclose(combined(combiner, y, sample)[:, 1], y.mean(1)[:, 1])


def test_the_boosted_vote_is_scikit_learns_adaboost():
    from sklearn.ensemble import AdaBoostClassifier

    _, sample = panel([0])
    x = sample.x.numpy() + sample.index.numpy()[:, None]
    peer = AdaBoostClassifier(n_estimators=8, random_state=0).fit(x, sample.index)
    y = np.stack([member.predict_proba(x) for member in peer.estimators_], 1)
    combiner = fitted("boosted_vote", y, sample)
    np.testing.assert_allclose(combiner.weights, peer.estimator_weights_)
    assert combined(combiner, y, sample).argmax(1).tolist() == peer.predict(x).tolist()


@pytest.mark.parametrize("name", ["learned", "weighted"])
def test_shrinkage_draws_the_weights_towards_equal(name):
    y, sample = panel([2, 1, -1])
    spreads = [
        build(name, Combiner).fit(torch.tensor(y).log(), sample, shrinkage).weights.std()
        for shrinkage in (1, 300, 1e6)
    ]
    assert spreads[0] > 1.2 * spreads[1] > 0.01 > spreads[2]


def test_shrunk_weights_are_the_mode_under_a_dirichlet_prior():
    y, sample = panel([2, 1.8, 1, -1])
    right, weights = y[np.arange(len(y)), :, sample.index], np.ones(4) / 4
    for _ in range(2000):
        weights = ((weights * right / (right @ weights)[:, None]).sum(0) + 30 / 4) / (len(y) + 30)
    found = build("learned", Combiner).fit(torch.tensor(y).log(), sample, 30).weights
    np.testing.assert_allclose(found, weights, atol=0.01)


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("weighted", {"weights": torch.tensor([0.25, 0.75], dtype=torch.float64)}),
        (
            "learned",
            {
                "gate.classes": torch.arange(2),
                "gate.layers.0.weight": torch.ones(1, 1, 2),
                "gate.layers.0.bias": torch.tensor([[[1.0, 3.0]]]).log(),
            },
        ),
    ],
)
def test_weights_of_format_1_load(name, stored):
    combiner = build(name, Combiner)
    combiner.load_state_dict(stored)
    assert combiner.weights.tolist() == pytest.approx([0.25, 0.75])
