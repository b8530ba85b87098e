import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation.results import Results, Trial
from hsi_torch.models.committee.committee import Committee
from hsi_torch.report.sections import model_sections
from hsi_torch.samples.sample import Sample
from tests.contract import ClassifierContract
from tests.synthetic import spectra

X, Y = spectra(30, noise=5)
LINEAR = {"kind": "gaussian", "covariance": "pooled"}
ONE_BAND = {"kind": "pipeline", "features": [{"kind": "select", "bands": [0]}]}
NETWORK = {"kind": "mlp", "hidden": [8], "epochs": 5}


@pytest.mark.slow
class TestMixedCommittees(ClassifierContract):
    @pytest.fixture(
        scope="class",
        params=["vote", "median", "weighted", "learned", "gated", "stacked", "boosted_vote"],
    )
    @classmethod
    def unfitted(cls, request):
        return Committee(["gaussian", LINEAR, ONE_BAND], request.param, compare=[])


def test_weights_and_record_come_from_pixels_that_the_members_never_saw():
    # Thirty pixels in 25 bands let a full covariance learn them by heart.
    y = np.arange(120) % 4
    x = np.random.default_rng(0).normal(size=(120, 25)) + 3 * np.eye(25)[y]
    members = [{"kind": "gaussian", "covariance": "sample"}, LINEAR]
    honest, naive = (
        Committee(members, "weighted", held_out=held_out).fit(x, y) for held_out in (None, "none")
    )
    assert naive.combiner.weights[0] > 0.9 > 0.3 > honest.combiner.weights[0]
    assert naive.record.members[0] == 1 > 0.7 > honest.record.members[0]
    assert (honest.record.pixels, honest.record.unseen, naive.record.unseen) == (120, True, False)
    torch.testing.assert_close(honest.opinions(x), naive.opinions(x))


@pytest.mark.parametrize("members", [["gaussian", LINEAR], NETWORK])
def test_a_reserved_fold_is_whole_fields_that_no_member_trains_on(members):
    fields = 1000 * Y + np.arange(len(Y)) % 5
    model = Committee(members, "weighted", copies=2).fit(X, Y, fields)
    held = next(Sample.of(X, Y, fields).folds(5))[1].numpy()
    assert not set(fields[held]) & set(fields[~held])
    np.testing.assert_allclose(model.fitted[0].centre, X[~held].mean(0), rtol=1e-6)
    answers = model.classes[model.opinions(X[held]).argmax(-1)].numpy()
    np.testing.assert_allclose(model.record.members, (answers == Y[held, None]).mean(0))


def test_like_networks_are_one_batch_and_the_seed_reaches_every_member():
    batched = Committee(NETWORK, copies=3).fit(X, Y)
    mixed, other = (Committee([NETWORK, LINEAR], copies=2, seed=s).fit(X, Y) for s in (0, 1))
    assert (batched.trains_by_gradient, len(batched.fitted), mixed.trains_by_gradient) == (
        True,
        1,
        False,
    )
    assert mixed.member_names() == ["1: mlp", "2: gaussian", "3: mlp", "4: gaussian"]
    opinions = torch.cat([batched.opinions(X), *(m.opinions(X)[:, ::2] for m in (mixed, other))], 1)
    assert len(opinions[0, :, 0].unique()) == 7


def test_bagging_makes_copies_differ_and_seeds_alone_are_warned_of():
    with pytest.warns(hsi.InputWarning, match="all alike"):
        Committee("gaussian", copies=2).fit(X, Y)
    for member in ("gaussian", NETWORK):
        bagged = Committee(member, diversity="bagging").fit(*spectra([1, 30, 30, 30], noise=5))
        assert len(bagged.opinions(X)[0, :, 1].unique()) == 6
    assert bagged.fitted[0].bagging


def test_boosted_stumps_enclose_a_disc_which_bagged_ones_cannot():
    x = np.random.default_rng(0).normal(size=(1200, 2))
    y = np.hypot(*x.T) > 1.18
    stump = {"kind": "cascade", "stages": [{"kind": "threshold", "classes": [1]}]}
    scores = {}
    for diversity in ("bagging", "boosting"):
        model = Committee(stump, "boosted_vote", 30, diversity, "none", compare=[]).fit(
            x[:400], y[:400]
        )
        scores[diversity] = (model.predict(x[400:]).numpy() == y[400:]).mean()
    assert scores["boosting"] > scores["bagging"] + 0.1


def test_the_committees_shrinkage_reaches_its_weights():
    free, drawn = (
        Committee(["gaussian", ONE_BAND], "weighted", compare=[], shrinkage=pixels).fit(X, Y)
        for pixels in (0, 1e4)
    )
    assert free.combiner.weights[0] > 0.7 > 0.51 > drawn.combiner.weights[0]


def test_classes_of_one_pixel_leave_nothing_to_hold_out():
    x, y = spectra(1)
    model = Committee(["gaussian", LINEAR], "weighted").fit(x, y)
    assert model.predict(x).tolist() == y.tolist()
    assert not model.record.unseen


def test_the_report_sets_members_beside_combiners():
    model = Committee(["gaussian", ONE_BAND], "weighted", compare=["weighted", "vote"]).fit(X, Y)
    (section,) = model_sections(Results("t", [Trial(None, Sites.from_codes(Y), Y)], model=model))
    names, figures, _ = zip(*section.body[2].cells, strict=True)
    assert names == (
        "1: gaussian",
        "2: gaussian",
        "Average of 2 members",
        "weighted (in use)",
        "vote",
    )
    assert figures[1] == f"{100 * model.record.members[1]:.1f}"
    assert section.body[-1].cells[0] == ["1: gaussian", f"{model.combiner.weights[0]:.3f}"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"members": []}, "needs members"),
        ({"members": [{"kind": "pipeline", "features": ["texture"]}]}, "single pixels"),
        ({"combiner": "gaussian"}, "cannot be used as a Combiner"),
        ({"held_out": 0.2}, "held_out"),
        ({"copies": 0}, "copies"),
        ({"shrinkage": -1}, "shrinkage"),
        ({"batch_folds": "yes"}, "batch_folds"),
    ],
)
def test_bad_settings_are_explained(settings, cause):
    with pytest.raises(hsi.InputError, match=cause):
        Committee(**settings)
