"""Giving a frozen module its weights from a file. No stored code is run."""

import hashlib
import pickle
import zipfile
from collections.abc import Mapping
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn

from hsi_torch.errors import InputError


def checksum_of(state: Mapping[str, Tensor]) -> str | None:
    """Return what tells these weights from others, on any device. None if there are none."""
    digest = hashlib.sha256()
    for name, tensor in sorted(state.items()):
        if nn.parameter.is_lazy(tensor):
            raise InputError("This module has lazy layers. Call it once first, to give them sizes.")
        digest.update(name.encode() + tensor.detach().to("cpu", torch.float32).numpy().tobytes())
    return f"sha256-{digest.hexdigest()[:16]}" if state else None


def load_weights(network: nn.Module, path: str | None, checksum: str | None) -> None:
    """Fill a module from a file, if there is one, and see that it then has the `checksum`."""
    name = type(network).__name__
    if path is None:
        if checksum not in (None, checksum_of(network.state_dict())):
            raise InputError(
                f"This {name} had weights of its own, which its settings do not hold. Give the "
                "module itself, or set its step's weights to the model.safetensors of that run."
            )
        return
    found = _states_for(network, _read(Path(path).expanduser()))
    found = [state for state in found if checksum in (None, checksum_of(state))]
    if len({checksum_of(state) for state in found}) != 1:
        raise InputError(
            f"{path} holds {'several sets of' if found else 'no'} weights that fit this {name}"
            f"{' and its checksum' * bool(checksum)}. Write its own with "
            'torch.save(module.state_dict(), "weights.pt").'
        )
    network.load_state_dict(found[0])


def _read(file: Path) -> dict[str, Tensor]:
    if not file.is_file():
        raise InputError(f"There is no file of weights at {file}.")
    try:
        if not zipfile.is_zipfile(file):
            return safetensors.torch.load_file(file)
        stored = torch.load(file, map_location="cpu", weights_only=True)
        stored = stored.get("state_dict", stored)
        return {name: t for name, t in stored.items() if isinstance(t, Tensor)}
    except (safetensors.SafetensorError, pickle.UnpicklingError, RuntimeError, AttributeError) as e:
        raise InputError(
            f"{file} holds no plain state_dict. Write one with "
            'torch.save(module.state_dict(), "weights.pt").'
        ) from e


def _states_for(network: nn.Module, stored: Mapping[str, Tensor]) -> list[dict[str, Tensor]]:
    """Return each set of tensors that has the module's names and shapes, under any prefix."""
    shapes = {name: tensor.shape for name, tensor in network.state_dict().items()}
    first = next(iter(shapes), "")
    prefixes = [name.removesuffix(first) for name in stored if f".{name}".endswith(f".{first}")]
    return [
        {name: stored[prefix + name] for name in shapes}
        for prefix in prefixes
        if all(getattr(stored.get(prefix + n), "shape", None) == s for n, s in shapes.items())
    ]
