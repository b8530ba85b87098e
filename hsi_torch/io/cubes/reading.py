"""What the user, the labels or a model say about how a file is to be read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hsi_torch.errors import InputError, check_choice
from hsi_torch.io.grid import Grid

KEYS = ("variable", "nodata", "axes", "ortho", "white", "dark")


@dataclass(frozen=True)
class Reading:
    """The settings of `open_cube`, and what else is known of the image.

    Attributes:
        one_band: It holds labels, a mask or a map.
        labels: The grid of its labels, if they are a raster.
        bands: How many bands a model expects.
    """

    variable: str | Sequence[str] | None = None
    nodata: float | str | None = None
    axes: str | Sequence[str] | None = None
    ortho: bool = True
    white: Any = None
    dark: Any = None
    one_band: bool = False
    labels: Grid | None = None
    bands: int | None = None

    def __post_init__(self) -> None:
        check_choice("ortho", self.ortho, (True, False))

    @classmethod
    def of(cls, config: Mapping[str, Any], **known: Any) -> "Reading":
        """Take the settings from a command's keys."""
        return cls(**{key: config[key] for key in KEYS if config.get(key) is not None}, **known)

    @property
    def size(self) -> tuple[int, int] | None:
        """The rows and columns of the labels."""
        return (self.labels.height, self.labels.width) if self.labels else None

    @property
    def zeros(self) -> bool:
        """Whether the user says that pixels which are 0 in every band are missing."""
        return str(self.nodata).strip().lower() == "zeros"

    def missing_value(self) -> float | None:
        """Return `nodata` as a number, which is NaN for "none". "zeros" replaces no value."""
        if self.zeros:
            return None
        if self.nodata is None or type(self.nodata) is int:
            return self.nodata
        text = str(self.nodata).strip().lower()
        try:
            return math.nan if text in ("none", "false") else float(text)
        except ValueError:
            raise InputError(
                f"nodata must be a number, zeros or none, not {self.nodata!r}."
            ) from None
