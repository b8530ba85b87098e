"""What an output format must provide."""

from abc import ABC, abstractmethod
from pathlib import Path

from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.raw import RawArray


class Format(ABC):
    """Turns a complete flat raster, stored in the order `interleave`, into a file."""

    interleave = "bsq"
    styled = False  # whether it gets a QGIS style

    def files(self, path: Path) -> list[Path]:
        """Return the files that a raster called `path` cannot do without, its pixels first."""
        return [path]

    def check(self, layout: Layout) -> None:  # noqa: B027 (most formats can hold anything)
        """Refuse, before any work is done, a layout that the format cannot hold."""

    @abstractmethod
    def encode(self, pixels: RawArray, layout: Layout, staged: Path, final: Path) -> None:
        """Write the raster at `staged`, from where it will move to `final`."""
