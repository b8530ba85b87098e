"""The two halves of the work on a tile: loading it, and classifying it."""

import math
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from hsi_torch.inference.mask import Mask
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.inference.tiles import Tile
from hsi_torch.inference.transfer import Transfer
from hsi_torch.io.cubes import Cube
from hsi_torch.io.maps.layout import code_type
from hsi_torch.samples.images import Image

# Picking out the wanted pixels copies them, which pays only if it saves enough of the others.
_PICK_BELOW = 0.75
_SAMPLE_PIXELS = 1024


@dataclass(frozen=True)
class Loaded:
    """A tile on the model's device, in its stored type.

    Attributes:
        pixels: The window `(h, w, B)`; just the wanted pixels `(N, B)`; or None if none is.
        valid: Which pixels of the window have data, if the model must be told.
        wanted: Which pixels of the tile have data and lie in the mask.
        sample: A few of those, `(n, B)`.
    """

    tile: Tile
    pixels: Tensor | None
    valid: Tensor | None
    wanted: np.ndarray
    sample: np.ndarray


@dataclass(frozen=True)
class Classified:
    """A tile's values in each layer of the map that was asked for, and its `Loaded.sample`."""

    tile: Tile
    layers: dict[str, np.ndarray]
    sample: np.ndarray


class TileClassifier:
    """`load` may run in another thread than `classify`, one tile ahead of it.

    Args:
        tiles: How many there are, among which the sample of the pixels is shared.
        features: What the model's `transform` would make of the cube.
    """

    def __init__(
        self,
        compute: TileModel,
        cube: Cube,
        mask: Mask | None,
        tiles: int,
        features: Image | None = None,
    ) -> None:
        model = compute.model
        self.model, self.cube, self.mask, self.features = model, cube, mask, features
        self.layers, self.compute = compute.layers, compute
        self.sample_size = math.ceil(_SAMPLE_PIXELS / tiles)
        codes = [*model.classes.tolist(), model.unclassified]
        self.codes = np.array(codes, code_type(codes))
        self.bands = model.band_mask.numpy(force=True)
        self._send = Transfer(model.centre.device)

    def load(self, tile: Tile) -> Loaded:
        """Read a tile and send it to the device."""
        wanted = self.mask(tile.rows, tile.cols) if self.mask else np.ones(tile.shape, bool)
        if wanted.any():
            pixels, valid = self.cube.read(*tile.window, self.bands)
            wanted = wanted & valid[tile.core]
        places = np.flatnonzero(wanted)
        if not len(places):
            return Loaded(tile, None, None, wanted, np.empty((0, len(self.bands))))
        spread = np.linspace(0, len(places) - 1, min(self.sample_size, len(places))).astype(int)
        sample = pixels[tile.core][np.unravel_index(places[spread], tile.shape)]
        if not self.model.spatial and len(places) < _PICK_BELOW * wanted.size:
            pixels = pixels[wanted]
        gaps = self.model.spatial and not valid.all()
        return Loaded(tile, self._send(pixels), self._send(valid) if gaps else None, wanted, sample)

    def classify(self, loaded: Loaded) -> Classified:
        """Run the model on a loaded tile."""
        tile, wanted = loaded.tile, loaded.wanted
        found = {}
        if loaded.pixels is not None:
            features = self.features.read(*tile.window) if self.features else None
            found = self.compute(loaded.pixels, loaded.valid, features)
        layers = {}
        for layer in self.layers:
            shape = (*tile.shape, *[len(self.model.classes)] * (layer == "probabilities"))
            blank = np.int16(-1) if layer == "class" else np.float32(np.nan)
            values: np.ndarray = np.full(shape, blank)
            _place(found.get(layer), values, tile, wanted)
            layers[layer] = self.codes[values] if layer == "class" else values
        return Classified(tile, layers, loaded.sample)


def _place(result: Tensor | None, target: np.ndarray, tile: Tile, wanted: np.ndarray) -> None:
    """Copy the results of the wanted pixels into a tile's array."""
    if result is None:
        return
    values = result.numpy(force=True)
    if values.ndim < target.ndim:
        target[wanted] = values
    else:
        np.copyto(
            target, values[tile.core], where=wanted if target.ndim == 2 else wanted[..., None]
        )
