"""Every plan, on every instruction set and device here, against the literal rule."""

from dataclasses import replace
from functools import cache, partial

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from hsi_torch.models.gaussian.classifier import GaussianClassifier
from hsi_torch.models.gaussian.fast.batched import BatchedPlan
from hsi_torch.models.gaussian.fast.kernel import KernelPlan
from hsi_torch.models.gaussian.fast.linear import LinearPlan
from hsi_torch.models.gaussian.fast.quadratic import QuadraticPlan
from hsi_torch.native.dispatch import instruction_sets
from hsi_torch.nn.gaussian import GaussianDiscriminant
from tests.low_precision import LOWERINGS
from tests.models.gaussian.fast.cases import (
    draw,
    labels_of,
    literal,
    make_rule,
    near_boundaries,
    on,
)

DEVICES = ["cpu", "cuda"][: 1 + torch.cuda.is_available()]


def plans(rule):
    """Yield the name, device and maker of each plan that suits the rule."""
    for prune in (False, True):
        for name in instruction_sets():
            yield f"{name} {prune=}", "cpu", partial(KernelPlan, prune=prune, instruction_set=name)
        for device in DEVICES:
            yield f"torch {prune=}", device, partial(BatchedPlan, prune=prune)
    yield from (("quadratic", device, QuadraticPlan) for device in DEVICES)
    if len(rule.factors) == 1 and rule.reject is None:
        yield from (("linear", device, LinearPlan) for device in DEVICES)


def assert_exact(rule, *batches):
    expected = [literal(rule, x) for x in batches]
    for name, device, make in plans(rule):
        plan = make(on(device, rule))
        for x, (labels, clear) in zip(batches, expected, strict=True):
            found = labels_of(plan, rule, x.to(device))
            assert found.shape == labels.shape
            assert (found != labels)[clear].sum() == 0, f"{name} on {device}, {x.dtype}"


@cache
def close_calls():
    rule = make_rule(40, 6, condition=1e6, offset=100)
    return rule, near_boundaries(rule, 400)


@settings(max_examples=15)
@given(
    bands=st.integers(1, 70),
    classes=st.integers(1, 19),
    seed=st.integers(0, 99),
    condition=st.sampled_from([1, 1e4, 1e8, 1e12]),
    offset=st.sampled_from([0, 1e3, 1e7]),
    unit=st.sampled_from([1, 1e-4, 1e4]),
    apart=st.sampled_from([0.1, 3, 30]),
    dense=st.booleans(),
    shared=st.booleans(),
    rejects=st.booleans(),
    count=st.integers(1, 130),
)
def test_any_rule_near_its_boundaries(bands, classes, rejects, count, **kinds):
    rule = make_rule(bands, classes, reject=bands if rejects else None, **kinds)
    x = near_boundaries(rule, count)
    assert_exact(rule, x, x.float())


def test_float32_alone_would_fail_these_tests():
    rule, x = close_calls()
    labels, clear = literal(rule, x)
    rough = (rule.distances(x.float()) + rule.biases.float()).argmin(1)
    assert (rough != labels)[clear].sum() > 50
    assert_exact(rule, x)


@pytest.mark.parametrize(
    ("bands", "classes"), [*((b, 5) for b in range(1, 10)), (131, 4), (20, 300)]
)
def test_every_specialised_size(bands, classes):
    rule = make_rule(bands, classes, apart=10)
    assert_exact(rule, draw(rule, 450).float())


@pytest.mark.parametrize("shared", [False, True])
def test_every_dtype_and_layout(shared):
    rule = make_rule(21, 5, condition=10, offset=6, unit=10, shared=shared)
    x = draw(rule, 203).clamp(0, 127)
    integers = "uint8 int8 int16 uint16 int32 uint32 int64 uint64 bool"
    batches = []
    for name in f"{integers} float16 bfloat16 float32 float64".split():
        typed = x.to(getattr(torch, name))
        spaced = x.repeat_interleave(2, 0).repeat_interleave(3, 1).to(typed.dtype)[1::2, 2::3]
        batches += [typed, typed.T.contiguous().T, spaced]
    assert_exact(rule, *batches, x[:1].expand(70, -1), x[:0])


