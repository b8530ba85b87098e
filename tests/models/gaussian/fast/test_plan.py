"""Which plan `predict` takes, that it saves the work it claims to, and that it is never stale."""

import copy
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import torch

from hsi_torch import GaussianClassifier
from hsi_torch.errors import InputWarning
from hsi_torch.models.gaussian.fast import Plan
from hsi_torch.models.gaussian.fast.batched import BatchedPlan
from hsi_torch.models.gaussian.fast.kernel import KernelPlan
from hsi_torch.models.gaussian.fast.linear import LinearPlan
from hsi_torch.models.gaussian.fast.quadratic import QuadraticPlan
from hsi_torch.models.gaussian.fast.staircase import covariances_of
from hsi_torch.native import dispatch
from hsi_torch.native.dispatch import instruction_sets
from tests.models.gaussian.fast.cases import draw, labels_of, literal, make_rule

needs_kernel = pytest.mark.skipif(not instruction_sets(), reason="installed without a compiler")


def fitted(seed=0):
    rule = make_rule(5, 4, seed)
    model = GaussianClassifier.from_parameters(rule.means, covariances_of(rule.factors))
    return model, draw(rule, 300).float()


def assert_follows_its_rule(model, x):
    assert model.predict_index(x).equal(literal(model.decision_rule(), x)[0])


@needs_kernel
@pytest.mark.parametrize(
    ("bands", "shared", "reject", "kind"),
    [(6, True, None, KernelPlan), (30, True, None, LinearPlan), (30, True, 40, KernelPlan)],
)
def test_planning_waits_for_enough_pixels(bands, shared, reject, kind):
    rule = make_rule(bands, 4, shared=shared, reject=reject)
    chooser, x = Plan(rule), draw(rule, 5 * bands)
    assert labels_of(chooser, rule, x).equal(literal(rule, x)[0])
    assert chooser.fast is None
    assert labels_of(chooser, rule, x).equal(literal(rule, x)[0])
    assert type(chooser.fast) is kind


def test_without_the_kernel_it_warns_once_and_takes_torch(monkeypatch, request):
    monkeypatch.setattr(dispatch, "extension", None)
    dispatch.has_kernel.cache_clear()
    request.addfinalizer(dispatch.has_kernel.cache_clear)
    rules = {QuadraticPlan: make_rule(6, 4), BatchedPlan: make_rule(40, 4)}
    choosers = {kind: Plan(rule) for kind, rule in rules.items()}
    with pytest.warns(InputWarning, match="slower") as caught:
        same = [
            labels_of(choosers[kind], rule, x := draw(rule, 400)).equal(literal(rule, x)[0])
            for kind, rule in rules.items()
        ]
    assert all(same)
    assert len(caught) == 1
    assert all(type(chooser.fast) is kind for kind, chooser in choosers.items())


@needs_kernel
def test_a_build_older_than_its_sources_is_not_used(monkeypatch, tmp_path):
    for name, change, used in (("same", "", True), ("pulled", "\n", False)):
        sources = shutil.copytree(Path(dispatch.__file__).with_name("csrc"), tmp_path / name)
        with (sources / "job.h").open("a") as header:
            header.write(change)
        monkeypatch.setattr(dispatch, "_SOURCES", sources)
        assert bool(instruction_sets()) == used


@pytest.mark.parametrize("name", [*instruction_sets(), "torch"])
def test_pruning_skips_most_work_and_little_is_redone(name):
    rule = make_rule(64, 12, condition=1e4, offset=50, apart=30)
    fast = BatchedPlan(rule) if name == "torch" else KernelPlan(rule, instruction_set=name)
    labels_of(fast, rule, draw(rule, 1536).float())
    assert 1 / 12 < fast.products / (1536 * fast.dense_products) < 0.3
    assert fast.redone < 8


@pytest.mark.parametrize("name", instruction_sets())
def test_the_kernel_goes_dense_where_pruning_fails(name):
    rule = make_rule(29, 6, apart=0.01, shared=True)
    fast = KernelPlan(rule, instruction_set=name)
    labels_of(fast, rule, draw(rule, 30_000).float())
    # Pruned chunks multiply some padding too, and dense ones exactly this much.
    assert fast.products / (30_000 * fast.dense_products) == pytest.approx(1, abs=0.03)


def test_copies_of_a_class_put_no_pixel_in_doubt():
    rule, twice = make_rule(8, 3), [0, 1, 0, 2, 1]
    rule = replace(rule, **{n: getattr(rule, n)[twice] for n in ("means", "factors", "biases")})
    chooser, x = Plan(rule), draw(rule, 300)
    assert labels_of(chooser, rule, x).equal(literal(rule, x)[0])
    assert chooser.fast.redone < 3


@pytest.mark.parametrize("inference", [False, True])
def test_the_plan_follows_the_model(inference):
    with torch.inference_mode(inference):
        model, x = fitted()
        before, first = model.predict(x), model._plan()
        assert model._plan() is first
        model.biases[0] += 5
        assert not model.predict(x).equal(before)
        assert_follows_its_rule(model, x)
        model.load_state_dict(fitted(seed=1)[0].state_dict())
        assert_follows_its_rule(model, x)
        model.reject = 0.5
        assert_follows_its_rule(model, x)
        model.fit(x, before)
        assert_follows_its_rule(model, x)


def test_codes_and_copies_of_a_planned_model():
    model, x = fitted()
    model.classes = torch.tensor([-7, 0, 3, 2**40])
    x[5, 2] = torch.nan
    places = literal(model.decision_rule(), x)[0]
    expected = model.classes[places].masked_fill(places < 0, -8)
    assert model.predict(x.requires_grad_()).equal(expected)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert twin._planned is None
        assert twin.predict(x).equal(expected)


@needs_kernel
def test_the_kernel_refuses_arrays_that_do_not_fit():
    rule = make_rule(6, 4)
    with pytest.raises(ValueError, match="do not fit"):
        labels_of(KernelPlan(rule), rule, torch.zeros(10, 7))
