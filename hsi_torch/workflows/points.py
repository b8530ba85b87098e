"""Pixels for a person to label."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hsi_torch.io.grid import Grid
from hsi_torch.io.labels.point_files import write_points
from hsi_torch.workflows.map_files import OutputPath


class Points:
    """What `suggest` returns.

    Attributes:
        rows, cols: Of each pixel, `(N,)`: the best first, or to validate, in random order.
        grid: The `height`, `width`, `transform` and `crs` of their image or map.
    """

    def __init__(
        self,
        pixels: np.ndarray,
        grid: Grid,
        fields: Mapping[str, np.ma.MaskedArray],
        about: str,
        inputs: Sequence[Path],
    ) -> None:
        self.rows, self.cols = np.divmod(pixels, grid.width)
        self.grid = grid
        self._fields, self._about, self._inputs = fields, about, inputs

    def save(self, path: OutputPath, *, overwrite: bool = False) -> None:
        """Write a GeoPackage, GeoJSON, Shapefile or CSV to fill in, as its extension says.

        Args:
            overwrite: Replace a file that exists, with any labels in it. An input never is.
        """
        path = Path(path).expanduser()
        write_points(path, self.grid, self.rows, self.cols, self._fields, self._inputs, overwrite)

    def __len__(self) -> int:
        return len(self.rows)

    def __str__(self) -> str:
        return f"{len(self):,} point{'s' * (len(self) != 1)} {self._about}"

    def __repr__(self) -> str:
        return f"<{self}>"
