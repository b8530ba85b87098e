"""Out-of-fold predictions of a committee's networks, from copies that train in the same batch.

A fold model has its member's starting weights, bands and bootstrap sample, but gives no weight to
one fold. So its opinions of that fold are those of the member, had it not seen them.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from hsi_torch.features.scale import Scale
from hsi_torch.models.gradient_training import Schedule
from hsi_torch.models.neural.mlp import MLP, of_mean_one


def can_share_batch(network: Any) -> bool:
    """Whether a fold's labels would stay from its fold models, and the members be unchanged.

    The fold models share the scaling, but other `inputs` may read labels; and early stopping ends
    for the whole batch at once. Levenberg–Marquardt would save nothing.
    """
    return network.solver == "adam" and not network.patience and isinstance(network.inputs, Scale)


def add_fold_models(network: MLP, schedule: Schedule, fitting: Sequence[Tensor]) -> Schedule:
    """Add to a network that has started one set of fold models for each mask of pixels to learn."""
    x, index, weights = schedule.train
    network.layers.pick(torch.arange(network.copies, device=x.device).repeat(1 + len(fitting)))
    folds = [of_mean_one(weights * mask[:, None]) for mask in fitting]
    return replace(schedule, train=(x, index, torch.cat([weights, *folds], 1)))


def split_off_fold_models(network: MLP) -> list[MLP]:
    """Leave the network its own members, and return the fold models of each fold."""
    first = network.layers.tensors()[0]
    own, *others = torch.arange(len(first), device=first.device).split(network.copies)
    fold_models = [copy.deepcopy(network) for _ in others]
    for model, members in zip([network, *fold_models], [own, *others], strict=True):
        model.layers.pick(members)
    return fold_models
