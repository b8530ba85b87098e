"""Export of a per-pixel model, or a network of patches, to ONNX."""

import copy
import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hsi_torch.core.calling import explained
from hsi_torch.core.extras import require
from hsi_torch.core.precision import in_full_precision
from hsi_torch.errors import InputError, warn
from hsi_torch.features.spatial.step import SpatialTransform
from hsi_torch.io.atomic import atomic_file
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.networks.network import Network
from hsi_torch.models.pipeline import Pipeline


@in_full_precision
def export_onnx(model: Classifier, path: str | Path) -> None:
    """Write a fitted model as one ONNX file that runs without torch.

    The input `pixels` is float32 `(N, B)`, bad bands and all. The outputs are `log_posteriors`
    `(N, C)`, as from `forward`, and `codes` `(N,)`: the most probable class, or `unclassified`
    for a pixel without data. Hard rules that only `predict` applies are not exported.

    A network of patches takes an image `(H, W, B)` of any size, and gives `(H, W, C)` and `(H, W)`.
    """
    require("onnx", "onnx", "onnxscript")
    if not isinstance(model, Classifier):
        raise InputError("export_onnx takes a model and then a path. hsi.load opens a model file.")
    model.check_fitted()
    if model.spatial and not _has_patches_alone(model):
        raise InputError(
            "This model looks at neighbouring pixels, and only per-pixel models and networks "
            "export to ONNX. Train one without spatial steps, such as model=auto_spectral."
        )
    sizes = {"H": 2 * model.halo + 5, "W": 2 * model.halo + 6} if model.spatial else {"N": 5}
    dynamic = {axis: torch.export.Dim(name) for axis, name in enumerate(sizes)}
    if model.rejects:
        warn("The ONNX file gives every pixel its most probable class: it rejects none.")
    own = any(type(part) is Network for part in model.modules())
    remedy = "Its forward must be one that torch.export traces, with no branch on a value."
    plainly = explained("Exporting the network", remedy) if own else nullcontext()
    with atomic_file(Path(path)) as staging, plainly:
        program = torch.onnx.export(
            _Labelled(model).eval(),
            (model.centre.float().cpu().repeat(*sizes.values(), 1),),
            input_names=["pixels"],
            output_names=["log_posteriors", "codes"],
            dynamic_shapes=(dynamic,),
            custom_translation_table={torch.ops.aten.log_sigmoid.default: _log_sigmoid},
            dynamo=True,
            verbose=False,
        )
        assert program is not None
        for node in program.model.graph.all_nodes():
            node.metadata_props.clear()  # stack traces, with the paths of this machine
        program.model.metadata_props.update(_metadata(model))
        program.save(staging, external_data=False)


def _has_patches_alone(model: Classifier) -> bool:
    if not isinstance(model, Pipeline):
        return isinstance(model, Network)
    others = any(isinstance(step, SpatialTransform) for step in model.features) or model.smoothing
    return isinstance(model.classifier, Network) and not others


class _Labelled(nn.Module):
    """A copy of a model on the CPU, which gives codes beside its scores."""

    def __init__(self, model: Classifier) -> None:
        super().__init__()
        self.model, self.unclassified = copy.deepcopy(model).cpu(), model.unclassified
        self.read = self.model.band_mask

    def forward(self, pixels: Tensor) -> tuple[Tensor, Tensor]:
        # Runtimes differ in how they treat NaN, so none is let in.
        known = pixels.isfinite()
        complete = (known | ~self.read).all(-1)
        filled = pixels.where(known, self.model.centre.float())
        scores = self._of_image(filled, complete) if self.model.spatial else self.model(filled)
        codes = self.model.classes[scores.argmax(-1)].where(complete, self.unclassified)
        return scores.where(complete[..., None], torch.nan), codes

    def _of_image(self, x: Tensor, complete: Tensor) -> Tensor:
        model: Any = self.model
        if isinstance(model, Network):
            return model.of_features(model.transform(x), complete)
        features = model.classifier.transform(model.transform(x))
        return model._smooth(model.classifier.of_features(features, complete), features)


def _log_sigmoid(self: Any) -> Any:
    """Translate as −softplus(−x). The exporter's own ln(sigmoid(x)) is −∞ at a confident node.

    In torch 2.9 and 2.10 the argument must have aten's name, or this is passed over without a word.
    """
    from onnxscript import opset18 as op

    return op.Neg(op.Softplus(op.Neg(self)))


def _metadata(model: Classifier) -> dict[str, str]:
    classes = model.classes.tolist()
    facts = {
        "classes": classes,
        "class_names": [model.legend.names.get(code) for code in classes],
        "unclassified": model.unclassified,
        "wavelengths": model.profile.wavelengths,
    }
    return {name: json.dumps(value) for name, value in facts.items()}
