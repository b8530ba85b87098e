"""What the device does with a tile: from its pixels to the layers of a map."""

import math
from collections.abc import Collection
from typing import Any
from weakref import WeakSet

import torch
from torch import Tensor

from hsi_torch.core.hardware import first_line
from hsi_torch.core.pixels import float_type
from hsi_torch.errors import warn
from hsi_torch.features.spatial.step import SpatialTransform
from hsi_torch.inference.graphs import GROWTH, Padding, run_compiled
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.draft import Draft
from hsi_torch.models.novelty.confidence import confidence_of, novelty_of
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.models.smoothing.smoother import Smoother

_LAYERS = ("class", "confidence", "novelty", "probabilities")
_UNCOMPILED: WeakSet[Classifier] = WeakSet()  # models that no graph could be made of


def needs_scores(layers: Collection[str]) -> bool:
    """Whether these layers take the scores. Labels alone have a quicker path."""
    return "confidence" in layers or "probabilities" in layers


class TileModel:
    """A model, and the layers that are wanted of it.

    Args:
        unknown: Pixels of greater novelty get no class.
        compile: Run each tile as one compiled graph.
    """

    def __init__(
        self,
        model: Classifier,
        layers: Collection[str],
        unknown: float | None = None,
        compile: bool = False,
    ) -> None:
        self.model, self.layers, self.scores = model, layers, needs_scores(layers)
        measured = unknown is not None or "novelty" in layers or "confidence" in layers
        self.novelty, self.unknown = novelty_of(model) if measured else None, unknown
        self.compile, self._padding = compile, Padding()

    def bytes_per_pixel(self, itemsize: int, floating: bool = False) -> int:
        """Return the most memory that a pixel of a window takes, on the host or on the device.

        That includes the tile that is sent meanwhile. The model comes on top, and so does, on a
        CPU, one chunk of the size of its cache.

        Args:
            itemsize: The bytes of a stored value.
            floating: Whether that is a float. An integer of 4 bytes is computed in 8.
        """
        model, bands, classes = self.model, self.model.bands, len(self.model.classes)
        wide = 4 if itemsize <= 2 or (floating and itemsize == 4) else 8
        chunked = model.centre.is_cpu and not self.compile
        values = model.tile_values(self.scores, chunked) if self._classifies else 0
        if self.novelty is not None:
            values = max(values, self.novelty.tile_values(chunked))
        # Nodata needs a copy in floats. So does a graph, and CUDA's replay reads a second one.
        copies = (1 if model.centre.is_cpu else 2) if self.compile else model.spatial
        work = wide * (values + 4 * classes * self.scores + copies * bands) + 48
        if self.compile:
            work = math.ceil(GROWTH[1 + model.spatial] * work)
        # One tile is being read, one is classified, and the model may copy the bands it keeps.
        return bands * (3 * itemsize + 1) + work

    def __call__(
        self, pixels: Tensor, valid: Tensor | None = None, features: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Return the layers, with class indices for the classes.

        Args:
            pixels: A window `(h, w, B)` or pixels `(N, B)`, in their stored type.
            valid: Which pixels of a window have data, unless all do.
            features: What the model's `transform` would make of the window, if that is at hand.
        """
        if self.compile and self.model not in _UNCOMPILED and pixels.numel():
            try:
                return self._compiled(pixels, valid, features)
            except (torch.OutOfMemoryError, MemoryError):
                self._padding = Padding()  # a smaller tile must not be padded to this size
                raise
            except Exception as error:  # the compiler and a user's module may fail in any way
                reason, self._padding = first_line(error), Padding()
            found = self._eager(pixels, valid, features)  # a fault of the tile's is raised here
            if self.model not in _UNCOMPILED:
                _UNCOMPILED.add(self.model)
                warn(
                    f"This model could not be compiled ({reason}), so it runs without compile, "
                    "to the same labels. Leave out compile=true to save the attempt."
                )
            return found
        return self._eager(pixels, valid, features)

    @property
    def _classifies(self) -> bool:
        return self.scores or "class" in self.layers

    @torch.no_grad()
    def _eager(
        self, pixels: Tensor, valid: Tensor | None, features: Tensor | None
    ) -> dict[str, Tensor]:
        if valid is not None:
            pixels = pixels.to(float_type(pixels), copy=True)
            pixels.masked_fill_(~valid[..., None], torch.nan)
        found = {} if self.novelty is None else {"novelty": self.novelty(pixels)}
        if features is not None and self._classifies:
            assert isinstance(self.model, Pipeline)
            found["indices"], found["scores"] = self.model.classify_features(features)
        elif self.scores:
            found["indices"], found["scores"] = self.model.predict_with_scores(pixels)
        elif self._classifies:
            found["indices"] = self.model.predict_index(pixels)
        return self._layers(found)

    @torch.no_grad()
    def _compiled(
        self, pixels: Tensor, valid: Tensor | None, features: Tensor | None
    ) -> dict[str, Tensor]:
        model, shape = self.model, pixels.shape[:-1]
        model.prepare_drafts()
        size = shape if model.spatial else (shape.numel(),)
        room = self._padding.holding(size) if _may_be_padded(model) else tuple(size)
        tiles = [self._padded(each, room, slot) for slot, each in enumerate((pixels, features))]
        if valid is not None:
            tiles[0][tuple(map(slice, size))].masked_fill_(~valid.reshape(*size, 1), torch.nan)
        found = run_compiled(self._drafted, tiles, size, lent="seen")
        if "seen" in found:
            draft = Draft(found["indices"], found.get("scores"), found["seen"])
            found = self._layers(found) if model.settle(draft) else found
        names = [name for name in _LAYERS if name in found]
        return {
            name: found[name].reshape(*shape, *found[name].shape[len(size) :]) for name in names
        }

    def _padded(self, x: Tensor | None, room: tuple[int, ...], slot: int) -> Any:
        # Around a window there is no data. After a list of pixels, any will do.
        fill = torch.nan if self.model.spatial else 0
        return None if x is None else self._padding.padded(x, room, fill, slot)

    def _drafted(self, pixels: Tensor, features: Tensor | None) -> dict[str, Tensor]:
        """The graph. With the layers it returns what `settle` needs, if the model needs any."""
        model = self.model
        found = {} if self.novelty is None else {"novelty": self.novelty(pixels)}
        if not self._classifies:
            return found
        if features is None:
            draft = model.draft(pixels, self.scores)
        else:
            assert isinstance(model, Pipeline)
            draft = model.draft_features(features, self.scores)
        found |= {
            name: each for name, each in zip(Draft._fields, draft, strict=True) if each is not None
        }
        return self._layers(found) | (found if "seen" in found else {})

    def _layers(self, found: dict[str, Tensor]) -> dict[str, Tensor]:
        """Make the layers of the model's `indices` and `scores`, and the `novelty`."""
        layers = {"novelty": found["novelty"]} if "novelty" in found else {}
        if "indices" in found:
            layers["class"] = found["indices"]
            if self.unknown is not None:
                layers["class"] = found["indices"].masked_fill(found["novelty"] > self.unknown, -1)
        if "probabilities" in self.layers:
            layers["probabilities"] = found["scores"].exp()
        if "confidence" in self.layers:
            layers["confidence"] = confidence_of(
                layers["class"], found["scores"], found.get("novelty")
            )
        return layers


def _may_be_padded(model: Classifier) -> bool:
    steps = (step for step in model.modules() if isinstance(step, SpatialTransform | Smoother))
    return all(step.border_is_nodata for step in steps)
