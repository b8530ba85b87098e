"""The base of every module: settings that describe it, and tensors that `fit` gives it.

A *spec* is a part's settings as plain data, `{"kind": "pca", "components": 10}`, with the specs
of any parts among them. It is what a YAML config and a model file both hold. A class that has no
registered name is given by `_target_` in place of `kind`: see `core/modules.py`.
"""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import is_dataclass, replace
from functools import wraps
from itertools import chain
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from hsi_torch.core.default_device import defaulting_to
from hsi_torch.core.instances import arguments_of
from hsi_torch.core.lists import listed
from hsi_torch.core.modules import (
    SpecOf,
    called,
    described,
    maker_of,
    name_spec,
    revived,
    undescribed,
    vetted,
)
from hsi_torch.core.pixels import as_pixels
from hsi_torch.core.precision import (
    FullPrecision,
    check_unrounded,
    destination,
    in_full_precision,
)
from hsi_torch.core.registry import name_of
from hsi_torch.core.trust import place_of, reading_stored
from hsi_torch.errors import InputError, suggest

Spec = str | Mapping[str, Any]
P = TypeVar("P", bound="Part")

_CPU = torch.device("cpu")
_GIVEN_PIXELS = ("_fit", "_transform", "_scores", "_decide")


class Part(FullPrecision):
    """A module that can be described, cloned, and loaded before it has been fitted.

    A subclass keeps each constructor argument in an attribute of the same name, and everything
    that it learns in buffers and parameters, which it declares empty with `declare`.

    It may also hold layers of `hsi_torch.nn`, which `_make_layers` then makes for loading.

    Attributes:
        adopts_modules_as: On a role, such as `Transform`: the kind of part that wraps a plain torch
            module which is given in that role. The module is its first argument.
    """

    adopts_modules_as: ClassVar[str | None] = None
    _moved_to: torch.device | None = None  # before a fit, there is no tensor to tell it

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A user's code may work in place, and its input may be the user's array or a cached tile.
        for name in () if cls.__module__.startswith("hsi_torch.") else _GIVEN_PIXELS:
            if inspect.isfunction(method := vars(cls).get(name)):
                setattr(cls, name, _on_a_copy(method))

    def declare(self, *buffers: str, parameters: Sequence[str] = ()) -> None:
        """Name the tensors that `fit` will assign. They are `None` until then."""
        for name in buffers:
            self.register_buffer(name, None)
        for name in parameters:
            self.register_parameter(name, None)

    def settings(self) -> dict[str, Any]:
        """Return the constructor's arguments."""
        names = arguments_of(type(self))
        for name in (name for name in names if not hasattr(self, name)):
            raise InputError(
                f"{type(self).__name__} must keep each argument of its constructor, so that it "
                f"can be copied and saved. Add self.{name} = {name}."
            )
        return {name: getattr(self, name) for name in names}

    def spec(self) -> dict[str, Any]:
        """Return the settings as plain data, from which `build` makes an unfitted copy.

        What cannot be described leaves a note, for which `check_described` refuses to save.
        """
        takes_specs = _takes_specs(type(self))

        def describe(value: Any) -> Any:
            return value.spec() if isinstance(value, Part) else described(value, takes_specs)

        settings = _walk(self.settings(), describe)
        try:
            return {**name_spec(type(self)), **settings}
        except InputError as error:
            return SpecOf(self, undescribed(type(self), error) | settings)

    def clone(self, **changes: Any) -> Self:
        """Return an unfitted copy, with any settings changed. A torch module keeps its weights."""
        kept = {name: value for name, value in self.settings().items() if name not in changes}
        copied = _walk(kept, _copy)
        if not _takes_specs(type(self)):  # a user's constructor may count on these very types
            copied |= {name: deepcopy(value) for name, value in kept.items() if _is_numbers(value)}
        twin = type(self)(**copied | changes)
        for name, value in () if _takes_specs(type(self)) else kept.items():
            if isinstance(value, str | int | float) and value == value != getattr(twin, name):
                raise InputError(
                    f"{type(self).__name__} changes its argument {name}, so a copy of it would "
                    f"differ. Keep it as it is given, with self.{name} = {name}, and derive "
                    "other values under other names."
                )
        return twin

    def extra_repr(self) -> str:
        plain = {k: v for k, v in self.settings().items() if not isinstance(v, nn.Module)}
        return ", ".join(f"{name}={value!r}" for name, value in plain.items())

    @staticmethod
    def _upgrade(state: dict[str, Tensor], prefix: str) -> None:
        """Bring the tensors of an earlier model format up to date: see `models/legacy/`."""

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        """Make the layers that these tensors, which are about to be loaded, belong to."""

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        device = destination(fn, _own_device(self) or _CPU)
        super()._apply(fn, recurse)
        self._moved_to = device
        return self

    def _needs_float64(self) -> bool:
        return True  # if not yet, then once it is fitted

    @in_full_precision
    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        self._upgrade(state_dict, prefix)
        stored = {key.removeprefix(prefix): t for key, t in state_dict.items()}
        away = [t.device for t in stored.values() if isinstance(t, Tensor) and not t.is_cpu]
        device = _own_device(self) or _off_cpu(self) or (away[0] if away else _CPU)
        self._make_layers(stored)
        _take_shapes(self, state_dict, prefix)
        for name, child in self.named_children():
            if isinstance(child, FullPrecision):
                _take_layer_shapes(child, state_dict, f"{prefix}{name}.")
        if away or device != _CPU:
            self.to(device)  # with all that has just been made
        super()._load_from_state_dict(state_dict, prefix, *args)


def device_of(module: nn.Module) -> torch.device:
    """Return the device that a part is on, or was moved to before it had any tensor."""
    return _off_cpu(module) or _CPU


