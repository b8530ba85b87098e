"""One lazy interface to the cubes of every format."""

from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.opening import CubeSource, open_cube, open_raster

__all__ = ["Cube", "CubeSource", "open_cube", "open_raster"]
