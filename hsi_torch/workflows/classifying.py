"""From a model and an image to a map: what `hsi-predict` does."""

import os
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.trust import Trust
from hsi_torch.errors import check_choice
from hsi_torch.inference.adaptation.checks import check_model
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.devices import on_device
from hsi_torch.inference.mapping import Mapper
from hsi_torch.inference.tiles import DEFAULT_MEMORY_MB
from hsi_torch.io.cubes import Cube, CubeSource, Reading
from hsi_torch.io.cubes.blocks import files_of
from hsi_torch.io.model_file import load
from hsi_torch.io.paths import is_remote
from hsi_torch.models.auto.model import AutoSpectral
from hsi_torch.models.classifier import Classifier
from hsi_torch.workflows.layers import Layers
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.notices import relaying_warnings
from hsi_torch.workflows.run import Run

_SMALL_BYTES = 2**26


@in_full_precision
def classify(
    model: Any,
    image: CubeSource,
    mask: Any = None,
    adapt: bool = False,
    *,
    unknown: float | None = None,
    resample: bool = False,
    variable: str | Sequence[str] | None = None,
    nodata: float | str | None = None,
    axes: str | Sequence[str] | None = None,
    ortho: bool = True,
    white: Any = None,
    dark: Any = None,
    device: str | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    lazy: bool = False,
    trust: Trust = (),
    compile: bool = False,
    confidence: bool | None = None,
) -> Map:
    """Return the map of an image.

    Args:
        model: A fitted model, a `Run`, or the path of a model file or of its run.
        image: A path or address, an array `(H, W, B)`, a DataArray, or a cube of `open_cube`.
        mask: Classify only inside these polygons, or where this raster or array is not 0.
        adapt: Give each band the training scene's mean and deviation. That undoes gain, offset
            and haze, but does not bridge seasons, and it assumes a similar mix of cover.
        unknown: Leave unclassified the pixels whose novelty is above this, such as 0.99.
        resample: Take another sensor's bands, by their wavelengths and widths.
        variable: The array to take of a MAT, NPZ, HDF5 or NetCDF file that has several.
        nodata: The value that means missing, in place of the file's; or `zeros`, or `none`.
        axes: The order of an array's axes, such as `"bands,rows,cols"`, if it is misread.
        ortho: Put a swath on a map grid. False keeps the sensor's geometry.
        white: A laboratory capture's white reference. True finds it, and the dark one, beside it.
        dark: Its dark reference.
        device: `auto`, `cpu`, `cuda` or one such as `cuda:1`. By default a GPU that the model is
            on, or else `auto`; but an image backed by dask, whose workers may have no GPU, is
            mapped on the model's device. Your model is never moved: a copy is.
        memory_mb: About how much memory the tiles in flight may take.
        lazy: Compute nothing yet, and use the model as it is then, unless it had to be copied to
            another device. The classes of a large image, or of one backed by dask, are never
            computed at once.
        trust: The modules whose code a model file may use, such as `["mynets"]`.
        compile: Run each tile as one graph of `torch.compile`. The first tile waits for that.
        confidence: Compute it in the same pass as the classes, and not in a second one when it is
            first used. By default only for a URL or a small compressed file, and a model such as
            `auto` that has its scores anyway.
    """
    check_choice("compile", compile, (True, False))
    check_choice("confidence", confidence, (True, False, None))
    with relaying_warnings():
        labels = model.inputs if isinstance(model, Run) else ()
        model = fitted_model(model, trust)
        reading = Reading(variable, nodata, axes, ortho, white, dark)
        cube = open_for(model, image, reading, adapt, resample)
        if device is None and cube.chunked is not None:
            model = model if lazy else deepcopy(model)
        else:
            model = on_device(model, device, copy=not lazy)  # the user may fit it again
        confidence = _is_cheap(model, cube) if confidence is None else confidence
        mapper = Mapper(model, cube, mask, memory_mb, unknown, compile=compile)
        found = Map(Layers(mapper, labels, ["confidence"] * confidence))
        if found.layers.is_small and not lazy:
            found.raster()
    return found


def _is_cheap(model: Classifier, cube: Cube) -> bool:
    """Whether the confidence, which may never be used, costs little beside a second pass."""
    files = files_of(cube)
    size = sum(file.decoded_bytes for file in files)
    scored = isinstance(model, AutoSpectral) or len(getattr(model, "smoothing", ())) > 0
    return scored and (0 < size <= _SMALL_BYTES or any(is_remote(file.name) for file in files))


def fitted_model(source: Any, trust: Trust = ()) -> Classifier:
    """Return a model, or that of a `Run` or a file."""
    if isinstance(source, str | os.PathLike):
        return load(source, trust)
    model = source.model if isinstance(source, Run) else source
    check_model(model)
    return model
