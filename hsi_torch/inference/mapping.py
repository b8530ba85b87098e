"""A model and a cube, as a source of the layers of a map."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.limits import check_memory
from hsi_torch.core.precision import in_full_precision
from hsi_torch.inference.adaptation.checks import check_values
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.mask import Mask, open_mask
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.inference.stream import classify_tiles
from hsi_torch.inference.tile_classifier import Classified, TileClassifier
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.inference.tiles import DEFAULT_MEMORY_MB, Window, plan_tiles, waiting_bytes
from hsi_torch.io.cubes import Cube, CubeSource
from hsi_torch.io.cubes.views import WindowView
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps import Layout
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.novelty.confidence import check_unknown, novelty_of
from hsi_torch.samples.images import Image, within

# Is given the rows and columns of a window, and the values there of each layer, by its name.
Store = Callable[[slice, slice, dict[str, np.ndarray]], None]
# Is told the files that will be read, before the first tile is.
Begin = Callable[[list[Path]], None]


def predict_cube(
    model: Classifier,
    cube: CubeSource,
    *,
    mask: "CubeSource | None" = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
) -> np.ndarray:
    """Return the `(H, W)` class codes of a cube, with `model.unclassified` where it has no data.

    Args:
        model: A fitted model. It computes on its own device.
        cube: A cube, its path, or an `(H, W, B)` array.
        mask: Classify only inside these polygons, or where this raster or array is not 0.
        memory_mb: About how much memory the tiles in flight may take.
    """
    cube = open_for(model, cube)
    check_memory(8 * cube.shape[0] * cube.shape[1], "The map", "hsi.classify streams it to a file.")
    codes = np.empty(cube.shape[:2], np.int64)

    def store(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
        codes[rows, cols] = values["class"]

    Mapper(model, cube, mask, memory_mb).stream(["class"], store)
    return codes


@dataclass(frozen=True, eq=False)
class Mapper:
    """All that decides a map.

    Attributes:
        cube: From `open_for`, so that its bands are the model's.
        unknown: Pixels of greater novelty get no class.
        window: The rows and columns to map, if not all. The map is of their size.
        features: What the model's `transform` would make of the cube, if that is at hand.
        compile: Run each tile as one compiled graph.
    """

    model: Classifier
    cube: Cube
    mask: "CubeSource | None" = None
    memory_mb: float = DEFAULT_MEMORY_MB
    unknown: float | None = None
    window: Window | None = None
    features: Image | None = None
    compile: bool = False

    def __post_init__(self) -> None:
        check_unknown(self.unknown, self.model)

    @property
    def grid(self) -> Grid:
        """Where the map lies."""
        return self.cube.grid.cut(*self.window) if self.window else self.cube.grid

    @property
    def image(self) -> Cube:
        """The part of the cube that is mapped."""
        return WindowView(self.cube, *self.window, self.grid) if self.window else self.cube

    @property
    def chunked(self) -> Any:
        """The dask array, if the map is to be made by its chunks."""
        return None if self.window or self.features else self.cube.chunked

    def layouts(self) -> dict[str, Layout]:
        """Return each layer that can be made, by its name."""
        grid, legend = self.grid, self.model.legend.complete(self.model.classes.tolist())
        novelty = {"novelty": Layout.of_scores(grid, ["Novelty"])} if novelty_of(self.model) else {}
        return {
            "class": Layout.of_classes(grid, legend, self.model.unclassified),
            "confidence": Layout.of_scores(grid, ["Confidence"]),
            **novelty,
            "probabilities": Layout.of_scores(grid, list(legend.names.values())),
        }

    def stream(
        self,
        layers: Collection[str],
        store: Store,
        begin: Begin | None = None,
    ) -> None:
        """Compute these layers, and pass each pixel of them to `store` once."""
        with open_mask(self.mask, self.cube) as (wanted, mask_paths):
            if begin:
                begin([*self.cube.paths, *mask_paths])
            sample = self.classify(layers, store, wanted)
        if sharing_ranks().leads:
            check_values(self.model, self.cube, sample, masked=wanted is not None)

    @in_full_precision
    def classify(self, layers: Collection[str], store: Store, wanted: Mask | None) -> np.ndarray:
        """Do so inside a mask that is open, and return a sample of the pixels, unchecked."""
        down, across = self.window or (slice(0, size) for size in self.cube.shape[:2])
        work = TileModel(self.model, layers, self.unknown, self.compile)
        tiles = plan_tiles(work, self.cube, self.memory_mb, self.window)
        worker = TileClassifier(work, self.cube, wanted, len(tiles), self.features)

        def stored(result: Classified) -> None:
            store(within(result.tile.rows, down), within(result.tile.cols, across), result.layers)

        return classify_tiles(worker, tiles, stored, waiting_bytes(self.memory_mb))