def beside(part: Part, x: Any) -> Any:
    """Return training pixels on the part's GPU, if it is on one and they are not."""
    device = device_of(part)
    if device.type == "cpu" or (isinstance(x, Tensor) and not x.is_cpu):
        return x
    return as_pixels(x).to(device)


def _own_device(module: nn.Module) -> torch.device | None:
    tensors = chain(module.buffers(recurse=False), module.parameters(recurse=False))
    return next((tensor.device for tensor in tensors), getattr(module, "_moved_to", None))


def _off_cpu(module: nn.Module) -> torch.device | None:
    """What has no device of its own, such as a new pipeline, follows the modules in it."""
    if own := _own_device(module):
        return None if own.type == "cpu" else own
    return next(filter(None, map(_off_cpu, module.children())), None)


def _on_a_copy(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method that takes pixels, or a sample of them."""

    def copied(given: Any) -> Any:
        if is_dataclass(given) and isinstance(x := getattr(given, "x", None), Tensor):
            return replace(cast(Any, given), x=x.clone())
        return given.clone() if isinstance(given, Tensor) else given

    @wraps(method)
    def wrapped(self: Any, *given: Any, **named: Any) -> Any:
        pixels = getattr(given[0], "x", given[0]) if given else None
        with defaulting_to(getattr(pixels, "device", _CPU)):
            return method(self, *map(copied, given), **named)

    return wrapped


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
        self.register_buffer("specs", torch.tensor(list(text), dtype=torch.uint8, device=_CPU))

    @in_full_precision
    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        stored = state_dict.get(prefix + "specs")
        if stored is not None and stored.tolist() != self.specs.tolist():
            with reading_stored():
                parts = [build(spec, Part) for spec in vetted(json.loads(bytes(stored.tolist())))]
            self._modules.clear()
            self.extend(part.to(self.specs.device) for part in parts)
            self.specs = stored.to(self.specs.device, copy=True)
        super()._load_from_state_dict(state_dict, prefix, *args)


def build(spec: Any, role: type[P]) -> P:
    """Return the part that a name or a spec describes, having checked that it can play `role`.

    A part is returned as it is, so a constructor accepts all three forms through this. A plain
    torch module, its class or its spec is wrapped, if the role adopts modules.
    """
    if isinstance(spec, SpecOf):
        spec = _copy(spec.original)
    part = spec if isinstance(spec, Part) else _construct(spec, role)
    if not isinstance(part, role):
        raise InputError(f"{name_of(type(part))!r} cannot be used as a {role.__name__}.")
    return part


def build_all(specs: Any, role: type[P]) -> Any:
    """Return a `ModuleList` of the parts in a setting that holds one, none or several."""
    is_one = isinstance(specs, nn.Module) and not isinstance(specs, nn.ModuleList)
    return nn.ModuleList(build(spec, role) for spec in ([specs] if is_one else listed(specs)))


def _construct(spec: Any, role: type[Part]) -> Any:
    is_named = isinstance(spec, Mapping) and ("kind" in spec or "_target_" in spec)
    if not (is_named or isinstance(spec, str) or callable(spec)):
        raise InputError(f"Expected a part's name, or its settings with a `kind`; got {spec!r}.")
    maker, settings = (type(spec), {}) if isinstance(spec, nn.Module) else maker_of(spec)
    if not (inspect.isclass(maker) and issubclass(maker, Part)):
        return _from_other(spec, maker, settings, role)
    kind, known = name_of(maker), arguments_of(maker)
    for name in settings.keys() - known.keys():
        raise InputError(f"{kind!r} has no setting {name!r}. {suggest(name, known)}")
    for name, argument in known.items():
        if argument.default is argument.empty and name not in settings:
            raise InputError(f"{kind!r} needs the setting {name!r}.")
    return maker(**(settings if _takes_specs(maker) else revived(settings)))


def _from_other(spec: Any, maker: Any, settings: dict[str, Any], role: type[Part]) -> Any:
    """Return the part that a function is declared to make, or else one that wraps a module."""
    if inspect.isfunction(maker):
        made = inspect.signature(maker).return_annotation
        if role.adopts_modules_as is None or (inspect.isclass(made) and issubclass(made, Part)):
            return called(maker, settings)
    is_module = not inspect.isclass(maker) or issubclass(maker, nn.Module)
    if role.adopts_modules_as is None or not is_module:
        raise InputError(f"{name_of(maker)!r} cannot be used as a {role.__name__}.")
    return maker_of(role.adopts_modules_as)[0](spec)


def _takes_specs(cls: type) -> bool:
    """Our constructors build what their settings describe. Those of others are given objects."""
    return place_of(inspect.getattr_static(cls, "__init__")).startswith("hsi_torch.")


def _is_numbers(value: Any) -> bool:
    is_tuple = isinstance(value, tuple) and all(isinstance(item, int | float) for item in value)
    return is_tuple or isinstance(value, Tensor | np.ndarray)


def _copy(value: Any) -> Any:
    if isinstance(value, Part):
        return value.clone()
    return deepcopy(value) if isinstance(value, nn.Module) else value


def _walk(value: Any, visit: Callable[[Any], Any]) -> Any:
    """Copy nested settings as plain data, with `visit(thing)` in place of each other thing."""
    if isinstance(value, SpecOf | str | int | float | None) and not isinstance(value, np.generic):
        return value
    if isinstance(value, Mapping):
        return {key: _walk(item, visit) for key, item in value.items()}
    if isinstance(value, list | tuple | range | nn.ModuleList):
        return [_walk(item, visit) for item in value]
    return value.tolist() if isinstance(value, Tensor | np.ndarray | np.generic) else visit(value)
