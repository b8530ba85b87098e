"""The base of every module: settings that describe it, and tensors that `fit` gives it.

A *spec* is a part's settings as plain data, `{"kind": "pca", "components": 10}`, with the specs
of any parts among them. It is what a YAML config and a model file both hold.
"""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from hsi_torch.core.lists import listed
from hsi_torch.core.precision import FullPrecision, check_unrounded
from hsi_torch.core.registry import class_named, name_of
from hsi_torch.errors import InputError, suggest

Spec = str | Mapping[str, Any]
P = TypeVar("P", bound="Part")


class Part(FullPrecision):
    """A module that can be described, cloned, and loaded before it has been fitted.

    A subclass keeps each constructor argument in an attribute of the same name, and everything
    that it learns in buffers and parameters, which it declares empty with `declare`.

    It may also hold layers of `hsi_torch.nn`, which `_make_layers` then makes for loading.
    """

    def declare(self, *buffers: str, parameters: Sequence[str] = ()) -> None:
        """Name the tensors that `fit` will assign. They are `None` until then."""
        for name in buffers:
            self.register_buffer(name, None)
        for name in parameters:
            self.register_parameter(name, None)

    def settings(self) -> dict[str, Any]:
        """Return the constructor's arguments."""
        return {name: getattr(self, name) for name in _arguments(type(self))}

    def spec(self) -> dict[str, Any]:
        """Return the settings as plain data, from which `build` makes an unfitted copy."""
        return {"kind": name_of(type(self)), **_walk(self.settings(), Part.spec)}

    def clone(self, **changes: Any) -> Self:
        """Return an unfitted copy, with any settings changed."""
        return type(self)(**_walk(self.settings(), Part.clone) | changes)

    def extra_repr(self) -> str:
        plain = {k: v for k, v in self.settings().items() if not isinstance(v, nn.Module)}
        return ", ".join(f"{name}={value!r}" for name, value in plain.items())

    @staticmethod
    def _upgrade(state: dict[str, Tensor], prefix: str) -> None:
        """Bring the tensors of an earlier model format up to date: see `models/legacy/`."""

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        """Make the layers that these tensors, which are about to be loaded, belong to."""

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        self._upgrade(state_dict, prefix)
        self._make_layers({key.removeprefix(prefix): t for key, t in state_dict.items()})
        _take_shapes(self, state_dict, prefix)
        for name, child in self.named_children():
            if isinstance(child, FullPrecision):
                _take_layer_shapes(child, state_dict, f"{prefix}{name}.")
        super()._load_from_state_dict(state_dict, prefix, *args)


def _take_layer_shapes(module: nn.Module, state_dict: Any, prefix: str) -> None:
    """Give a held layer the shapes and types of what is being loaded. Parts see to their own."""
    if not isinstance(module, Part | FittedParts):
        _take_shapes(module, state_dict, prefix, retype=True)
        for name, child in module.named_children():
            _take_layer_shapes(child, state_dict, f"{prefix}{name}.")


def _take_shapes(module: nn.Module, state_dict: Any, prefix: str, retype: bool = False) -> None:
    """Shapes are unknown before a fit, so take them from what is being loaded."""
    for name, own in [*module._buffers.items(), *module._parameters.items()]:
        stored = state_dict.get(prefix + name)
        check_unrounded({prefix + name: stored})
        if stored is None:
            continue
        if own is None or own.shape != stored.shape or (retype and own.dtype != stored.dtype):
            empty = torch.empty_like(stored, device=None if own is None else own.device)
            if name in module._parameters:
                empty = nn.Parameter(empty, requires_grad=own is None or own.requires_grad)
            setattr(module, name, empty)


class FittedParts(nn.ModuleList):
    """A list of parts that `fit` makes, such as one classifier a node.

    Their specs are kept as a buffer, so a `state_dict` can fill an empty list. To refit, assign
    a new list.
    """

    specs: Tensor

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        parts = list(parts)
        super().__init__(parts)
        text = json.dumps([part.spec() for part in parts]).encode()
        self.register_buffer("specs", torch.tensor(list(text), dtype=torch.uint8))

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        stored = state_dict.get(prefix + "specs")
        if stored is not None and stored.tolist() != self.specs.tolist():
            self._modules.clear()
            self.extend(build(spec, Part) for spec in json.loads(bytes(stored.tolist())))
            self.specs = stored.clone()
        super()._load_from_state_dict(state_dict, prefix, *args)


def build(spec: Part | Spec, role: type[P]) -> P:
    """Return the part that a name or a spec describes, having checked that it can play `role`.

    A part is returned as it is, so a constructor accepts all three forms through this.
    """
    part = spec if isinstance(spec, nn.Module) else _construct(spec)
    if not isinstance(part, role):
        raise InputError(f"{name_of(type(part))!r} cannot be used as a {role.__name__}.")
    return part


def build_all(specs: Any, role: type[P]) -> Any:
    """Return a `ModuleList` of the parts in a setting that holds one, none or several."""
    return nn.ModuleList(build(spec, role) for spec in listed(specs))


def _construct(spec: Any) -> Part:
    if isinstance(spec, str):
        spec = {"kind": spec}
    if not isinstance(spec, Mapping) or "kind" not in spec:
        raise InputError(f"Expected a part's name, or its settings with a `kind`; got {spec!r}.")
    settings = dict(spec)
    kind = settings.pop("kind")
    cls = class_named(kind)
    known = _arguments(cls)
    for name in settings.keys() - known.keys():
        raise InputError(f"{kind!r} has no setting {name!r}. {suggest(name, known)}")
    for name, argument in known.items():
        if argument.default is argument.empty and name not in settings:
            raise InputError(f"{kind!r} needs the setting {name!r}.")
    return cls(**settings)


def _arguments(cls: type) -> dict[str, inspect.Parameter]:
    found = inspect.signature(cls).parameters
    return {n: a for n, a in found.items() if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}


def _walk(value: Any, visit: Callable[[Part], Any]) -> Any:
    """Copy nested settings as plain data, with `visit(part)` in place of each part."""
    if isinstance(value, Part):
        return visit(value)
    if isinstance(value, Mapping):
        return {key: _walk(item, visit) for key, item in value.items()}
    if isinstance(value, list | tuple | nn.ModuleList):
        return [_walk(item, visit) for item in value]
    return value.tolist() if isinstance(value, Tensor | np.ndarray | np.generic) else value
