"""The layers of one map: computed when they are needed, and then kept or sent to their files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.display import showing_progress
from hsi_torch.errors import check_choice, warn
from hsi_torch.evaluation.extent import Extent, Tally, class_extent
from hsi_torch.inference.chunks import lazy_layers
from hsi_torch.inference.mapping import Begin, Mapper, Store
from hsi_torch.inference.postprocessing.sieve import sieved
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.io.maps.computed import ComputedRaster, is_small
from hsi_torch.models.novelty.confidence import check_novelty
from hsi_torch.workflows.map_files import check_polygons_path, write_layers, write_polygons
from hsi_torch.workflows.notices import relaying_warnings


class Layers:
    """What stands behind a `Map`.

    Args:
        along: Layers to compute in the first pass that keeps any, since they may be wanted later.

    Attributes:
        layouts: Of every layer that can be made, by its name.
        computed: Those that have been.
        inputs: The files that were read for them or for their model, which no output may replace.
    """

    def __init__(
        self, mapper: Mapper, labels: Sequence[Path] = (), along: Sequence[str] = ()
    ) -> None:
        self.mapper, self.layouts, self._along = mapper, mapper.layouts(), along
        self.computed: dict[str, ComputedRaster] = {}
        self.inputs = list(labels)
        self._extent: Extent | None = None

    @property
    def is_small(self) -> bool:
        """Whether they may be computed unasked."""
        return is_small(self.layouts["class"]) and self.mapper.chunked is None

    def check(self, *layers: str) -> None:
        for layer in layers:
            if layer == "novelty":
                check_novelty(self.mapper.model)
            check_choice("layer", layer, self.layouts)

    def compute(self, *layers: str, begin: Begin = lambda _: None) -> dict[str, ComputedRaster]:
        """Compute those that are not computed, in one pass, and return all that are."""
        self.check(*layers)
        if self.computed.keys() >= {*layers}:
            begin(self.inputs)
            return self.computed
        wanted = {*layers, *self._along, "class"}  # the last comes at no further cost
        if "confidence" in wanted and self.is_small:
            wanted.add("novelty")  # and so does this, though it takes room
        missing = [n for n in self.layouts if n in wanted and n not in self.computed]
        name = f"the map of {Path(self.mapper.cube.name).name}"
        made = {layer: ComputedRaster(name, self.layouts[layer]) for layer in missing}

        def store(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
            for layer, planes in values.items():
                made[layer].write(rows, cols, planes)

        def noted(inputs: list[Path]) -> None:
            self.inputs = list(dict.fromkeys([*self.inputs, *inputs]))
            begin(self.inputs)

        self._stream(missing, store, noted)
        self.computed |= made
        return self.computed

    def lazily(self, layers: Sequence[str]) -> dict[str, Any] | None:
        """Return layers as dask arrays, if the image is one."""
        return None if self.mapper.chunked is None else lazy_layers(self.mapper, layers)

    def write(self, paths: dict[str, Path], overwrite: bool, shapes: Path | None = None) -> None:
        """Send layers to their files, and the polygons to `shapes`. Only those need any kept."""
        self.check(*paths)
        tally, blank = Tally(self.mapper.grid, "the map"), self.layouts["class"].nodata

        def stream(layers: list[str], store: Store, begin: Begin) -> None:
            def counted(rows: slice, cols: slice, values: dict[str, np.ndarray]) -> None:
                if "class" in values:  # now, since a map that streams is not kept
                    codes = values["class"].reshape(values["class"].shape[:2])
                    tally.add(rows.start, cols.start, codes, codes != blank)
                store(rows, cols, values)

            def checked(inputs: list[Path]) -> None:
                if shapes:
                    check_polygons_path(shapes, [*self.inputs, *inputs], overwrite)
                begin([*self.inputs, *inputs])

            if not shapes and not self.computed.keys() >= {*layers}:
                return self._stream(layers, counted, checked)
            computed = self.compute(*layers, begin=checked)
            for layer in layers if sharing_ranks().leads else ():
                for window in computed[layer].strips():
                    counted(*window, {layer: computed[layer][window]})
            if shapes and sharing_ranks().leads:
                write_polygons(shapes, computed["class"])

        write_layers(paths, self.layouts, stream, overwrite)
        self._extent = self._extent or tally.extent()

    def extent(self) -> Extent:
        self._extent = self._extent or class_extent(self.compute("class")["class"])
        return self._extent

    def _stream(self, layers: list[str], store: Store, begin: Begin) -> None:
        with relaying_warnings(), showing_progress():
            self.mapper.stream(layers, store, begin)


class SievedLayers(Layers):
    """Their classes need the whole of another map's, so that one's layers are computed first."""

    def __init__(self, whole: Layers, pixels: int) -> None:
        super().__init__(whole.mapper, whole.inputs)
        self._whole, self._pixels = whole, pixels

    def lazily(self, layers: Sequence[str]) -> None:
        return None

    def _stream(self, layers: list[str], store: Store, begin: Begin) -> None:
        whole = self._whole.compute("class", *layers, begin=begin)
        if not sharing_ranks().leads:
            return
        if self._pixels > max(self._whole.extent().pixels.values(), default=self._pixels):
            warn(f"No class has {self._pixels:,} pixels, so the sieve has changed nothing.")
        with showing_progress():
            classes = self.computed.get("class") or sieved(whole["class"], self._pixels)
        for layer in layers:
            for window in whole[layer].strips():
                values = (classes if layer == "class" else whole[layer])[window]
                if layer == "confidence":
                    kept = classes[window] == whole["class"][window]
                    values = np.where(kept, values, np.minimum(values, 1 - values))
                store(*window, {layer: values})
