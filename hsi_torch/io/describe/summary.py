"""The facts about one file, and ways to word them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.atomic import atomic_file
from hsi_torch.io.maps import check_output
from hsi_torch.io.preview import png_bytes

Facts = list[tuple[str, str]]
PICTURE_SIDE = 1024


@dataclass(frozen=True)
class Summary:
    """Named facts and, for a raster, a way to draw it as `(h, w, 4)` bytes."""

    facts: Facts
    draw: Callable[[], np.ndarray] | None = None
    inputs: Sequence[Path] = ()

    def write_picture(self, out: Path, overwrite: bool) -> None:
        """Write the quick look."""
        if self.draw is None:
            raise InputError("A quick look needs a cube, a label raster, or labels with image=.")
        if out.suffix.lower() != ".png":
            raise InputError(f"A quick look is a PNG, so end the name {out} in .png.")
        check_output(out, self.inputs, overwrite)
        picture = png_bytes(self.draw())
        with atomic_file(out) as path:
            path.write_bytes(picture)


def extent(values: Sequence[float | None] | np.ndarray) -> str:
    """Return the least and the greatest value, or the one value if they are the same."""
    numbers = np.array(values, float)
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size:
        return "none"
    return " to ".join(dict.fromkeys([f"{numbers.min():g}", f"{numbers.max():g}"]))


def band_facts(
    wavelengths: Sequence[float | None] | np.ndarray | None,
    gain: Sequence[float] | np.ndarray | None,
    offset: Sequence[float] | np.ndarray | None,
) -> Facts:
    """Return what a cube declares of its bands, or a model remembers of them."""
    facts = [("Wavelengths", "not given" if wavelengths is None else f"{extent(wavelengths)} nm")]
    for name, values in (("Gain", gain), ("Offset", offset)):
        if values is not None:
            facts.append((name, f"{extent(values)} (declared, not applied)"))
    return facts
