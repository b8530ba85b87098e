"""A rasterio dataset that the user opened, and that is theirs to close."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.handle import Handle
from hsi_torch.io.gdal.datasets import open_dataset
from hsi_torch.io.paths import as_address, describe_source


class RasterioDataset:
    """Stands in for a `Handle`. Once it is closed, and in other processes, its file is reopened.

    Attributes:
        name: What messages call it.
        paths: Its local file, if it has one.
    """

    def __init__(self, dataset: Any) -> None:
        source = dataset
        while hasattr(source, "src_dataset"):  # a WarpedVRT
            source = source.src_dataset
        self.name, self.paths = describe_source(source.name)
        if source.mode == "w" and not source.closed:
            raise InputError(f"{self.name} is open for writing. Close it, and open it to read.")
        if source.name.startswith("/vsimem/"):
            self.name = "the MemoryFile"
        # What a WarpedVRT shows is in no file.
        file = as_address(source.name) or next(iter(self.paths), None)
        where = file if source is dataset else None
        look = _look(dataset)
        self._own = Handle(partial(_reopen, where, self.name, getattr(source, "options", {}), look))
        self._datasets = {os.getpid(): (dataset, source)}
        self._turn: Handle[object] = Handle(object)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_datasets": {}}

    def __deepcopy__(self, memo: dict[int, Any]) -> "RasterioDataset":
        return self

    @contextmanager
    def use(self) -> Iterator[Any]:
        """Yield an open dataset, to one thread at a time."""
        with self._turn.use():
            theirs = self._datasets.get(os.getpid())
            if theirs and not any(dataset.closed for dataset in theirs):
                yield theirs[0]
                return
        with self._own.use() as dataset:
            yield dataset


def _look(dataset: Any) -> tuple[Any, ...]:
    return dataset.shape, dataset.transform


def _reopen(where: Any, name: str, options: dict[str, Any], look: tuple[Any, ...]) -> Any:
    try:
        dataset = None if where is None else open_dataset(where, **options)
    except OSError:
        dataset = None
    if dataset is None or _look(dataset) != look:
        raise InputError(
            f"The rasterio dataset of {name} is closed, or belongs to another process, and cannot "
            "be opened again as it was. Use it inside its `with` block, or save it to a file."
        )
    return dataset
