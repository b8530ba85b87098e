"""The labelled pixels of a cube, or the patches around them, as a torch dataset."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import fields
from typing import Any, Self

import numpy as np
import torch
import yaml
from torch import Tensor, nn
from torch.utils.data import Dataset

from hsi_torch.core.configs import choices
from hsi_torch.core.part import Spec
from hsi_torch.core.pixels import as_pixels
from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.progress import silence
from hsi_torch.data.inputs import Inputs
from hsi_torch.data.sources import read_scenes
from hsi_torch.data.splits import Split
from hsi_torch.errors import InputError, check_choice, check_number, warn
from hsi_torch.features.transform import Transform
from hsi_torch.io.cubes import CubeSource
from hsi_torch.io.labels import list_classes
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.networks.patches import Patches, check_patch


class SceneDataset(Dataset[tuple[Tensor, Tensor]]):
    """Pairs of a float32 pixel `(F,)` or patch `(F, patch, patch)`, and its class index.

    Bad bands and labelled pixels without data are left out, so no item holds a NaN. The features of
    the labelled pixels, and of those in their patches, are read once and kept in memory.

    >>> cube, labels = np.random.rand(6, 6, 2), np.repeat([10, 20], 18).reshape(6, 6)
    >>> dataset = SceneDataset(cube, labels, patch=3)
    >>> patch, index = dataset[-1]
    >>> tuple(patch.shape), int(dataset.classes[index])
    ((2, 3, 3), 20)

    Args:
        cube: What `fit_scene` takes, as are `labels` and the three `label_` arguments.
        patch: An odd side. The middle pixel stands in for neighbours that have no data or lie
            beyond the edge.
        features: Transforms of single pixels, such as `["scale"]` or `["mnf"]`, to be fitted to
            these pixels. With none, the values are as stored.
        test_labels: A fixed test set. It is not among the items: `split` returns it.
    """

    @in_full_precision
    def __init__(
        self,
        cube: CubeSource,
        labels: Any,
        *,
        patch: int | None = None,
        features: Sequence[Transform | Spec] = ("scale",),
        label_column: str | None = None,
        label_layer: str | Sequence[str] | None = None,
        label_zero: str | None = None,
        test_labels: Any = None,
    ) -> None:
        check_patch(patch)
        keys: dict[str, Any]
        keys = {"label_column": label_column, "label_layer": label_layer, "label_zero": label_zero}
        # In a list of its own, a list or glob of rasters is one scene.
        keys |= {"image": [cube], "labels": labels, "test_labels": test_labels}
        self._data = read_scenes(keys).screened()
        pixels = np.flatnonzero(~self._data.reserved)
        self._hold(pixels, Inputs.fitted(self._data.sample(pixels), features, patch))

    @property
    def classes(self) -> Tensor:
        """The class code of each class index, ascending, `(C,)`."""
        return self.inputs.steps.classes

    @property
    def channels(self) -> int:
        """F: how many features a pixel has."""
        return self.inputs.steps.transform(self._data.x[:1]).shape[-1]

    @property
    def positions(self) -> np.ndarray:
        """The row and column of each item, `(N, 2)`."""
        assert self._data.sites.positions is not None
        return self._data.sites.positions[self._pixels, 1:]

    def __len__(self) -> int:
        return len(self._pixels)

    def __getitem__(self, item: int) -> tuple[Tensor, Tensor]:
        return self.__getitems__([item])[0]

    @in_full_precision
    def __getitems__(self, items: Sequence[int]) -> list[tuple[Tensor, Tensor]]:
        """Return a batch of items. A `DataLoader` asks so, and patches are cut together."""
        x, index = self._x[list(items)], self._index[list(items)]
        return list(
            zip(self._patches.cut(x).contiguous() if self._patches else x, index, strict=True)
        )

    @in_full_precision
    def split(
        self,
        *shares: float,
        kind: str | Mapping[str, Any] = "regions",
        seed: int = 0,
        trial: int = 0,
    ) -> list[Self]:
        """Return a training set, a held-out set for each share, and last any fixed test set.

        The features of all are fitted anew to the training set, in which every class is.

        Args:
            shares: Of each class's regions, blocks or pixels.
            kind: `regions` keeps each polygon or connected field whole, unless it is the only one
                of its class. `blocks` keeps squares whole, and `random` nothing. Or settings of
                `hsi-train`'s `split`, such as `{"kind": "random", "train": 0.1}`: its test set is
                then the fixed one, and the shares come out of its training set.
            seed: For the draw. With those settings, it is the command's `seed`.
            trial: Which of their repeats and folds, from 0.
        """
        check_number("seed", seed, least=0, whole=True)
        for share in shares:
            check_number("A held-out share", share, least=0, most=1)
        if sum(shares) >= 1:
            raise InputError(f"The held-out shares {shares} leave nothing to train on.")
        pairs, reserved = [(self._pixels, np.arange(0))], np.flatnonzero(self._data.reserved)
        is_fixed = bool(len(reserved)) or isinstance(kind, Mapping)
        if isinstance(kind, Mapping):
            rule = _command_rule(kind)
            kind = "regions" if rule.kind == "none" else rule.kind
            if not len(reserved):
                drawn = rule(self._data.sites.select(self._pixels), seed, self._data.legend)
                pairs = [(self._pixels[kept], self._pixels[out]) for kept, out in drawn]
        check_choice("split", kind, ("regions", "blocks", "random"))
        check_number("trial", trial, least=0, most=len(pairs) - 1, whole=True)
        # No training patch reaches a held-out pixel across a cut.
        buffer = max(Split.buffer, (self.inputs.patch or 0) // 2)
        (train, test), held, left = pairs[trial], [], 1.0
        for share in shares:
            kept, out = np.arange(len(train)), np.arange(0)
            if share:
                rule = Split(kind, test=float(share / left), buffer=buffer)
                [(kept, out)] = rule(self._data.sites.select(train), seed, self._data.legend)
            held.append(train[out])
            train, left = train[kept], left - share
        if is_fixed:
            held.append(self._of_trained_classes(reserved) if len(reserved) else test)
        with silence():  # the whole set has warned of its bands
            steps = self.inputs.steps.features
            inputs = Inputs.fitted(self._data.sample(train), steps, self.inputs.patch)
        return [copy(self)._hold(pixels, inputs) for pixels in (train, *held)]

    @in_full_precision
    def classifier(self, network: nn.Module) -> Classifier:
        """Return a copy of a network that was trained on these items, to map with or to save."""
        return self.inputs.before(network)

    def _hold(self, pixels: np.ndarray, inputs: Inputs) -> Self:
        self._pixels, self.inputs = pixels, inputs
        self._index = torch.searchsorted(self.classes, torch.tensor(self._data.sites.codes[pixels]))
        self._patches: Patches | None = None
        if inputs.patch and len(pixels):
            scene = self._data.sample(pixels).after(inputs.steps.transform).scene
            assert scene is not None
            self._patches = Patches.gathered(scene, inputs.patch, self.channels)
            self._x = self._patches.middles
        else:
            self._x = inputs.steps.transform(as_pixels(self._data.x[pixels])).float()
        return self

    def _of_trained_classes(self, pixels: np.ndarray) -> np.ndarray:
        codes = self._data.sites.codes[pixels]
        known = np.isin(codes, self.classes.numpy())
        if not known.all():
            names = list_classes(np.unique(codes[~known]), self._data.legend)
            warn(
                f"Only the test labels hold {names}. Their {(~known).sum():,} pixels are left out."
            )
        return pixels[known]


def _command_rule(settings: Mapping[str, Any]) -> Split:
    """Return the rule of `split=KIND` with these settings. The others are as in `conf/split`."""
    check_choice("split kind", settings.get("kind"), choices("split"))
    for key in settings:
        check_choice("split setting", key, [field.name for field in fields(Split)])
    return Split(**yaml.safe_load(choices("split")[settings["kind"]]) | dict(settings))
