"""Radial machines as sums over support vectors: exact, or of low rank for many pixels."""

from typing import NamedTuple

import torch
from torch import Tensor

from hsi_torch.core.limits import check_memory
from hsi_torch.models.svm.batches import batches, pack, problem_sizes
from hsi_torch.models.svm.forms import FeatureForm
from hsi_torch.models.svm.kernels import RadialKernel, radial, squared_distances
from hsi_torch.models.svm.solver import solve

_JITTER = 1e-4  # keeps the weights of nearly equal landmarks small enough for float32
_SPARE_LANDMARKS = 32
_CHUNK_PIXELS = 2048


class Expansion(NamedTuple):
    """K functions fₖ(x) = bₖ + Σ β·exp(−γ‖x − xᵢ‖²), as a list of T terms.

    Attributes:
        problems: k of each term, `(T,)`.
        pixels: i of each term, `(T,)`.
        weights: β of each term, `(T,)`.
        biases: b, `(K,)`.
    """

    problems: Tensor
    pixels: Tensor
    weights: Tensor
    biases: Tensor


def exact_expansion(
    kernel: RadialKernel, index: Tensor, sides: Tensor, cost: float, gamma: float
) -> Expansion:
    """Solve the problems `sides` `(K, C)` on the kernel's pixels, whose classes are `index`."""
    terms, biases = [], kernel.x.new_empty(len(sides))
    gammas = biases.new_full((1,), gamma)
    for batch in batches(index, sides, kernel.x.shape[1]):
        machines = solve(kernel.form(batch.pixels, gammas), batch.targets, cost)
        rows, columns = kept = machines.weights.nonzero(as_tuple=True)
        terms.append((batch.problems[rows], batch.pixels[rows, columns], machines.weights[kept]))
        biases[batch.problems] = machines.biases[:, 0]
    problems, pixels, weights = map(torch.cat, zip(*terms, strict=True))
    return Expansion(problems, pixels, weights, biases)


def low_rank_expansion(
    x: Tensor, index: Tensor, sides: Tensor, cost: float, gamma: float, subset: Tensor, rank: int
) -> Expansion:
    """Solve each problem on all its pixels, in the span of at most `rank` landmarks (Nyström).

    The exact machine of a `subset` of the pixels gives both the first guess and the landmarks: its
    support vectors, and as many again of the pixels next nearest to its margin. The subset must
    be in random order.
    """
    kernel = RadialKernel(x[subset])
    pilot = exact_expansion(kernel, index[subset], sides, cost, gamma)
    terms, biases = [], torch.empty_like(pilot.biases)
    lengths = pilot.problems.bincount(minlength=len(sides)).tolist()
    pilot_terms = pilot.problems.argsort(stable=True).split(lengths)
    sizes, offered = (problem_sizes(each, sides).tolist() for each in (index, index[subset]))
    for k, row in enumerate(sides.double()):
        own, signs = pilot_terms[k], row[index[subset]]
        supports, weights = pilot.pixels[own], pilot.weights[own]
        values = weights @ radial(-gamma * kernel.distances[supports]) + pilot.biases[k]
        nearest = (signs * values).clamp(min=1).where(signs != 0, torch.inf).argsort(stable=True)
        landmarks = nearest[: min(rank, 2 * len(supports) + _SPARE_LANDMARKS, offered[k])]
        among = radial(-gamma * kernel.distances[landmarks][:, landmarks])
        factor = torch.linalg.cholesky(among + torch.full_like(among[0], _JITTER).diag())
        members = pack(row[index][None] != 0, sizes[k])[0][0]
        features = _features(x, members, kernel.x[landmarks], factor, gamma)
        targets = row[index[members]]
        projected = weights @ _features(kernel.x, supports, kernel.x[landmarks], factor, gamma)
        guess = (features @ projected + pilot.biases[k])[None]
        machine = solve(FeatureForm(features[None]), targets[None], cost, guess)
        weights = torch.linalg.solve_triangular(factor.T, machine.weights.T, upper=True)[:, 0]
        terms.append((torch.full_like(landmarks, k), subset[landmarks], weights))
        biases[k] = machine.biases[0, 0]
    problems, pixels, weights = map(torch.cat, zip(*terms, strict=True))
    return Expansion(problems, pixels, weights, biases)


def _features(x: Tensor, pixels: Tensor, landmarks: Tensor, factor: Tensor, gamma: float) -> Tensor:
    """Return φ(x) = L⁻¹k(landmarks, x), whose inner products approximate the kernel."""
    check_memory(
        2 * 8 * len(pixels) * len(landmarks),
        f"A kernel of rank {len(landmarks):,} on {len(pixels):,} pixels",
        "Lower the support vector machine's rank, or train on fewer pixels.",
    )
    features = x.new_empty(len(pixels), len(landmarks))
    for chunk, out in zip(pixels.split(_CHUNK_PIXELS), features.split(_CHUNK_PIXELS), strict=True):
        values = radial(squared_distances(x[chunk], landmarks).mul_(-gamma))
        out.copy_(torch.linalg.solve_triangular(factor.T, values, upper=True, left=False))
    return features
