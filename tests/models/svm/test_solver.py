import numpy as np
import pytest
import torch
from sklearn.svm import SVC, LinearSVC

from hsi_torch.errors import InputError, InputWarning
from hsi_torch.models.svm import solver
from hsi_torch.models.svm.batches import batches, by_size
from hsi_torch.models.svm.forms import FeatureForm, KernelForm
from hsi_torch.models.svm.solver import solve


def overlapping(count, bands, seed=0):
    rng = np.random.default_rng(seed)
    y = np.where(np.arange(count) % 3 == 0, 1.0, -1.0)
    return torch.tensor(rng.normal(size=(count, bands)) + 0.5 * y[:, None] + 1), torch.tensor(y)


def gradient(x, y, weights, bias, cost):
    """The size of the objective's gradient, which is zero at the solution and nowhere else."""
    pull = 2 * cost * y * (y.abs() - y * (x @ weights + bias)).clamp(min=0)
    return max((weights - pull @ x).abs().max(), pull.sum().abs()) / (1 + pull.abs().sum())


@pytest.mark.parametrize(("count", "cost"), [(9, 1000), (90, 0.1), (90, 30), (300, 3)])
def test_radial_machine_is_scikit_learns(count, cost):
    x, y = overlapping(count, 4)
    kernel = (-0.3 * torch.cdist(x, x).square()).exp()
    ours = solve(KernelForm(kernel[None]), y[None], cost)
    # The squared hinge is a hard margin on a kernel with 1/2C added to its diagonal.
    peer = SVC(kernel="precomputed", C=1e9, tol=1e-8).fit(kernel + torch.eye(count) / (2 * cost), y)
    assert ours.weights[0].nonzero()[:, 0].tolist() == sorted(peer.support_)
    np.testing.assert_allclose(ours.values[0], peer.decision_function(kernel), atol=1e-4)


@pytest.mark.parametrize("cost", [0.01, 1, 100])
def test_linear_machine_is_scikit_learns_in_both_forms(cost):
    x, y = overlapping(80, 5)
    # Scaling the intercept's feature up takes the peer's penalty off it.
    peer = LinearSVC(C=cost, dual=False, tol=1e-12, intercept_scaling=1e3, max_iter=10**4).fit(x, y)
    for form in FeatureForm(x[None]), KernelForm((x @ x.T)[None]):
        values = solve(form, y[None], cost).values[0]
        np.testing.assert_allclose(values, peer.decision_function(x), atol=1e-3)


@pytest.mark.parametrize("full_steps", [0, 10])
def test_every_problem_of_a_batch_reaches_its_optimum(full_steps, monkeypatch):
    monkeypatch.setattr(solver, "_FULL_STEPS", full_steps)
    generator = torch.Generator().manual_seed(0)
    x = torch.stack([overlapping(40, 8, seed)[0] for seed in range(10)])
    x[:, 1], x[:, 6] = x[:, 0], x[:, 3]  # repeated pixels, with unlike and like labels
    targets = overlapping(40, 8)[1] * (torch.rand(60, 40, generator=generator) < 0.7)
    costs = torch.logspace(-2, 4, 6, dtype=torch.float64).repeat(10)
    guess = 3 * torch.randn(60, 40, generator=generator).double()
    primal = solve(FeatureForm(x), targets, costs, guess)
    dual = solve(KernelForm(x @ x.mT), targets, costs)
    for p in range(60):
        assert gradient(x[p // 6], targets[p], primal.weights[p], primal.biases[p], costs[p]) < 1e-6
    torch.testing.assert_close(dual.values, primal.values, atol=1e-4, rtol=1e-4)


def test_recovers_from_a_guess_that_leaves_no_pixel_active():
    x, y = overlapping(30, 3)
    for form in FeatureForm(x[None]), KernelForm((x @ x.T)[None]):
        cold = solve(form, y[None], 1.0)
        torch.testing.assert_close(solve(form, y[None], 1.0, 5 * y[None]).values, cold.values)


def test_says_so_if_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    x, y = overlapping(60, 3)
    with pytest.warns(InputWarning, match="did not converge"):
        solve(FeatureForm(x[None]), y[None], 10.0)


def test_says_so_if_a_system_has_no_solution():
    x, y = overlapping(30, 3)
    with pytest.raises(InputError, match="no solution"):
        solve(KernelForm(-(x @ x.T)[None]), y[None], 10.0)


def test_batches_hold_each_problem_once_with_its_own_pixels():
    index = torch.arange(4).repeat_interleave(torch.tensor([400, 2, 3, 300]))
    sides = torch.tensor([[0, 1, -1, 0], [1, 0, 0, -1], [-1, 1, 1, 0], [0, -1, 1, 0]])
    found, rebuilt = list(batches(index, sides, 5)), torch.zeros(4, len(index)).double()
    for batch in found:
        rebuilt.index_put_((batch.problems[:, None], batch.pixels), batch.targets, accumulate=True)
    assert torch.equal(rebuilt, sides[:, index].double())
    assert [batch.pixels.shape for batch in found] == [(1, 700), (1, 405), (2, 5)]


def test_large_matrices_are_not_held_all_at_once():
    assert by_size([1000] * 9) == [slice(0, 4), slice(4, 8), slice(8, 9)]
