"""Judging scores by held-out pixels: which to hold out, how far to trust scores, and a gain."""

from dataclasses import replace

import torch
from torch import Tensor

from hsi_torch.samples.sample import Sample

_CELL = 5  # pixels; labels less than one or two cells apart count as of one field
_SMALLEST_REGION = 5
_NEWTON_STEPS = 12

Folds = list[tuple[Tensor, Tensor]]


def near_and_far_rounds(sample: Sample, count: int, seed: int = 0) -> tuple[Folds, Folds]:
    """Return two rounds of `Sample.folds`, which hold each pixel out twice.

    A map covers both the rest of the labelled fields and fields that have no label. So in a scene
    one round holds out single pixels, and the other whole regions, or clusters of scattered pixels.
    A table keeps its groups whole in both.
    """
    near = far = sample
    if sample.scene is not None:
        near, far = replace(sample, groups=None), replace(sample, groups=fields(sample))
    return list(near.folds(count, seed)), list(far.folds(count, seed + 1))


def near_and_far_folds(sample: Sample, count: int, seed: int = 0) -> Folds:
    """Return the folds of both `near_and_far_rounds`."""
    near, far = near_and_far_rounds(sample, count, seed)
    return near + far


def negative_log_likelihood(scores: Tensor, truth: Tensor) -> Tensor:
    """Return −ln P(true class) of each pixel, `(N,)`, from scores `(N, C)`."""
    return torch.nn.functional.cross_entropy(scores, truth, reduction="none")


def inverse_temperature(scores: Tensor, truth: Tensor) -> Tensor:
    """Return the a for which softmax(a · scores) best predicts `truth`: temperature scaling.

    One imagined pixel in N + 2 is of any class alike, which keeps a finite when every answer is
    right. With no pixels a is 1.
    """
    factor = scores.new_ones(())
    if not len(truth):
        return factor
    wanted = scores.gather(1, truth[:, None]).mean().lerp(scores.mean(), 1 / (len(truth) + 2))
    for _ in range(_NEWTON_STEPS):
        posteriors = (factor * scores).softmax(-1)
        expected = (posteriors * scores).sum(-1, keepdim=True)
        curvature = (posteriors * (scores - expected).square()).sum(-1).mean()
        step = (wanted - expected.mean()) / curvature.clamp(min=1e-12)
        factor = (factor + step).clamp(factor / 2, factor * 2)
    return factor


def matched_inverse_temperature(
    scores: Tensor, truth: Tensor, weights: Tensor | None = None
) -> Tensor:
    """Return the a for which the mean top probability of softmax(a · scores) is the accuracy.

    Unlike `inverse_temperature`, it is not swayed by the few pixels on which a Gaussian is
    wrong by a thousand nats. One imagined pixel is wrong and one right, which keeps a finite.

    Args:
        weights: How much each pixel counts, `(N,)`, summing to one; by default all alike.
    """
    if not len(truth):
        return scores.new_ones(())
    if weights is None:
        weights = scores.new_full(truth.shape, 1 / len(truth))
    right = len(truth) * weights @ (scores.argmax(-1) == truth).to(weights)
    accuracy = (right + 1) / (len(truth) + 2)
    log_factor = scores.new_zeros(())
    for step in 4 * 0.5 ** torch.arange(12):  # bisection of ln a from −8 to 8
        confidence = weights @ (log_factor.exp() * scores).softmax(-1).amax(-1)
        log_factor = log_factor + step.item() * (accuracy - confidence).sign()
    return log_factor.exp()


def clearly_less(losses: Tensor, others: Tensor) -> bool:
    """Whether some pixels' `losses` are below their `others` by over a standard error.

    Each pixel was held out twice, so they count as half as many.
    """
    gains = others - losses
    return len(gains) > 2 and bool(gains.mean() > gains.std() / (len(gains) / 2) ** 0.5)


def fields(sample: Sample) -> Tensor:
    """Return each pixel's group. Scattered pixels of a scene are gathered into clusters."""
    if sample.scene is None:
        own = torch.arange(len(sample), device=sample.index.device)
        return own if sample.groups is None else sample.groups
    clusters = _clusters(sample)
    if sample.groups is None:
        return clusters
    _, groups, sizes = sample.groups.unique(return_inverse=True, return_counts=True)
    return groups.where(sizes[groups] >= _SMALLEST_REGION, -1 - clusters)


def _clusters(sample: Sample) -> Tensor:
    """Number the sets of touching cells that hold a class: a guess at its fields."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    assert sample.scene is not None
    image, row, col = sample.scene.positions.T
    # Doubled, two classes or images are never within one step of each other.
    places = torch.stack([2 * sample.index.cpu(), 2 * image, row // _CELL, col // _CELL], 1)
    cells, cell = places.unique(dim=0, return_inverse=True)
    tree = KDTree(cells.numpy())
    touching = tree.sparse_distance_matrix(tree, 1, p=torch.inf, output_type="coo_matrix")
    return torch.as_tensor(connected_components(touching)[1])[cell].to(sample.index)
