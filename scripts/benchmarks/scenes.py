"""The real scenes of the benchmarks, and the two ways of drawing their training pixels."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

import hsi_torch as hsi
from hsi_torch.data.example import indian_pines
from hsi_torch.data.sites import Sites
from hsi_torch.data.splits import Split
from hsi_torch.io.labels import read_labels
from scripts.benchmarks.common import DEVICE, data_folder

Pair = tuple[np.ndarray, np.ndarray]  # the numbers of the training pixels, and of the test pixels

PROTOCOLS = {
    "Unseen fields": Split("regions", test=0.5, train=50, lone="train"),
    "5 pixels a class": Split("random", train=5),
}


class Scene:
    """A cube, with its labelled pixels in the order that splits number them."""

    def __init__(self, image: Any, labels: np.ndarray | Path) -> None:
        opened = hsi.open_cube(image)
        found = read_labels(labels, opened.grid)
        self.cube = image if isinstance(image, np.ndarray) else opened[:, :]
        self.sites, self.where = Sites.from_labels(found), (found.rows, found.cols)
        self.y = self.sites.codes

    @cached_property
    def encoded(self) -> Any:
        """Every fit shares it, which changes no result."""
        return hsi.encode(self.cube)

    def splits(self, rule: Split, seeds: Sequence[int]) -> list[Pair]:
        return [rule(self.sites, seed)[0] for seed in seeds]

    def labels(self, train: np.ndarray) -> np.ndarray:
        """Return a raster of the training labels alone."""
        labels = np.zeros(self.cube.shape[:2], np.int64)
        labels[self.where[0][train], self.where[1][train]] = self.y[train]
        return labels

    def fit(self, name: str, train: np.ndarray, seed: int) -> Any:
        model = hsi.make_model(name, f"seed={seed}")
        return hsi.fit_scene(model, self.encoded, self.labels(train), device=DEVICE)

    def accuracy(self, name: str, pair: Pair, seed: int) -> float:
        """Fit one of our models as a user would, map the scene, and score the test pixels."""
        mapped = hsi.predict_cube(self.fit(name, pair[0], seed), self.cube)
        return 100 * float((mapped[self.where] == self.y)[pair[1]].mean())


def landsat5_files() -> tuple[list[Path], Path]:
    """Return the files of the bands, and that of the polygons."""
    folder = data_folder() / "landsat5"
    return sorted(folder.glob("*_B?.TIF")), folder / "training_polygons.geojson"


def _potsdam() -> Scene:
    """Return the six EnMAP tiles in a row, with a column of nodata after each."""

    def row(folder: str) -> np.ndarray:
        paths = sorted((data_folder() / "enmap_potsdam" / folder).glob("*.tif"))
        tiles = (hsi.open_cube(path).read_float(slice(None), slice(None)) for path in paths)
        return np.hstack(
            [np.pad(t, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan) for t in tiles]
        )

    return Scene(row("images"), np.nan_to_num(row("labels")[..., 0]).astype(np.int64))


def _archived(name: str) -> Scene:
    with np.load(data_folder() / "scenes" / f"{name}.npz") as archive:
        return Scene(archive["cube"], archive["labels"].astype(np.int64))


_LOADERS: dict[str, Callable[[], Scene]] = {
    "Indian Pines": lambda: Scene(*indian_pines()),
    "Landsat 5": lambda: Scene(*landsat5_files()),
    "EnMAP, Potsdam": _potsdam,
    "Houston": partial(_archived, "houston2018_crop"),
    "Gewata": partial(_archived, "gewata_landsat7"),
    "Landsat 7, 1999": partial(_archived, "landsat7_p22r49_1999"),
    "Landsat 7, 2002": partial(_archived, "landsat7_p22r49_2002"),
    "Slovenia": partial(_archived, "slovenia_s2_5dates"),
    "Leipzig": partial(_archived, "leipzig_s2"),
    "Salami, day 1": partial(_archived, "salami_day01"),
    "Salami, day 28": partial(_archived, "salami_day28"),
}
# The last three have no say in any default, so that they can tell how one carries over.
SCENES, OTHER_SCENES = list(_LOADERS)[:-3], list(_LOADERS)[-3:]


@cache
def scene(name: str) -> Scene:
    return _LOADERS[name]()
