"""A class map that knows where it lies and what its codes mean."""

import html
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.display import showing_progress
from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import check_choice
from hsi_torch.inference.chunks import lazy_layers
from hsi_torch.inference.mapping import Mapper, Store
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps.held import HeldRaster, is_small
from hsi_torch.novelty.confidence import check_novelty
from hsi_torch.workflows.map_files import OutputPath, layer_paths, write_layers
from hsi_torch.workflows.notices import relaying_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Map:
    """What `classify` returns. Each layer is computed when it is first needed, and then kept.

    Attributes:
        image: The cube that was classified.
        grid: Its `height`, `width`, `transform` and `crs`.
        legend: The `names` and `colours` of the classes, by code.
        unclassified: The code of the pixels that have no class.
    """

    def __init__(self, mapper: Mapper) -> None:
        self._mapper, self._layouts = mapper, mapper.layouts()
        self._held: dict[str, HeldRaster] = {}
        self._inputs: list[Path] = []
        self.image: Cube = mapper.cube
        self.grid: Grid = mapper.cube.grid
        self.legend: Legend = self._layouts["class"].legend or Legend()
        self.unclassified = int(self._layouts["class"].nodata)

    @property
    def codes(self) -> np.ndarray:
        """Each pixel's class, `(H, W)`, in the narrowest integer type that holds the codes."""
        return self._array("class")[..., 0]

    @property
    def confidence(self) -> np.ndarray:
        """The chance that each pixel's class is right, `(H, W)`; NaN where it has none.

        It is that class's entry in `probabilities`, lowered where `novelty` nears 1.
        """
        return self._array("confidence")[..., 0]

    @property
    def novelty(self) -> np.ndarray:
        """How unlike the training pixels each pixel is, `(H, W)`, from 0 to 1; NaN for nodata.

        New fields of the known classes spread about evenly over that range.
        """
        return self._array("novelty")[..., 0]

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of every class, `(H, W, C)`, in the order of the codes. They sum to 1."""
        return self._array("probabilities")

    def save(
        self,
        path: OutputPath,
        *,
        confidence: bool | OutputPath = False,
        probabilities: bool | OutputPath = False,
        novelty: bool | OutputPath = False,
        overwrite: bool = False,
    ) -> None:
        """Write the map as GeoTIFF, ENVI, NPY or PNG, as its extension says.

        Layers that have not been computed stream to their files, and are not kept.

        Args:
            confidence: Also write this layer: to a path, or with True beside the map.
            probabilities: Likewise, with a band for each class.
            novelty: Likewise.
            overwrite: Replace files that exist. An input is never replaced.
        """
        paths = layer_paths(
            path, confidence=confidence, probabilities=probabilities, novelty=novelty
        )
        self._check(*paths)
        self._write(paths, overwrite)

    def plot(self, layer: str = "class", ax: "Axes | None" = None) -> "Axes":
        """Draw the classes with their legend, or the confidence or novelty, in map coordinates.

        Args:
            ax: Matplotlib axes to draw on; by default those of a new figure.
        """
        from hsi_torch.report.map_drawing import draw_layer, new_axes

        self._check(layer)
        check_choice("layer", layer, self._planes)
        return draw_layer(self.raster(layer), layer, ax or new_axes(self.grid))

    def to_xarray(self) -> Any:
        """Return a Dataset of class, confidence and novelty, with coordinates and a CRS.

        It is lazy if the image is backed by dask, and is then computed chunk by chunk. A model
        that has no novelty gives the other two.
        """
        from hsi_torch.interop.xarray import as_dataset

        if self.image.chunked is not None:
            return as_dataset(lazy_layers(self._mapper, self._planes), self._layouts)
        self._hold(*self._planes)
        arrays = {layer: self._array(layer)[..., 0].copy() for layer in self._planes}
        return as_dataset(arrays, self._layouts)

    def raster(self, layer: str = "class") -> Cube:
        """Return a layer to read by windows. A large one lies in a scratch file, not in memory."""
        self._check(layer)
        check_choice("layer", layer, self._layouts)
        self._hold(layer)
        return self._held[layer]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.codes, dtype, copy=copy or None)

    def __repr__(self) -> str:
        size, classes = f"{self.grid.height} × {self.grid.width}", len(self.legend.names)
        return f"<Map of {self.image.name}: {size} pixels, {classes} classes>"

    def _repr_html_(self) -> str:
        """A notebook shows the classes, unless that would set off the work on a large image."""
        from hsi_torch.report.map_drawing import layer_tag

        if "class" not in self._held:
            return f"<pre>{html.escape(repr(self))}, not computed yet</pre>"
        return layer_tag(self._held["class"], "class")

    @property
    def _planes(self) -> list[str]:
        """The layers that have one value a pixel."""
        return [layer for layer in self._layouts if layer != "probabilities"]

    @property
    def _is_small(self) -> bool:
        """Whether it may be computed unasked."""
        return is_small(self._layouts["class"]) and self.image.chunked is None

    def _check(self, *layers: str) -> None:
        if "novelty" in layers:
            check_novelty(self._mapper.model)

    def _array(self, layer: str) -> np.ndarray:
        self._check(layer)
        layout = self._layouts[layer]
        size = math.prod(layout.shape) * layout.dtype.itemsize
        check_memory(size, f"The map's {layer}", "Its save streams it to a file.")
        values = self.raster(layer)[:, :].view()
        values.flags.writeable = False  # a change would reach a saved map only if it is small
        return values

    def _write(self, paths: dict[str, Path], overwrite: bool) -> None:
        write_layers(paths, self._layouts, self._stream, overwrite)

    def _hold(self, *layers: str) -> None:
        missing = [layer for layer in layers if layer not in self._held]
        if not missing:
            return
        # The classes come at no further cost.
        missing += ["class"] * ("class" not in [*missing, *self._held])
        name = f"the map of {Path(self.image.name).name}"
        made = {layer: HeldRaster(name, self._layouts[layer]) for layer in missing}

        def store(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
            for layer, raster in made.items():
                raster.write(rows, cols, values[layer])

        self._stream(missing, store, self._inputs.extend)
        self._held |= made

    def _stream(self, layers: list[str], store: Store, begin: Callable[[list[Path]], None]) -> None:
        if any(layer not in self._held for layer in layers):
            with relaying_warnings(), showing_progress():
                self._mapper.stream(layers, store, begin)
            return
        begin(self._inputs)
        for layer in layers:
            for rows, cols in self._held[layer].strips():
                store(rows, cols, {layer: self._held[layer][rows, cols]})
