"""One lazy interface to the cubes of every format."""

from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.opening import CubeSource, open_cube, open_image, open_raster
from hsi_torch.io.cubes.reading import Reading

__all__ = ["Cube", "CubeSource", "Reading", "open_cube", "open_image", "open_raster"]
