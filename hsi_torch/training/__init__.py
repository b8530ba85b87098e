"""Fitting and testing under Lightning: the commands' runs, and three classes for users' own.

Those are imported on first use, so that a command can refuse its input before Lightning loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hsi_torch.data.dataset import SceneDataset as SceneDataset
    from hsi_torch.training.datamodule import SceneDataModule as SceneDataModule
    from hsi_torch.training.task import ClassificationTask as ClassificationTask

_HOMES = {
    "ClassificationTask": "training.task",
    "SceneDataModule": "training.datamodule",
    "SceneDataset": "data.dataset",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hsi_torch.training' has no attribute {name!r}")
    return getattr(import_module(f"hsi_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
