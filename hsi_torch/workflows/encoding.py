"""A scene that is encoded once, and then gives a new map for each change of its labels."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hsi_torch.bands.bands import mostly_present
from hsi_torch.core.hardware import choose_device
from hsi_torch.core.limits import check_memory
from hsi_torch.core.pixels import has_data
from hsi_torch.core.precision import in_full_precision
from hsi_torch.data.imagery import EncodedCube
from hsi_torch.data.sites import Sites
from hsi_torch.data.sources import check_arrays
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.encoder import SceneEncoder
from hsi_torch.inference.mapping import Mapper
from hsi_torch.inference.tiles import Window
from hsi_torch.io.cubes import CubeSource, open_cube
from hsi_torch.io.labels import Labels, read_labels
from hsi_torch.io.labels.read import label_paths, label_sources
from hsi_torch.models.auto.quick import MOST_PIXELS, quick_model
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.scene import Scene
from hsi_torch.samples.screening import check_two_classes, complete_pixels, extremes
from hsi_torch.samples.thinning import thin
from hsi_torch.workflows.layers import Layers
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.notices import relaying_warnings

_CENTRE_PIXELS = 1024


@in_full_precision
def encode(
    image: CubeSource,
    *,
    variable: str | Sequence[str] | None = None,
    nodata: float | str | None = None,
    axes: str | Sequence[str] | None = None,
    ortho: bool = True,
    white: Any = None,
    dark: Any = None,
    device: str = "auto",
    memory_mb: float = 512,
) -> "EncodedScene":
    """Fit the encoder to an image, without labels. Its tiles are computed as they are needed.

    Args:
        image: A cube's path, an `(H, W, B)` array, or anything else that `open_cube` opens.
        variable: Which array of the file to take, if several could be the cube.
        nodata: The value that means missing, in place of the file's; or "zeros", or "none".
        axes: The order of an array's axes, such as "bands,rows,cols".
        ortho: Put a swath on a map grid. With False it keeps the sensor's geometry.
        white: A laboratory capture's white reference. True finds it and the dark one beside it.
        dark: Its dark reference.
        device: `cpu`, `cuda` or one such as `cuda:1`. `auto` takes a GPU if there is one.
        memory_mb: The most that the encoded tiles may take. Those used longest ago make way.

    Returns:
        A cube that `train`, `fit_scene`, `classify` and `suggest` take in place of the image.

    >>> cube = np.random.default_rng(0).normal(100, 1, (20, 30, 4))
    >>> cube[:, 15:] += 10
    >>> labels = np.zeros((20, 30), int)
    >>> labels[:5, 2], labels[:5, 27] = 1, 2
    >>> encode(cube).preview(labels).codes[10, [5, 25]].tolist()
    [1, 2]
    """
    check_number("memory_mb", memory_mb, least=0, most=2**30)
    with relaying_warnings():
        cube = open_cube(
            image, variable=variable, nodata=nodata, axes=axes, ortho=ortho, white=white, dark=dark
        )
        scene = EncodedScene(cube, choose_device(str(device)), memory_mb)
        _ = scene._encoder.output  # now, so that the first preview does not wait for the fit
    return scene


class EncodedScene(EncodedCube):
    """What `encode` returns. It assumes that the image's pixels do not change while it is used."""

    @in_full_precision
    def preview(
        self,
        labels: Any,
        window: tuple[slice, slice] | None = None,
        *,
        label_column: str | None = None,
        label_layer: str | Sequence[str] | None = None,
        label_zero: str | None = None,
    ) -> Map:
        """Return a map from the quick head, which is near that of `auto` and far sooner there.

        It is not tested, and its probabilities are not calibrated: `train` does both.

        Args:
            labels: Of the whole image: a file of polygons, points or a raster; a GeoDataFrame; or
                an `(H, W)` array of codes, with 0 for no label.
            window: Map only these rows and columns, such as `np.s_[500:900, 0:600]`. The labels
                outside it train too.
            label_column: The field that holds the class of a polygon or point.
            label_layer: The layers to take of a vector file that has several.
            label_zero: `class` or `unlabelled`: what 0 is in an array or raster.
        """
        window = None if window is None else self._checked(window)
        with relaying_warnings():
            sources = label_sources(labels)
            check_arrays(sources, self)
            found = read_labels(
                sources, self.grid, column=label_column, layer=label_layer, zero=label_zero
            )
            centre = self.imagery.with_bands(self._bands).pixels(_CENTRE_PIXELS).double().mean(0)
            centre = centre.new_zeros(self.shape[2]).index_copy(0, self._bands, centre)
            model = quick_model(self._sample(found), self._encoder, centre, self._bands)
            (features,) = self._encoder.output.images
            layers = Layers(
                Mapper(model, self, window=window, features=features), label_paths(sources)
            )
            if layers.is_small:
                layers.compute("class")
        return Map(layers)

    @in_full_precision
    def features(self, window: tuple[slice, slice] | None = None) -> Tensor:
        """Return the encoder's output, `(h, w, F)`, with NaN where there is no data.

        Args:
            window: The rows and columns to return, such as `np.s_[500:900, 0:600]`; by default all.
        """
        rows, cols = self._checked(np.s_[:, :] if window is None else window)
        size = (rows.stop - rows.start) * (cols.stop - cols.start) * 8 * self._encoder.width
        check_memory(size, "These features", "Ask for a window.")
        return self._encoder.output.images[0].read(rows, cols).clone()

    def __repr__(self) -> str:
        return f"<Encoded {self.name}: {' × '.join(map(str, self.shape))}, {self.dtype}>"

    @property
    def _encoder(self) -> SceneEncoder:
        return SceneEncoder.of_imagery(self.imagery.with_bands(self._bands))

    @cached_property
    def _bands(self) -> Tensor:
        """The numbers of those that have data and vary, as a fit finds them from its labels."""
        x = torch.cat([window.flatten(0, 1) for window in self.imagery.sample])
        good = torch.as_tensor(self.good_bands, device=x.device) & x.isfinite().any(0)
        if not good.any():
            raise InputError(f"{self.name} has no data in any good band.")
        low, high = extremes(x)
        usable = good & mostly_present(x.isfinite() & good) & (low < high)
        if not usable.any():
            raise InputError(f"Every band of {self.name} is constant, so there is nothing to map.")
        return usable.nonzero()[:, 0]

    def _sample(self, labels: Labels) -> Sample:
        """Return some of the labelled pixels, encoded. Their spectra are never read."""
        sites = Sites.from_labels(labels)
        sites = sites.select(np.repeat(np.arange(len(sites)), sites.copies()))
        classes = torch.as_tensor(np.unique(sites.codes, return_inverse=True)[1])
        sites = sites.select(np.sort(thin(classes, MOST_PIXELS, seed=0).numpy()))
        scene = Scene(self._encoder.output, torch.as_tensor(sites.positions))
        x = scene.gather()
        if not has_data(x).any():
            raise InputError("Every labelled pixel is nodata. Do the labels lie on the image?")
        sample = Sample.of(x, sites.codes, sites.regions, scene=scene, legend=labels.legend)
        return check_two_classes(complete_pixels(sample))

    def _checked(self, window: Any) -> Window:
        pair = isinstance(window, tuple | list) and len(window) == 2
        try:
            spans = [range(n)[s] for n, s in zip(self.shape, window, strict=False)] if pair else []
        except (TypeError, ValueError, IndexError):
            spans = []
        if not (spans and all(isinstance(s, range) and s.step == 1 for s in spans)):
            raise InputError(
                f"window is {window!r:.60}. Give rows and columns, as in np.s_[0:500, 200:800]."
            )
        if not all(spans):
            height, width, _ = self.shape
            raise InputError(f"The window holds no pixel of {self.name}, of {height} × {width}.")
        rows, cols = (slice(span.start, span.stop) for span in spans)
        return rows, cols
