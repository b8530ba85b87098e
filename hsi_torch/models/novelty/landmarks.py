"""A few points that stand for the training pixels, and the distance to the nearest."""

import torch
from torch import Tensor

from hsi_torch.core.sums import group_sums
from hsi_torch.samples.thinning import thin

_A_CLASS = 8
_FEWEST, _MOST = 64, 1024
_ROUNDS = 5


def place_landmarks(x: Tensor, index: Tensor) -> Tensor:
    """Return the k-means `(M, F)` of each class of the pixels `(N, F)`."""
    count = min(max(_A_CLASS * (int(index.max()) + 1), _FEWEST), _MOST)
    first = thin(index, count, seed=0)
    landmarks = x[first]
    if len(first) == len(x):
        return landmarks
    foreign = index[:, None] != index[first]
    for _ in range(_ROUNDS):
        nearest = _excess(x, landmarks).masked_fill(foreign, torch.inf).argmin(1)
        members = nearest.bincount(minlength=len(first))[:, None]
        sums = group_sums(x, nearest, len(first))
        landmarks = torch.where(members > 0, sums / members, landmarks)
    return landmarks


def squared_distance(x: Tensor, landmarks: Tensor) -> Tensor:
    """Return that from each of `(N, F)` to the nearest landmark, `(N,)`."""
    return _excess(x, landmarks.to(x.dtype)).amin(1) + x.square().sum(1)


def _excess(x: Tensor, landmarks: Tensor) -> Tensor:
    """Return ‖x − m‖² − ‖x‖², `(N, M)`, which is one product."""
    return torch.addmm(landmarks.square().sum(1), x, landmarks.T, alpha=-2)
