"""Shapes and their fields, whatever format held them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer of a file.

    Attributes:
        name: The layer's, or the file's without its suffix if it has no other layer.
        shapes: Shapely's geometries, with None for one that is missing.
        crs: As the file states it.
        picture: The rows and columns of the picture that the shapes were drawn on, if they are in
            its pixels. (0, 0) stands for a size that is not stated.
    """

    path: Path
    name: str
    shapes: np.ndarray
    fields: dict[str, np.ndarray]
    crs: str | None = None
    picture: tuple[int, int] | None = None

    @property
    def source(self) -> str:
        """What messages call it."""
        whole = self.name == self.path.stem
        return self.path.name if whole else f"layer {self.name!r} of {self.path.name}"
