"""The base of the layers, and what they all do with their input."""

from typing import Any

from torch import Tensor

from hsi_torch.core.limits import MAX_CLASSES
from hsi_torch.core.pixels import as_float
from hsi_torch.core.precision import FullPrecision
from hsi_torch.errors import InputError, check_number


class Layer(FullPrecision):
    """An ordinary torch module: sized by its constructor, with its parameters from the start.

    A classifier that holds one gives it the shapes and types of whatever it loads, so a layer
    reads its sizes from its tensors, and keeps no copy of them.
    """


def check_sizes(features: int, classes: int) -> None:
    """Refuse sizes that no head can have."""
    check_number("features", features, least=1, whole=True)
    check_number("classes", classes, least=2, most=MAX_CLASSES, whole=True)


def screened(x: Tensor, features: int) -> tuple[Tensor, Tensor]:
    """Return pixels as floats with 0 in place of nodata, and which have data, `(..., 1)`.

    A NaN that entered a product would spoil its gradients, even with no part in the loss. So a
    layer computes on these, and ends with `result.where(present, torch.nan)`.
    """
    if not isinstance(x, Tensor):
        raise InputError(f"A layer takes a tensor, not {type(x).__name__}: use torch.as_tensor.")
    if x.ndim == 0 or x.shape[-1] != features:
        raise InputError(
            f"This layer takes {features} features in the last axis, but got shape "
            f"{tuple(x.shape)}. For images (N, B, H, W), wrap it in hsi_torch.nn.BandsFirst."
        )
    x = as_float(x)
    present = x.isfinite().all(-1, keepdim=True)
    return x.where(present, 0), present


def bare_classifier(model: Any) -> Any:
    """Return a fitted classifier, out of any pipeline that does nothing to its log-posteriors."""
    if not hasattr(model, "check_fitted"):
        raise InputError(f"from_classifier takes a fitted classifier, not {type(model).__name__}.")
    model.check_fitted()
    if not hasattr(model, "smoothing"):
        return model
    steps = {
        "leaves out bands": len(model.kept) < model.bands,
        "has features": len(model.features) > 0,
        "smooths": len(model.smoothing) > 0,
        "is calibrated": model.inverse_temperature is not None,
    }
    if found := [step for step, present in steps.items() if present]:
        raise InputError(
            f"This pipeline {' and '.join(found)}, which a layer cannot hold. "
            "Pass model.classifier, and give the layer model.transform(x): "
            "that yields the log-posteriors before any smoothing or calibration."
        )
    return bare_classifier(model.classifier)
