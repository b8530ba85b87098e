"""Batches of labelled pixels, shared out among the ranks so that each pixel counts once.

Lightning's own distributed sampler pads the data to a multiple of the ranks, which would count
some pixels twice. Here each rank takes every n-th pixel of each batch, so all ranks have the same
number of batches, though some may be empty.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor

from hsi_torch.data.labelled import LabelledData
from hsi_torch.models.descent import Schedule
from hsi_torch.stats.sample import Sample

_BATCH = 8192


class TestBatch(NamedTuple):
    """`pixels[where]` are the test pixels numbered `members`, whose true classes are `codes`."""

    pixels: Tensor
    where: tuple[Tensor, ...]
    members: Tensor
    codes: Tensor


@dataclass(frozen=True)
class _Batches:
    make: Callable[[], Iterator[Any]]
    count: int

    def __iter__(self) -> Iterator[Any]:
        return self.make()

    def __len__(self) -> int:
        return self.count


class PixelData(LightningDataModule):
    """One split of the labelled data.

    The Lightning module fits the pipeline's features first, and sets `features` and, for a
    gradient fit, `schedule`: those are what the training batches are cut from.
    """

    def __init__(self, data: LabelledData, train: np.ndarray, test: np.ndarray) -> None:
        super().__init__()
        self.data, self.train, self.test = data, train, test
        self.features: Sample | None = None
        self.schedule: Schedule | None = None

    def train_dataloader(self) -> _Batches:
        schedule, features = self.schedule, self.features
        if schedule is not None:
            return _Batches(lambda: self._epoch(schedule), len(schedule.batches(0)))
        assert features is not None
        rows = [self._own(batch) for batch in torch.arange(len(features)).split(_BATCH)]
        return _Batches(lambda: ((features.x[r], features.index[r]) for r in rows), len(rows))

    def test_dataloader(self) -> Any:
        assert self.trainer is not None
        model: Any = self.trainer.lightning_module.model
        sample = self.data.sample(self.test)
        if sample.scene and model.spatial:
            return self._windows(sample, model.halo)
        x = torch.as_tensor(self.data.x[self.test])
        rows = [self._own(batch) for batch in torch.arange(len(x)).split(_BATCH)]
        return _Batches(lambda: (TestBatch(x[r], (), r, sample.codes[r]) for r in rows), len(rows))

    def _epoch(self, schedule: Schedule) -> Iterator[tuple[list[Tensor], Tensor]]:
        """Yield each whole batch, and the numbers of the rows in it that are this rank's."""
        assert self.trainer is not None
        for batch in schedule.batches(self.trainer.current_epoch):
            yield [tensor[batch] for tensor in schedule.train], self._own(torch.arange(len(batch)))

    def _windows(self, sample: Sample, halo: int) -> Iterator[TestBatch]:
        assert sample.scene is not None
        for window in sample.scene.windows(halo):
            own = self._own(torch.arange(len(window.members)))
            members = window.members[own]
            where = (window.rows[own], window.cols[own])
            yield TestBatch(window.pixels, where, members, sample.codes[members])

    def _own(self, rows: Tensor) -> Tensor:
        assert self.trainer is not None
        return rows[self.trainer.global_rank :: self.trainer.world_size]
