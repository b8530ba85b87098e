"""A class map that knows where it lies and what its codes mean."""

import html
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.display import showing_progress
from hsi_torch.core.legend import ByClass, Legend
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.workflows.layers import Layers, SievedLayers
from hsi_torch.workflows.map_files import (
    OutputPath,
    check_polygons_path,
    layer_paths,
    polygons_path,
    warn_of_stale_layers,
    write_polygons,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Map:
    """What `classify` returns. Each layer is computed when it is first needed, and then kept.

    Attributes:
        image: The cube that was classified.
        grid: Its `height`, `width`, `transform` and `crs`.
        legend: The `names` and `colours` of the classes, by code.
        unclassified: The code of the pixels that have no class.
        layers: Internal.
    """

    def __init__(self, layers: Layers) -> None:
        self.layers, classes = layers, layers.layouts["class"]
        self.image: Cube = layers.mapper.image
        self.grid: Grid = classes.grid
        self.legend: Legend = classes.legend or Legend()
        self.unclassified = int(classes.nodata)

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
        polygons: bool | OutputPath = False,
        overwrite: bool = False,
    ) -> None:
        """Write the map as GeoTIFF, ENVI, NPY or PNG, as its extension says.

        Layers that have not been computed stream to their files, and are not kept.

        Args:
            confidence: Also write this layer: to a path, or with True beside the map.
            probabilities: Likewise, with a band for each class.
            novelty: Likewise.
            polygons: Likewise, what `polygons` gives: as a GeoPackage, GeoJSON or a shapefile.
            overwrite: Replace files that exist. An input is never replaced.
        """
        paths = layer_paths(
            path, confidence=confidence, probabilities=probabilities, novelty=novelty
        )
        shapes, replaces = polygons_path(path, polygons), paths["class"].exists()
        self.layers.write(paths, overwrite, shapes)
        if replaces:
            warn_of_stale_layers(paths, shapes)

    def sieve(self, pixels: int) -> "Map":
        """Return the map with a minimum mapping unit: a smaller patch joins its largest neighbour.

        A pixel that changes its class keeps no more confidence than was left to the other classes.
        """
        check_number("sieve", pixels, least=0, whole=True)
        cleaned = SievedLayers(self.layers, int(pixels))
        if "class" in self.layers.computed and cleaned.is_small:
            cleaned.compute("class")
        return Map(cleaned)

    def areas(self) -> dict[Any, float]:
        """Return the hectares of each class, by its name. Its code finds them too.

        They count pixels, wrong ones too. `evaluate(areas=True)` estimates the true areas.
        """
        hectares = self.layers.extent().hectares
        if hectares is None:
            raise InputError(
                f"{self.image.name} has no CRS, so its pixels have no area. Count them with "
                "numpy.unique(found.codes, return_counts=True)."
            )
        return ByClass(self.legend, hectares)

    def polygons(self, path: OutputPath | None = None, *, overwrite: bool = False) -> Any:
        """Return the patches as a GeoDataFrame, with `class`, `code`, `pixels` and `hectares`.

        With a `path` they stream to that file instead, however many they are.
        """
        from hsi_torch.inference.postprocessing.polygons import as_frame

        if path is None:
            classes = self.layers.compute("class")["class"]
            with showing_progress():
                return as_frame(classes)
        out = Path(path).expanduser()
        computed = self.layers.compute(
            "class", begin=partial(check_polygons_path, out, overwrite=overwrite)
        )
        return write_polygons(out, computed["class"])

    def plot(self, layer: str = "class", ax: "Axes | None" = None) -> "Axes":
        """Draw the classes with their legend, or the confidence or novelty, in map coordinates.

        Args:
            ax: Matplotlib axes to draw on; by default those of a new figure.
        """
        from hsi_torch.report.map_drawing import draw_layer, new_axes

        self.layers.check(layer)
        check_choice("layer", layer, self._planes)
        return draw_layer(self.raster(layer), layer, ax or new_axes(self.grid))

    def to_xarray(self) -> Any:
        """Return a Dataset of class, confidence and novelty, with coordinates and a CRS.

        It is lazy if the image is backed by dask, and is then computed chunk by chunk. A model
        that has no novelty gives the other two.
        """
        from hsi_torch.interop.xarray import as_dataset

        arrays = self.layers.lazily(self._planes)
        if arrays is None:
            self.layers.compute(*self._planes)
            arrays = {layer: self._array(layer)[..., 0].copy() for layer in self._planes}
        return as_dataset(arrays, self.layers.layouts)

    def raster(self, layer: str = "class") -> Cube:
        """Return a layer to read by windows. A large one lies in a scratch file, not in memory."""
        return self.layers.compute(layer)[layer]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.codes, dtype, copy=copy or None)

    def __repr__(self) -> str:
        size, classes = f"{self.grid.height} × {self.grid.width}", len(self.legend.names)
        return f"<Map of {self.image.name}: {size} pixels, {classes} classes>"

    def _repr_html_(self) -> str:
        """A notebook shows the classes, unless that would set off the work on a large image."""
        from hsi_torch.report.map_drawing import layer_tag

        if "class" not in self.layers.computed:
            return f"<pre>{html.escape(repr(self))}, not computed yet</pre>"
        return layer_tag(self.layers.computed["class"], "class")

    @property
    def _planes(self) -> list[str]:
        """The layers that have one value a pixel."""
        return [layer for layer in self.layers.layouts if layer != "probabilities"]

    def _array(self, layer: str) -> np.ndarray:
        self.layers.check(layer)
        layout = self.layers.layouts[layer]
        size = math.prod(layout.shape) * layout.dtype.itemsize
        check_memory(size, f"The map's {layer}", "Its save streams it to a file.")
        values = self.raster(layer)[:, :].view()
        values.flags.writeable = False  # a change would reach a saved map only if it is small
        return values