def test_integers_that_float32_cannot_hold():
    rule = make_rule(9, 4, condition=1, offset=2e8, unit=5)
    x = draw(rule, 300)
    assert (literal(rule, x.int())[0] != literal(rule, x.float())[0]).any()
    assert_exact(rule, x.int(), x.long())


def test_unaligned_pixels():
    rule = make_rule(7, 3)
    x = draw(rule, 100).float()
    shifted = torch.frombuffer(bytearray(b"?" + x.numpy().tobytes()), dtype=x.dtype, offset=1)
    assert_exact(rule, shifted.view(x.shape))


@pytest.mark.parametrize("shared", [False, True])
def test_nan_infinity_and_overflow(shared):
    rule = make_rule(33, 6, apart=10, shared=shared)
    x = draw(rule, 330)
    odd = [torch.nan, torch.inf, -torch.inf, -3.4e38, 1e30, 1e19, 1e12, -9999, 1e-44, 1e200]
    for i in range(0, len(x), 2):
        x[i, i % 33] = odd[i // 2 % len(odd)]
    assert literal(rule, x)[0][:8].ge(0).tolist() == [False, True] * 3 + [True, True]
    assert_exact(rule, x, x.float())


@pytest.mark.parametrize("unit", [1e-100, 1e-38, 1e-20, 1e20, 1e37, 1e100])
def test_extreme_units(unit):
    rule = make_rule(18, 4, unit=unit)
    x = draw(rule, 100)
    assert_exact(rule, x, x.float())


def test_flushing_denormals():
    rule = make_rule(18, 4, unit=1e-37)
    x = draw(rule, 100).float()
    x[x.abs() < 2e-38] = 0
    torch.set_flush_denormal(True)
    try:
        assert_exact(rule, x)
    finally:
        torch.set_flush_denormal(False)


@pytest.mark.parametrize("shared", [False, True])
def test_a_class_with_no_prior_never_wins(shared):
    rule = make_rule(30, 5, shared=shared)
    rule.biases[[0, 3]] = torch.inf
    assert_exact(rule, draw(rule, 200))


def test_ties_go_to_the_lowest_class():
    rule = make_rule(20, 4, shared=True)
    rule = replace(rule, means=rule.means[[0, 1, 0, 1]], biases=rule.biases[[0, 1, 0, 1]])
    x = draw(rule, 100)
    for name, device, make in plans(rule):
        assert set(labels_of(make(on(device, rule)), rule, x.to(device)).tolist()) == {0, 1}, name


@pytest.mark.parametrize("lowering", LOWERINGS)
def test_the_classifier_keeps_each_plan_exact_in_lower_precision(lowering, monkeypatch):
    rule, x = close_calls()
    labels, clear = literal(rule, x.float())
    for name, device, make in plans(rule):
        model = GaussianClassifier()
        model.classes, model.centre = torch.arange(len(rule.means)), rule.means.mean(0)
        model.layer = GaussianDiscriminant.fixed(rule.means, rule.factors, rule.biases, "cholesky")
        monkeypatch.setattr(model, "_make_plan", partial(make, on(device, rule)))
        with LOWERINGS[lowering](device):
            found = model.to(device).predict(x.float()).cpu()
        assert (found != labels)[clear].sum() == 0, name


def test_many_chunks_on_several_threads():
    rule = make_rule(24, 8, apart=10)
    x = draw(rule, 12_001).float()
    x[3000:5000] = torch.randn(2000, 24, generator=torch.Generator().manual_seed(0)) * 1e-3
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        assert_exact(rule, x)
    finally:
        torch.set_num_threads(before)
