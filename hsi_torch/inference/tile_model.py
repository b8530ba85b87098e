"""What the device does with a tile: from its pixels to the layers of a map."""

from collections.abc import Collection

import torch
from torch import Tensor

from hsi_torch.core.pixels import as_float
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.novelty.confidence import confidence_of, novelty_of
from hsi_torch.models.pipeline import Pipeline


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
        self.compile = compile

    def bytes_per_pixel(self, itemsize: int) -> int:
        """Return about how much memory a pixel takes, with the tile that is sent meanwhile."""
        model, bands, classes = self.model, self.model.bands, len(self.model.classes)
        # One tile is being read, one is classified, and the model may copy the bands it keeps.
        cost = bands * (3 * itemsize + 1) + 48
        if self.scores:
            cost += 4 * 4 * classes
        if model.spatial:
            # Spatial steps hold whole tiles of floats, where per-pixel models work in small chunks.
            cost += 4 * getattr(model, "image_scratch", 5 * bands + 8 * classes)
        return cost

    def __call__(
        self, pixels: Tensor, valid: Tensor | None = None, features: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Return the layers, with class indices for the classes.

        Args:
            pixels: A window `(h, w, B)` or pixels `(N, B)`, in their stored type.
            valid: Which pixels of a window have data, unless all do.
            features: What the model's `transform` would make of the window, if that is at hand.
        """
        if valid is not None:
            pixels = as_float(pixels).where(valid[..., None], torch.nan)
        found: dict[str, Tensor] = {}
        if self.novelty is not None:
            found["novelty"] = self.novelty(pixels)
        if features is not None and (self.scores or "class" in self.layers):
            assert isinstance(self.model, Pipeline)
            found["class"], scores = self.model.classify_features(features)
        elif self.scores:
            found["class"], scores = self.model.predict_with_scores(pixels)
        elif "class" in self.layers:
            found["class"] = self.model.predict_index(pixels)
        if self.unknown is not None and "class" in found:
            found["class"] = found["class"].masked_fill(found["novelty"] > self.unknown, -1)
        if "probabilities" in self.layers:
            found["probabilities"] = scores.exp()
        if "confidence" in self.layers:
            found["confidence"] = confidence_of(found["class"], scores, found.get("novelty"))
        return found
