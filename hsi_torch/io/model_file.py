"""The model file: tensors in safetensors, and a JSON description. Loading runs no stored code."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from hsi_torch.bands.scene_profile import SceneProfile
from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import MAX_BANDS, MAX_CLASSES
from hsi_torch.core.part import build
from hsi_torch.core.precision import check_unrounded
from hsi_torch.core.profile import BandProfile
from hsi_torch.errors import InputError
from hsi_torch.io.atomic import atomic_file
from hsi_torch.io.paths import find_paths
from hsi_torch.models.classifier import Classifier

FORMAT_VERSION = 3
_KEY = "hsi_torch"
_SCENE = "scene_profile/"  # No name in a `state_dict` has a slash.


def save(model: Classifier, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to one file, which appears only when it is whole."""
    if not isinstance(model, Classifier):
        raise InputError(
            f"save takes a model and then a path, but first got a {type(model).__name__}."
        )
    model.check_fitted()
    check_unrounded(model.state_dict())
    try:
        build(model.spec(), Classifier)
    except InputError as error:
        raise InputError(f"This model could not be loaded again: {error}") from error
    codes = model.classes.tolist()
    description = {
        "format": FORMAT_VERSION,
        "architecture": model.spec(),
        "classes": [
            {"code": c, "name": model.legend.names.get(c), "colour": model.legend.colours.get(c)}
            for c in codes
        ],
        "band_mask": model.band_mask.tolist(),
        "bands": asdict(model.profile),
    }
    # Copies, because safetensors refuses tensors that share memory.
    tensors = {
        name: t.detach().cpu().contiguous().clone() for name, t in model.state_dict().items()
    }
    for name, values in asdict(model.scene_profile).items() if model.scene_profile else ():
        tensors[_SCENE + name] = torch.from_numpy(values).contiguous()
    with atomic_file(path) as partial:
        partial.write_bytes(pack(description, tensors))


def load(path: str | os.PathLike[str]) -> Classifier:
    """Read a model onto the CPU. It takes pixels as the training cube held them."""
    file = find_model(path)
    description, tensors = unpack(file)
    try:
        return _restore(description, tensors)
    except Exception as error:  # each part's constructor may reject its settings in its own way
        cause = (
            " ".join(str(error).split())
            if isinstance(error, ValueError | RuntimeError)
            else repr(error)
        )
        raise InputError(
            f"{file} does not fit this version of hsi_torch: {cause[:300].rstrip('.')}. "
            "Use the version that wrote it, or train the model again."
        ) from error


def find_model(path: str | os.PathLike[str]) -> Path:
    """Return the model file that a path names: the file itself, or the folder of its run."""
    try:
        file, *others = find_paths(path)
    except InputError as error:
        raise InputError(f"There is no model file: {error}") from error
    file = file / "model.safetensors" if file.is_dir() else file
    if others or not file.is_file():
        raise InputError(
            f"There is no one model file at {path}. hsi-train writes model.safetensors."
        )
    return file


def pack(description: Mapping[str, Any], tensors: dict[str, Tensor]) -> bytes:
    """Return the bytes of a model file, with a checksum of all that is in it."""
    sealed = {**description, "checksum": _checksum(description, tensors)}
    return safetensors.torch.save(tensors, {_KEY: json.dumps(sealed)})


def unpack(file: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """Return a file's description and tensors, unless it is foreign, newer or damaged."""
    remedy = "Copy it again, or train the model again."
    try:
        with safetensors.safe_open(file, "pt") as stored:
            text = (stored.metadata() or {}).get(_KEY)
            if text is None:
                raise InputError(f"{file} is a safetensors file, but not an hsi_torch model.")
            description = json.loads(text)
            if description["format"] > FORMAT_VERSION:
                raise InputError(
                    f"{file} has the newer format {description['format']}, and this hsi_torch "
                    f"reads up to {FORMAT_VERSION}. Upgrade hsi_torch."
                )
            # Cloned, so that the model does not depend on the file staying as it is.
            tensors = {name: stored.get_tensor(name).clone() for name in stored.keys()}  # noqa: SIM118
    except InputError:
        raise
    except (safetensors.SafetensorError, OSError, RuntimeError) as error:
        raise InputError(f"{file} is damaged, or not a model file ({error}). {remedy}") from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{file} has a damaged description ({error!r}). {remedy}") from error
    if description.pop("checksum", None) != _checksum(description, tensors):
        raise InputError(f"{file} is damaged: its contents do not match their checksum. {remedy}")
    return description, tensors


def _checksum(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(description).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name} {tensor.dtype} {list(tensor.shape)}".encode())
        if tensor.numel():
            digest.update(tensor.reshape(-1).view(torch.uint8).numpy().data)
    return digest.hexdigest()


def _restore(description: dict[str, Any], tensors: dict[str, Tensor]) -> Classifier:
    model = build(description["architecture"], Classifier)
    named = [name for name in tensors if name.startswith(_SCENE)]
    scene = {name.removeprefix(_SCENE): tensors.pop(name).numpy() for name in named}
    model.load_state_dict(tensors)
    classes = description["classes"]
    if model.bands > MAX_BANDS or len(classes) > MAX_CLASSES:
        raise ValueError(f"it has over {MAX_BANDS:,} bands or {MAX_CLASSES:,} classes")
    codes = model.classes.tolist()
    described = [c["code"] for c in classes], description["band_mask"]
    if described != (codes, model.band_mask.tolist()):
        raise ValueError("its description and its tensors disagree on the classes or the bands")
    entries = dict(zip(codes, classes, strict=True))
    model.legend = Legend(
        {code: str(c["name"]) for code, c in entries.items() if c["name"] is not None},
        {code: _colour(c["colour"]) for code, c in entries.items() if c["colour"] is not None},
    )
    bands = description["bands"]
    model.profile = BandProfile(**{key: _per_band(key, bands[key], model.bands) for key in bands})
    if scene:
        model.scene_profile = SceneProfile(**scene)
        model.scene_profile.check(int(model.band_mask.sum()))
    # Parts take their tensors' shapes on trust, so see now that they fit together.
    if model.eval().log_posteriors(model.centre.float()[None, None]).shape != (1, 1, len(codes)):
        raise ValueError("its parts do not fit together")
    return model


def _colour(levels: list[int]) -> tuple[int, int, int]:
    red, green, blue = bytes(iter(levels))
    return red, green, blue


def _per_band(key: str, values: list[Any] | None, bands: int) -> Any:
    if values is not None and len(values) != bands:
        raise ValueError(f"it describes {len(values)} bands, and has {bands}")
    kind = str if key == "names" else float
    return values and [None if value is None else kind(value) for value in values]
