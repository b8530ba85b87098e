"""Fitting a model to a scene from Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from hsi_torch.core.hardware import choose_device
from hsi_torch.core.part import Spec, device_of
from hsi_torch.core.precision import in_full_precision
from hsi_torch.data.labelled import LabelledData
from hsi_torch.data.sources import read_scenes
from hsi_torch.io.cubes import CubeSource
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.pipeline import Pipeline, as_pipeline, make_model


@in_full_precision
def fit_scene(
    model: Classifier | Spec,
    cube: CubeSource,
    labels: Any,
    *,
    label_column: str | None = None,
    label_layer: str | Sequence[str] | None = None,
    label_zero: str | None = None,
    device: torch.device | str | None = None,
) -> Pipeline:
    """Fit a model to the labelled pixels of a cube, giving MNF and spatial steps their scene.

    Only the windows that hold labels are read, and a bounded sample for scene statistics.

    Args:
        model: A classifier, a pipeline, or a name that `make_model` knows.
        cube: What `open_cube` returns or takes, such as a path or an `(H, W, B)` array.
        labels: An `(H, W)` array of codes with unlabelled pixels masked, or else 0, or of names;
            a DataArray or a GeoDataFrame; a file of a raster, polygons or points; or a list or
            glob of those, such as one for each class.
        label_column: The field that holds the class of a polygon or point.
        label_layer: The layers to take of a vector file that has several.
        label_zero: `class` or `unlabelled`: what 0 is in an array or raster. By default it is a
            class only where a mask or another nodata value marks the unlabelled pixels.
        device: `cpu`, `cuda`, one such as `cuda:1`, or `auto` for a GPU if one works. By default
            the device that the model is on.

    Returns:
        The model, inside a pipeline if it was not one, so that it takes the cube's pixels with
        their bad bands.
    """
    if device is None:
        device = device_of(model) if isinstance(model, torch.nn.Module) else "cpu"
    else:
        device = choose_device(device)
    data = labelled_scene(cube, labels, column=label_column, layer=label_layer, zero=label_zero)
    pipeline = as_pipeline(make_model(model) if isinstance(model, str) else model)
    sample = data.sample(data.weighted(np.arange(len(data.x))), device)
    with pipeline.fitting(sample) as features:
        pipeline.classifier.fit_sample(features)
    return pipeline


def labelled_scene(cube: CubeSource, labels: Any, **options: Any) -> LabelledData:
    """Read a cube and labels in any form that `fit_scene` takes. `read_labels` gets `options`."""
    keys = {f"label_{key}": value for key, value in options.items()}
    # In a list of its own, a list or glob of rasters is one scene.
    return read_scenes({"kind": "scene", "image": [cube], "labels": labels, **keys})
