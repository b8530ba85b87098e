"""Fitting a committee's members, so that they differ, and asking them."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import torch
from torch import Tensor

from hsi_torch.core.part import Spec, build
from hsi_torch.core.registry import name_of
from hsi_torch.errors import InputError
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.samples.resampling import bootstrap, resampled
from hsi_torch.samples.sample import Sample

_SEED_STRIDE = 1009


def pixelwise(spec: Classifier | Spec) -> Classifier:
    """Return an unfitted classifier, having checked that it needs no image."""
    classifier = build(spec, Classifier).clone()
    if classifier.spatial:
        raise InputError(
            "The classifiers in a committee or a cascade see single pixels. Put the spatial "
            "steps before or after the whole, with features=[...] or smoothing=[...]."
        )
    return classifier


def kind_of(member: Classifier) -> str:
    """Name a classifier; a pipeline goes by the classifier in it."""
    kind = name_of(type(member))
    return kind_of(cast(Classifier, member.classifier)) if kind == "pipeline" else kind


def opinions_of(members: Iterable[Any], x: Tensor) -> Tensor:
    """Return each member's log-posteriors, `(N, M, C)`. A batch of networks counts as many."""
    return torch.cat([m.opinions(x) if isinstance(m, MLP) else m(x)[:, None] for m in members], 1)


def reseeded(member: Classifier, shift: int) -> Classifier:
    """Return an unfitted copy, with every seed in it moved on by `shift`."""
    copy = member.clone()
    for part in copy.modules():
        if isinstance(seed := getattr(part, "seed", None), int):
            vars(part)["seed"] = seed + _SEED_STRIDE * shift
    return copy.clone()


def fit_bagged(members: Sequence[Classifier], sample: Sample, seed: int) -> None:
    """Fit each member to its own bootstrap sample."""
    generator = torch.Generator().manual_seed(seed)
    for member in members:
        member.fit_sample(resampled(sample, bootstrap(sample.index, generator)))
