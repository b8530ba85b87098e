"""A class map that knows where it lies and what its codes mean."""

import html
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.display import showing_progress
from hsi_torch.core.legend import ByClass, Legend
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.evaluation.extent import Extent, Tally, class_extent
from hsi_torch.finishing.sieve import sieved
from hsi_torch.inference.chunks import lazy_layers
from hsi_torch.inference.mapping import Begin, Mapper, Store
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.io.cubes import Cube
from hsi_torch.io.gdal.shape_files import check_shape_path
from hsi_torch.io.grid import Grid
from hsi_torch.io.maps.held import HeldRaster, is_small
from hsi_torch.novelty.confidence import check_novelty
from hsi_torch.workflows.map_files import (
    OutputPath,
    layer_paths,
    polygons_path,
    write_layers,
    write_polygons,
)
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
        self._extent: Extent | None = None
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
        self._check(*paths)
        self._write(paths, overwrite, polygons_path(path, polygons))

    def sieve(self, pixels: int) -> "Map":
        """Return the map with a minimum mapping unit: a smaller patch joins its largest neighbour.

        A pixel that changes its class keeps no more confidence than was left to the other classes.
        """
        check_number("sieve", pixels, least=0, whole=True)
        return _Sieved(self, int(pixels))

    def areas(self) -> dict[Any, float]:
        """Return the hectares of each class, by its name. Its code finds them too.

        They count pixels, wrong ones too. `evaluate(areas=True)` estimates the true areas.
        """
        hectares = self._measured().hectares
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
        from hsi_torch.finishing.polygons import as_frame

        if path is not None:
            out = Path(path).expanduser()
            self._hold("class", begin=lambda inputs: check_shape_path(out, inputs, overwrite))
            return write_polygons(out, self._held["class"])
        self._hold("class")
        with showing_progress():
            return as_frame(self._held["class"])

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

        if self._is_lazy:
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

    @property
    def _is_lazy(self) -> bool:
        return self.image.chunked is not None

    def _measured(self) -> Extent:
        self._extent = self._extent or class_extent(self.raster())
        return self._extent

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

    def _write(self, paths: dict[str, Path], overwrite: bool, shapes: Path | None = None) -> None:
        """The classes are counted on their way, since a map that streams is not kept."""
        tally = Tally(self.grid, self.image.name)

        def stream(layers: list[str], store: Store, begin: Begin) -> None:
            def counted(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
                if "class" in values:
                    codes = values["class"].reshape(values["class"].shape[:2])
                    tally.add(rows.start, cols.start, codes, codes != self.unclassified)
                store(rows, cols, values)

            if shapes is None:
                return self._stream(layers, counted, begin)

            def checked(inputs: list[Path]) -> None:
                check_shape_path(shapes, inputs, overwrite)
                begin(inputs)

            self._hold(*layers, begin=checked)
            if sharing_ranks().leads:
                self._replay(layers, counted)
                write_polygons(shapes, self._held["class"])

        write_layers(paths, self._layouts, stream, overwrite)
        self._extent = self._extent or tally.extent()

    def _hold(self, *layers: str, begin: Begin = lambda _: None) -> None:
        missing = [layer for layer in layers if layer not in self._held]
        if not missing:
            return begin(self._inputs)
        # The classes come at no further cost.
        missing += ["class"] * ("class" not in [*missing, *self._held])
        name = f"the map of {Path(self.image.name).name}"
        made = {layer: HeldRaster(name, self._layouts[layer]) for layer in missing}

        def store(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
            for layer in made.keys() & values.keys():
                made[layer].write(rows, cols, values[layer])

        def noted(inputs: list[Path]) -> None:
            self._inputs = inputs
            begin(inputs)

        self._compute(missing, store, noted)
        self._held |= made

    def _stream(self, layers: list[str], store: Store, begin: Begin) -> None:
        if any(layer not in self._held for layer in layers):
            return self._compute(layers, store, begin)
        begin(self._inputs)
        self._replay(layers, store)

    def _replay(self, layers: list[str], store: Store) -> None:
        for layer in layers:
            for rows, cols in self._held[layer].strips():
                store(rows, cols, {layer: self._held[layer][rows, cols]})

    def _compute(self, layers: list[str], store: Store, begin: Begin) -> None:
        with relaying_warnings(), showing_progress():
            self._mapper.stream(layers, store, begin)


class _Sieved(Map):
    """Its classes need the whole of another map's, so those are held first."""

    _is_lazy = False

    def __init__(self, whole: Map, pixels: int) -> None:
        super().__init__(whole._mapper)
        self._whole, self._pixels = whole, pixels
        if "class" in whole._held and whole._is_small:
            self._hold("class")

    def _compute(self, layers: list[str], store: Store, begin: Begin) -> None:
        self._whole._hold("class", *(layer for layer in layers if layer != "class"), begin=begin)
        if not sharing_ranks().leads:
            return
        held = self._whole._held
        with showing_progress():
            classes = self._held.get("class") or sieved(held["class"], self._pixels)
        for layer in layers:
            for window in held[layer].strips():
                values = (classes if layer == "class" else held[layer])[window]
                if layer == "confidence":
                    kept = classes[window] == held["class"][window]
                    values = np.where(kept, values, np.minimum(values, 1 - values))
                store(*window, {layer: values})
