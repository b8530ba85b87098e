"""Class maps and score rasters, in the format that their extension names."""

from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.maps.writer import RasterWriter, check_output, companion, create_raster, data_file

__all__ = ["Layout", "RasterWriter", "check_output", "companion", "create_raster", "data_file"]
