"""Batches of labelled pixels, shared out among the ranks so that each pixel counts once.

Lightning's own distributed sampler pads the data to a multiple of the ranks, which would count
some pixels twice. Here each rank takes every n-th pixel of each batch, so all ranks have the same
number of batches, though some may be empty.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from lightning import Trainer
from torch import Tensor

from hsi_torch.models.classifier import Classifier
from hsi_torch.models.gradient_training import Learner, Schedule
from hsi_torch.samples.sample import Sample

_BATCH = 8192


class TestBatch(NamedTuple):
    """`pixels[where]` are the test pixels numbered `members`, whose true classes are `codes`."""

    pixels: Tensor
    where: tuple[Tensor, ...]
    members: Tensor
    codes: Tensor


@dataclass(frozen=True)
class Batches:
    """A data loader: `make` starts an epoch of `count` batches."""

    make: Callable[[], Iterator[Any]]
    count: int

    def __iter__(self) -> Iterator[Any]:
        return self.make()

    def __len__(self) -> int:
        return self.count


def own(rows: Tensor, trainer: Trainer) -> Tensor:
    """Return this rank's share of some rows."""
    return rows[trainer.global_rank :: trainer.world_size]


def scheduled(learner: Learner, schedule: Schedule, trainer: Trainer) -> Batches:
    """Return the batches of a gradient fit, whole: a rank takes its share after the noise."""

    def epoch() -> Iterator[Sequence[Tensor]]:
        for rows in schedule.batches(trainer.current_epoch):
            yield learner.perturbed(*(tensor[rows] for tensor in schedule.train))

    return Batches(epoch, len(schedule.batches(0)))


def in_order(sample: Sample, trainer: Trainer) -> Batches:
    """Return this rank's pixels and their class indices."""
    rows = _own_rows(len(sample), trainer)
    return Batches(lambda: ((sample.x[r], sample.index[r]) for r in rows), len(rows))


def for_testing(model: Classifier, sample: Sample, trainer: Trainer) -> Iterable[TestBatch]:
    """Return this rank's pixels, in their windows if the model looks at neighbours."""
    if sample.scene and model.spatial:
        return _windows(sample, model, trainer)
    rows, x = _own_rows(len(sample), trainer), sample.x
    return Batches(lambda: (TestBatch(x[r], (), r, sample.codes[r]) for r in rows), len(rows))


def _own_rows(count: int, trainer: Trainer) -> list[Tensor]:
    return [own(batch, trainer) for batch in torch.arange(count).split(_BATCH)]


def _windows(sample: Sample, model: Classifier, trainer: Trainer) -> Iterator[TestBatch]:
    assert sample.scene is not None
    for window in sample.scene.windows(model.halo, stride=model.stride):
        members, *where = (own(t, trainer) for t in (window.members, window.rows, window.cols))
        yield TestBatch(window.pixels, tuple(where), members, sample.codes[members])
