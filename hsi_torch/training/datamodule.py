"""The data module for a user's own `Trainer`."""

from collections.abc import Iterator, Mapping
from typing import Any

import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, RandomSampler

from hsi_torch.core.precision import in_full_precision
from hsi_torch.data.dataset import SceneDataset
from hsi_torch.errors import InputError, check_number
from hsi_torch.io.cubes import CubeSource


class _Shuffled(RandomSampler):
    """Torch's own sampler fails where CUDA is the default device."""

    @in_full_precision
    def __iter__(self) -> Iterator[int]:
        return iter(list(super().__iter__()))


class SceneDataModule(LightningDataModule):
    """The labelled pixels or patches of a cube, split so that fields stay whole.

    The labels are read at once, so that a network can be sized by `channels` and `classes`.

    Args:
        cube: What `SceneDataset` takes, as are `labels` and `options`, such as `patch=5`.
        split: `regions`, `blocks` or `random`: see `SceneDataset.split`. Or settings of
            `hsi-train`'s `split`, such as `{"kind": "random", "train": 0.1}`, for exactly the
            training and test pixels of that command with the same `seed`.
        validation: The share of each class's regions that is held out to validate on. It may be 0.
            Unless given it is 0.2, or 0 with the command's settings.
        test: Likewise, to test on: 0.2, unless those settings or `test_labels` say what is tested.
        test_labels: A fixed test set, in any form that `labels` may have.
        trial: Which of the repeats and folds of the command's settings, from 0.
        batch_size: For the data loaders.
        num_workers: Likewise.
        seed: For the split. The order of the batches comes from torch's generator, as is usual.

    Attributes:
        train_dataset: With `val_dataset` and `test_dataset`, the three parts.
    """

    def __init__(
        self,
        cube: CubeSource,
        labels: Any,
        *,
        split: str | Mapping[str, Any] = "regions",
        validation: float | None = None,
        test: float | None = None,
        test_labels: Any = None,
        trial: int = 0,
        batch_size: int = 64,
        num_workers: int = 0,
        seed: int = 0,
        **options: Any,
    ) -> None:
        super().__init__()
        check_number("batch_size", batch_size, least=1, whole=True)
        check_number("num_workers", num_workers, least=0, whole=True)
        self.batch_size, self.num_workers = batch_size, num_workers
        as_command = isinstance(split, Mapping)
        is_fixed = as_command or test_labels is not None
        if is_fixed and test:
            raise InputError("test_labels, or the split's settings, give the test set. Omit test.")
        validation = (0 if as_command else 0.2) if validation is None else validation
        # The test set is drawn first, so that it does not change with the share to validate on.
        shares = [validation] if is_fixed else [0.2 if test is None else test, validation]
        whole = SceneDataset(cube, labels, test_labels=test_labels, **options)
        self.train_dataset, *held = whole.split(*shares, kind=split, seed=seed, trial=trial)
        self.val_dataset, self.test_dataset = held if is_fixed else held[::-1]

    @property
    def classes(self) -> Tensor:
        """The class code of each class index, ascending, `(C,)`."""
        return self.train_dataset.classes

    @property
    def channels(self) -> int:
        """How many features a pixel has."""
        return self.train_dataset.channels

    def train_dataloader(self) -> DataLoader[Any]:
        # Batch normalisation refuses a batch of one.
        lone = len(self.train_dataset) % self.batch_size == 1
        sampler = _Shuffled(self.train_dataset)
        return self._loader(self.train_dataset, sampler=sampler, drop_last=lone)

    def val_dataloader(self) -> Any:
        return self._loader(self.val_dataset) if len(self.val_dataset) else []

    def test_dataloader(self) -> Any:
        return self._loader(self.test_dataset) if len(self.test_dataset) else []

    def _loader(self, dataset: SceneDataset, **options: Any) -> DataLoader[Any]:
        return DataLoader(
            dataset,
            self.batch_size,
            num_workers=self.num_workers,
            persistent_workers=self.num_workers > 0,
            pin_memory=torch.cuda.is_available(),
            **options,
        )
