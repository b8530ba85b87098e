"""The two halves of the work on a tile: loading it, and classifying it."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hsi_torch.core.hardware import out_of_memory
from hsi_torch.errors import InputError, warn
from hsi_torch.inference.mask import Mask
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.inference.tiles import Tile, halves
from hsi_torch.inference.transfer import Transfer
from hsi_torch.io.cubes import Cube
from hsi_torch.io.maps.layout import code_type
from hsi_torch.samples.images import Image, within

# Picking out the wanted pixels copies them, which pays only if it saves enough of the others.
_PICK_BELOW = 0.75
_SAMPLE_PIXELS = 1024


@dataclass
class Loaded:
    """A tile that has been read, in its stored type.

    Attributes:
        pixels: The window `(h, w, B)`, or None if no pixel is wanted.
        valid: Which pixels of the window have data.
        wanted: Which pixels of the tile have data and lie in the mask.
        sample: A few of those, `(n, B)`.
        sent: What the model takes of them, if that is on its device already.
    """

    tile: Tile
    pixels: np.ndarray | None
    valid: np.ndarray
    wanted: np.ndarray
    sample: np.ndarray
    sent: tuple[Tensor, Tensor | None] | None = None

    def part(self, tile: Tile) -> "Loaded":
        """Return that of a tile inside this one."""
        assert self.pixels is not None
        window = tuple(map(within, tile.window, self.tile.window))
        wanted = self.wanted[within(tile.rows, self.tile.rows), within(tile.cols, self.tile.cols)]
        pixels = self.pixels[window] if wanted.any() else None
        return Loaded(tile, pixels, self.valid[window], wanted, self.sample)


@dataclass(frozen=True)
class Classified:
    """A tile's values in each layer of the map that was asked for, and its `Loaded.sample`."""

    tile: Tile
    layers: dict[str, np.ndarray]
    sample: np.ndarray


class TileClassifier:
    """`load` may run in another thread than `classify`, one tile ahead of it.

    A tile for which the device has too little memory is halved, and so are later ones of its size.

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
        self.compute, self.cube, self.mask, self.features = compute, cube, mask, features
        self.model = model = compute.model
        self.sample_size = math.ceil(_SAMPLE_PIXELS / tiles)
        codes = [*model.classes.tolist(), model.unclassified]
        self.codes = np.array(codes, code_type(codes))
        self.bands = model.band_mask.numpy(force=True)
        self._transfer = Transfer(model.centre.device)
        self._too_large = math.inf  # the pixels of the least window that ran out of memory

    def load(self, tile: Tile) -> Loaded:
        """Read a tile and send it to the device."""
        wanted = valid = self.mask(tile.rows, tile.cols) if self.mask else np.ones(tile.shape, bool)
        if wanted.any():
            pixels, valid = self.cube.read(*tile.window, self.bands)
            wanted = wanted & valid[tile.core]
        places = np.flatnonzero(wanted)
        if not len(places):
            return Loaded(tile, None, valid, wanted, np.empty((0, len(self.bands))))
        spread = np.linspace(0, len(places) - 1, min(self.sample_size, len(places))).astype(int)
        sample = pixels[tile.core][np.unravel_index(places[spread], tile.shape)]
        loaded = Loaded(tile, pixels, valid, wanted, sample)
        if valid.size < self._too_large:
            with suppress(torch.OutOfMemoryError):  # There may be room when its turn comes.
                loaded.sent = self._send(loaded)
        return loaded

    def classify(self, loaded: Loaded) -> Classified:
        """Run the model on a loaded tile."""
        layers: dict[str, np.ndarray] = {}
        for layer in self.compute.layers:
            shape = (*loaded.tile.shape, *[len(self.model.classes)] * (layer == "probabilities"))
            layers[layer] = np.full(shape, np.int16(-1) if layer == "class" else np.float32(np.nan))
        self._fill(layers, loaded)
        if "class" in layers:
            layers["class"] = self.codes[layers["class"]]
        return Classified(loaded.tile, layers, loaded.sample)

    def _fill(self, layers: dict[str, np.ndarray], loaded: Loaded) -> None:
        """Write the results of the wanted pixels into a tile's arrays."""
        tile, model = loaded.tile, self.model
        if loaded.pixels is None:
            return
        if loaded.valid.size < self._too_large:
            try:
                return self._fill_at_once(layers, loaded)
            except RuntimeError as error:  # Its traceback holds tensors, so go on outside.
                if not (isinstance(error, torch.OutOfMemoryError) or out_of_memory(error)):
                    raise
                self._note_too_large(loaded)
        loaded.sent = None
        if max(tile.shape) == 1:
            raise InputError(
                f"{model.centre.device} has too little free memory for even the smallest tile of "
                "this model. Close other programs that use it, or give device=cpu."
            )
        for half in halves(tile, model.halo, self.cube.shape[:2], model.stride):
            key = within(half.rows, tile.rows), within(half.cols, tile.cols)
            self._fill({layer: values[key] for layer, values in layers.items()}, loaded.part(half))

    def _fill_at_once(self, layers: dict[str, np.ndarray], loaded: Loaded) -> None:
        tile, wanted = loaded.tile, loaded.wanted
        features = self.features.read(*tile.window) if self.features else None
        found = self.compute(*loaded.sent or self._send(loaded), features)
        for layer, target in layers.items():
            values = found[layer].numpy(force=True)
            if values.ndim < target.ndim:
                target[wanted] = values
            else:
                np.copyto(
                    target,
                    values[tile.core],
                    where=wanted if target.ndim == 2 else wanted[..., None],
                )

    def _send(self, loaded: Loaded) -> tuple[Tensor, Tensor | None]:
        """Return the window or just its wanted pixels, and which have data if that must be told."""
        pixels, wanted, spatial = loaded.pixels, loaded.wanted, self.model.spatial
        assert pixels is not None
        if not spatial and np.count_nonzero(wanted) < _PICK_BELOW * wanted.size:
            pixels = pixels[wanted]
        gaps = spatial and not loaded.valid.all()
        return self._transfer(pixels), self._transfer(loaded.valid) if gaps else None

    def _note_too_large(self, loaded: Loaded) -> None:
        if self._too_large == math.inf:
            warn(
                f"{self.model.centre.device} ran out of memory, so the tiles are halved. The map "
                "is the same. A lower memory_mb would spare the attempts."
            )
        self._too_large = loaded.valid.size
