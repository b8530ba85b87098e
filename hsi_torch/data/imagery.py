"""Cubes as the imagery that parts are fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from hsi_torch.core.pixels import as_pixels
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.cached import CachedCube
from hsi_torch.samples.imagery import CACHE_MB, Imagery


@dataclass(frozen=True)
class _CubeImage:
    cube: Cube
    device: torch.device

    @property
    def size(self) -> tuple[int, int]:
        return self.cube.shape[:2]

    def read(self, rows: slice, cols: slice) -> Tensor:
        return as_pixels(self.cube.read_float(rows, cols)).to(self.device)


class EncodedCube(CachedCube):
    """A cube that keeps its imagery, with the encoder and its cache, from one call to the next."""

    def __init__(self, source: Cube, device: torch.device, memory_mb: float = CACHE_MB) -> None:
        super().__init__(source)
        self.device = device
        self.imagery = Imagery([_CubeImage(self, device)], self.shape[2], memory_mb)


def imagery_of(cubes: Sequence[Cube], device: torch.device, memory_mb: float = CACHE_MB) -> Imagery:
    """Return the imagery of some cubes of the same bands: of one that is encoded, its own."""
    first = cubes[0]
    if len(cubes) == 1 and isinstance(first, EncodedCube) and first.device == device:
        return first.imagery
    return Imagery([_CubeImage(cube, device) for cube in cubes], first.shape[2], memory_mb)
