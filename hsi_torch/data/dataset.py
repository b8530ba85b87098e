"""The labelled pixels of a cube, or the patches around them, as a torch dataset."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import Dataset

from hsi_torch.core.part import Spec
from hsi_torch.core.pixels import as_pixels
from hsi_torch.core.progress import silence
from hsi_torch.data.inputs import Inputs, cut_patches
from hsi_torch.data.network import NetworkClassifier
from hsi_torch.data.scenes import labelled_scene
from hsi_torch.data.splits import Split
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.io.cubes import CubeSource
from hsi_torch.models.classifier import Classifier


class SceneDataset(Dataset[tuple[Tensor, Tensor]]):
    """Pairs of a float32 pixel `(F,)` or patch `(F, patch, patch)`, and its class index.

    Bad bands and labelled pixels without data are left out, so no item holds a NaN. The labelled
    spectra are kept in memory. A patch is read when it is asked for, by each worker for itself.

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
    """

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
    ) -> None:
        if patch is not None:
            check_number("patch", patch, least=1, most=1023, whole=True)
            if patch % 2 == 0:
                raise InputError(f"patch is {patch}. Give an odd side, so that it has a middle.")
        data = labelled_scene(cube, labels, column=label_column, layer=label_layer, zero=label_zero)
        self._data = data.screened()
        self._pixels = np.arange(len(self._data.x))
        self.inputs = Inputs.fitted(self._data.sample(self._pixels), features, patch)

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

    def __getitems__(self, items: Sequence[int]) -> list[tuple[Tensor, Tensor]]:
        """Return a batch of items. A `DataLoader` asks so, and pixels are transformed together."""
        pixels, side = self._pixels[list(items)], self.inputs.patch
        index = torch.searchsorted(self.classes, torch.as_tensor(self._data.sites.codes[pixels]))
        x = self._patches(pixels, side) if side else self._transformed(self._data.x[pixels])
        return list(zip(x, index, strict=True))

    def split(self, *shares: float, kind: str = "regions", seed: int = 0) -> list[Self]:
        """Return a training set, and then a held-out set for each share.

        The features of all are fitted anew to the training set, in which every class is.

        Args:
            shares: Of each class's regions, blocks or pixels.
            kind: `regions` keeps each polygon or connected field whole, unless it is the only one
                of its class. `blocks` keeps squares whole, and `random` nothing.
        """
        check_choice("split", kind, ("regions", "blocks", "random"))
        check_number("seed", seed, least=0, whole=True)
        for share in shares:
            check_number("A held-out share", share, least=0, most=1)
        if sum(shares) >= 1:
            raise InputError(f"The held-out shares {shares} leave nothing to train on.")
        # No training patch reaches a held-out pixel across a cut.
        buffer = max(Split.buffer, (self.inputs.patch or 0) // 2)
        train, held, left = self._pixels, [], 1.0
        for share in shares:
            kept, out = np.arange(len(train)), np.arange(0)
            if share:
                rule = Split(kind, test=float(share / left), buffer=buffer)
                [(kept, out)] = rule(self._data.sites.select(train), seed, self._data.legend)
            held.append(train[out])
            train, left = train[kept], left - share
        with silence():  # the whole set has warned of its bands
            steps = self.inputs.steps.features
            inputs = Inputs.fitted(self._data.sample(train), steps, self.inputs.patch)
        return [self._with(pixels, inputs) for pixels in (train, *held)]

    def classifier(self, network: nn.Module) -> Classifier:
        """Return a copy of a network that was trained on these items, as `predict_cube` takes."""
        return NetworkClassifier(network, self.inputs)

    def _with(self, pixels: np.ndarray, inputs: Inputs) -> Self:
        part = copy(self)
        part._pixels, part.inputs = pixels, inputs
        return part

    def _transformed(self, x: np.ndarray) -> Tensor:
        return self.inputs.steps.transform(as_pixels(x)).float()

    def _patches(self, pixels: np.ndarray, side: int) -> Tensor:
        """Lay the windows one under another, so that they are transformed and cut at once."""
        (cube,), halo = self._data.cubes, side // 2
        assert self._data.sites.positions is not None
        windows = np.full((len(pixels), side, side, cube.shape[2]), np.nan, self._data.x.dtype)
        for window, (_, row, col) in zip(windows, self._data.sites.positions[pixels], strict=True):
            top, left = max(row - halo, 0), max(col - halo, 0)
            found = cube.read_float(slice(top, row + halo + 1), slice(left, col + halo + 1))
            window[top - row + halo :, left - col + halo :][: len(found), : found.shape[1]] = found
        rows = torch.arange(len(pixels)) * side + halo
        strip = self._transformed(windows).flatten(0, 1)
        return cut_patches(strip, rows, torch.full_like(rows, halo), side)
