"""The model file: tensors in safetensors, and a JSON description. It holds names, never code."""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from copy import deepcopy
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
from hsi_torch.core.modules import check_described, named_in, vetted
from hsi_torch.core.part import build
from hsi_torch.core.precision import check_unrounded, in_full_precision
from hsi_torch.core.profile import BandProfile
from hsi_torch.core.registry import home_of, is_registered
from hsi_torch.core.trust import (
    MAIN,
    Trust,
    UntrustedError,
    import_trusted,
    refusal,
    trusted_names,
    trusting,
    untrusted,
)
from hsi_torch.errors import InputError
from hsi_torch.io.atomic import atomic_file
from hsi_torch.io.paths import find_paths
from hsi_torch.models.classifier import Classifier

FORMAT_VERSION = 3
_KEY = "hsi_torch"
_SCENE = "scene_profile/"  # No name in a `state_dict` has a slash.


@in_full_precision
def save(model: Classifier, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to one file, which appears only when it is whole."""
    if not isinstance(model, Classifier):
        raise InputError(
            f"save takes a model and then a path, but first got a {type(model).__name__}."
        )
    model.check_fitted()
    check_unrounded(model.state_dict())
    spec = check_savable(model)
    codes = model.classes.tolist()
    description = {
        "format": FORMAT_VERSION,
        "architecture": spec,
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
    specs = _specs(description, tensors)
    check_described(specs)
    if homes := {kind: home for kind in _names(specs) if (home := home_of(kind))}:
        description["registered"] = homes  # only so that a refusal can say what to trust
    if homes or named_in(specs, "_target_"):
        _check_restorable(model, description, tensors)
    with atomic_file(path) as partial:
        partial.write_bytes(pack(description, tensors))


def check_savable(model: Classifier) -> dict[str, Any]:
    """Refuse a model, fitted or not, that no file could describe. Return its spec as stored."""
    spec = model.spec()
    check_described(spec)
    stored: dict[str, Any] = json.loads(json.dumps(spec))
    try:
        with torch.random.fork_rng(devices=[]):
            build(stored, Classifier)
    except InputError as error:
        raise InputError(f"This model could not be loaded again: {error}") from error
    return stored


@in_full_precision
def load(path: str | os.PathLike[str], trust: Trust = ()) -> Classifier:
    """Read a model onto the CPU. It takes pixels as the training cube held them.

    Args:
        path: A model file, or the folder of its run.
        trust: The modules or packages whose classes and functions the file may use, such as
            `["mynets"]`. Without it, a file can use only registered names and torch's own layers.
    """
    file, trust = find_model(path), trusted_names(trust)
    description, tensors = unpack(file)
    try:
        with trusting(trust):
            _check_trusted(description, tensors)
            return _restore(description, tensors)
    except UntrustedError as error:
        raise UntrustedError(f"{file} was not loaded. {error}") from error
    except Exception as error:  # each part's constructor may reject its settings in its own way
        named = [*named_in(description, "_target_"), *named_in(description, "kind")]
        if own := [name for name in named if _is_the_users(name)]:
            raise InputError(
                f"{file} does not fit {' and '.join(own)} as now defined: {_cause(error)}. "
                "Use the code that it was trained with, or train the model again."
            ) from error
        raise InputError(
            f"{file} does not fit this version of hsi_torch: {_cause(error)}. "
            "Use the version that wrote it, or train the model again."
        ) from error


def _is_the_users(name: str) -> bool:
    return not name.startswith(("torch.", "hsi_torch.")) if "." in name else bool(home_of(name))


def outside_code(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> list[str]:
    """Return the classes and functions of a file that are neither registered nor trusted."""
    specs, homes = _specs(description, tensors), description.get("registered", {})
    unknown = [k for k in _names(specs) if k in homes and not is_registered(k)]
    return untrusted([*named_in(specs, "_target_"), *(str(homes[kind]) for kind in unknown)])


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
    _refuse_checkpoint(file)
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


def _refuse_checkpoint(file: Path) -> None:
    """Tell what `torch.save` wrote by the names in its archive. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(file) as archive:
            name = next(name for name in archive.namelist() if name.endswith("/data.pkl"))
            with archive.open(name) as stored:
                is_lightning = b"pytorch-lightning_version" in stored.read(2**16)
    except (zipfile.BadZipFile, StopIteration, OSError, RuntimeError, ValueError):
        return
    if is_lightning:
        raise InputError(
            f"{file} is a Lightning checkpoint, which holds the state of a fit and not a finished "
            "model. If hsi-train wrote it, give that run's model.safetensors, or finish the run "
            "with resume=true. If your own Trainer did, open it with your module's "
            "load_from_checkpoint; a ClassificationTask then gives its model by .classifier()."
        )
    raise InputError(
        f"{file} was written by torch.save, and is not a model file. Load it into your module "
        "yourself, give that to hsi.Network or hsi.Encoder, and write the model with hsi.save."
    )


def _specs(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> list[Any]:
    """Return a file's architecture, and the specs that each `FittedParts` keeps as a tensor."""
    kept = [t for name, t in tensors.items() if name.endswith(".specs") and t.dtype == torch.uint8]
    return [description["architecture"], *(json.loads(t.numpy().tobytes()) for t in kept)]


def _names(specs: list[Any]) -> list[str]:
    """Return the registered names in some specs. A `module` may be no more than its name."""
    return [*named_in(specs, "kind"), *named_in(specs, "module")]


def _check_trusted(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> None:
    """Name all that is missing at once, before any of it is imported."""
    needed = outside_code(description, tensors)
    if others := [target for target in needed if not target.startswith(f"{MAIN}.")]:
        raise UntrustedError(refusal(others))
    for kind, home in description.get("registered", {}).items():
        if not is_registered(kind):
            import_trusted()
        if not is_registered(kind) and not home.startswith(f"{MAIN}."):
            vetted({"_target_": home})  # a package may not import the module that registers it
        if not is_registered(kind):
            raise UntrustedError(
                f'It needs the class that was marked @hsi.register("{kind}"), which was {home}. '
                "Run that definition first. Or copy it into a module such as mynets.py, and add "
                "trust=[\"mynets\"] in Python, or 'trust=[mynets]' to the command."
            )


def _check_restorable(
    model: Classifier, description: dict[str, Any], tensors: dict[str, Tensor]
) -> None:
    """A user's part may keep what it learns where no file gets it. Now is the time to say so."""
    try:
        twin = _restore(json.loads(json.dumps(description)), dict(tensors))
        spread = torch.linspace(0.9, 1.1, 4).view(2, 2, 1)
        pixels = model.centre.cpu().float() * spread
        ours, theirs = (
            each.log_posteriors(pixels).cpu().exp() for each in (deepcopy(model).eval(), twin)
        )
        if not ours.allclose(theirs, atol=0.01, equal_nan=True):
            raise ValueError("it would give other scores")
    except Exception as error:  # a user's code may fail in any way
        raise InputError(
            f"This model could not be loaded again: {_cause(error)}. "
            "A part must keep all that it learns in tensors that its constructor names with "
            "self.declare(...), or in layers that its constructor makes."
        ) from error


def _cause(error: Exception) -> str:
    text = str(error) if isinstance(error, ValueError | RuntimeError) else repr(error)
    return " ".join(text.split())[:300].rstrip(".")


def _checksum(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(description).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name} {tensor.dtype} {list(tensor.shape)}".encode())
        if tensor.numel():
            digest.update(tensor.reshape(-1).view(torch.uint8).numpy().data)
    return digest.hexdigest()


@torch.random.fork_rng(devices=[])  # a layer draws weights before it is given the stored ones
def _restore(description: dict[str, Any], tensors: dict[str, Tensor]) -> Classifier:
    model = build(vetted(description["architecture"]), Classifier)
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
