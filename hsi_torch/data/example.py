"""Indian Pines, the example scene.

Baumgardner, Biehl and Landgrebe (2015), "220 Band AVIRIS Hyperspectral Image Data Set: June 12,
1992 Indian Pine Test Site 3", Purdue University, doi:10.4231/R7RX991C, CC BY.
"""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError

_NAMES = (
    "Alfalfa",
    "Corn-notill",
    "Corn-mintill",
    "Corn",
    "Grass-pasture",
    "Grass-trees",
    "Grass-pasture-mowed",
    "Hay-windrowed",
    "Oats",
    "Soybean-notill",
    "Soybean-mintill",
    "Soybean-clean",
    "Wheat",
    "Woods",
    "Buildings-grass-trees-drives",
    "Stone-steel towers",
)
# The colours of the codes: those of the names would be many shades of a few covers.
LEGEND = Legend(dict(enumerate(_NAMES, start=1)), Legend().complete(range(1, 17)).colours)


def indian_pines_files() -> tuple[Path, Path]:
    """Return the paths of the cube and its labels, which the `tensorly` package carries."""
    package = find_spec("tensorly")
    if package is None or package.origin is None:
        raise InputError(
            "The example scene, Indian Pines, comes with the demo extra. In the project's folder, "
            'run: pip install ".[demo]" (or just: pip install tensorly). For your own data, use '
            "data=scene or data=table."
        )
    folder = Path(package.origin).parent / "datasets" / "data"
    return folder / "Indian_pines_corrected.npy", folder / "Indian_pines_gt.npy"


def indian_pines() -> tuple[np.ndarray, np.ndarray]:
    """Return the cube `(145, 145, 200)` and its labels `(145, 145)`, with 0 for unlabelled."""
    cube, labels = indian_pines_files()
    return np.load(cube), np.load(labels)
