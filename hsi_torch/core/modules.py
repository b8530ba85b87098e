"""Describing a user's torch module as plain data, and building it again.

A module's spec is `{"_target_": "mynets.Net", "width": 32}`, or `{"kind": "my_net", "width": 32}`
if it is registered. As in Hydra, `_args_` holds positional arguments, and `_partial_: true` marks
a class or function that is passed on and not called. A spec holds no weights.
"""

import inspect
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from hsi_torch.core.instances import arguments_of, difference, likely_arguments
from hsi_torch.core.lists import listed
from hsi_torch.core.registry import class_named, is_registered, registered_name
from hsi_torch.core.trust import MAIN, find_target, place_of, target_of
from hsi_torch.errors import InputError, suggest

_UNDESCRIBED = "_undescribed_"


class SpecOf(dict[str, Any]):
    """The spec of an object, which also holds on to that object.

    Whatever passes through specs in memory so keeps a module's weights, and a class that has no
    name. As JSON it is the plain spec.
    """

    def __init__(self, original: Any, spec: Mapping[str, Any]) -> None:
        super().__init__(spec)
        self.original = original


def module_spec(module: Any) -> dict[str, Any]:
    """Return a module, its class, its factory, its registered name or its spec as plain data.

    >>> module_spec(nn.Linear(5, 2, bias=False))
    {'_target_': 'torch.nn.Linear', 'in_features': 5, 'out_features': 2, 'bias': False}
    """
    if isinstance(module, nn.Module):
        return _instance_spec(module)
    maker, settings = maker_of(module)
    spec = {**name_spec(maker), **_plain(settings)}
    check_described(spec)
    return spec


def build_module(spec: Any, **sizes: Any) -> nn.Module:
    """Return a new module from whatever `module_spec` takes or gives. An instance is copied.

    New weights come from torch's global generator, which the caller forks and seeds.

    Args:
        sizes: Such as `channels=` and `classes=`. Each is passed on if the constructor takes it,
            and the spec does not give it.
    """
    spec = spec.original if isinstance(spec, SpecOf) else spec
    if isinstance(spec, nn.Module):
        return deepcopy(spec)
    maker, settings = maker_of(spec)
    offered = {name: size for name, size in sizes.items() if _takes(maker, name)}
    required = [n for n, a in arguments_of(maker).items() if a.default is a.empty]
    lacking = [
        name
        for name in required[len(settings.get("_args_", ())) :]
        if name not in offered | settings
    ]
    if lacking and len(offered) < len(sizes):
        raise InputError(
            f"{place_of(maker)} needs {' and '.join(lacking)}, but a fit gives only "
            f"{' and '.join(f'{name}=' for name in sizes)}. Use those names in it, or give the "
            "values beside its `_target_`, or by functools.partial."
        )
    module = called(maker, offered | settings)
    if not isinstance(module, nn.Module):
        raise InputError(f"{place_of(maker)} must give a torch module, not {module!r:.60}.")
    return module


def maker_of(spec: Any) -> tuple[Any, dict[str, Any]]:
    """Return the class or function that a name, a spec or a callable stands for, and settings."""
    if isinstance(spec, SpecOf) and not isinstance(spec.original, nn.Module):
        spec = spec.original
    if isinstance(spec, partial):
        return spec.func, ({"_args_": list(spec.args)} if spec.args else {}) | spec.keywords
    if callable(spec):
        return spec, {}
    if isinstance(spec, str) and "." in spec:
        raise InputError(f"{spec!r} is no registered name. Write {{_target_: {spec}}}.")
    spec = {"kind": spec} if isinstance(spec, str) else spec
    if not isinstance(spec, Mapping) or not ("_target_" in spec or "kind" in spec):
        raise InputError(
            "Expected a torch module, its class, a registered name, or settings with a "
            f"`_target_` such as mynets.Net; got {spec!r:.80}."
        )
    if _UNDESCRIBED in spec:
        check_described(spec)
    settings = {key: value for key, value in spec.items() if key != "_partial_"}
    if "_target_" in settings:
        return find_target(settings.pop("_target_")), settings
    return class_named(settings.pop("kind")), settings


def called(maker: Any, settings: Mapping[str, Any]) -> Any:
    """Call a class or function with settings, of which any specs are built first."""
    given = revived(dict(settings))
    if place_of(maker).startswith("torch.nn."):  # some of them take no list for a tuple
        given = {name: _for_torch(value) for name, value in given.items()}
    args = given.pop("_args_", ())
    for name in (name for name in given if not _takes(maker, name, strictly=False)):
        raise InputError(
            f"{place_of(maker)} has no setting {name!r}. {suggest(name, arguments_of(maker))}"
        )
    try:
        inspect.signature(maker).bind(*args, **given)
    except TypeError as error:
        raise InputError(
            f"{place_of(maker)} cannot be called with {', '.join(given) or 'no arguments'}: "
            f"{error}. Give that beside its `_target_`, or by functools.partial."
        ) from error
    return maker(*args, **given)


def revived(value: Any) -> Any:
    """Return settings with the objects that their specs describe."""
    if isinstance(value, SpecOf):
        is_module = isinstance(value.original, nn.Module)
        return deepcopy(value.original) if is_module else value.original
    if isinstance(value, list):
        return [revived(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "_target_" not in value and not is_registered(value.get("kind")):
        return {key: revived(item) for key, item in value.items()}
    maker, settings = maker_of(value)
    if not value.get("_partial_"):
        return called(maker, settings)
    given = revived(settings)
    return partial(maker, *given.pop("_args_", ()), **given) if given else maker


def name_spec(maker: Any) -> dict[str, Any]:
    """Return the entry by which a spec names a class or function."""
    if kind := registered_name(maker):
        return {"kind": kind}
    if target := target_of(maker):
        return {"_target_": target}
    raise InputError(
        f"{getattr(maker, '__qualname__', repr(maker))} cannot be found again by its name. Define "
        'it at the top level of a module, or mark it with @hsi.register("a_name").'
    )


def described(value: Any, as_module: bool) -> SpecOf:
    """Return the spec of a part's setting, or a note of why it has none.

    Args:
        as_module: The part gives the setting to `build_module`, so a class needs no `_partial_`.
    """
    try:
        return SpecOf(value, module_spec(value) if as_module and callable(value) else _plain(value))
    except InputError as error:
        return SpecOf(
            value, undescribed(value if hasattr(value, "__name__") else type(value), error)
        )


def undescribed(maker: Any, error: InputError) -> dict[str, Any]:
    """Return the note that stands in a spec for what cannot be described."""
    return {"_target_": place_of(maker), _UNDESCRIBED: str(error)}


def check_described(spec: Any) -> None:
    """Refuse a spec from which its object could not be built again."""
    for reason in named_in(spec, _UNDESCRIBED):
        raise InputError(f"This model trains and maps, but no file can describe it. {reason}")


def mappings_in(value: Any) -> Iterator[Any]:
    """Yield every mapping in some settings, at any depth."""
    if isinstance(value, Mapping):
        yield value
        value = list(value.values())
    for item in value if isinstance(value, list | tuple) else ():
        yield from mappings_in(item)


def named_in(spec: Any, key: str) -> list[str]:
    """Return the distinct texts under a key, at any depth."""
    found = (inner.get(key) for inner in mappings_in(spec))
    return list(dict.fromkeys(value for value in found if isinstance(value, str)))


def outline(spec: Mapping[str, Any]) -> str:
    """Return the names of a part and of those within it.

    >>> outline({"kind": "network", "module": {"_target_": "mynets.Net", "width": 8}})
    'network(mynets.Net)'
    """
    name = str(spec.get("_target_") or spec["kind"]).removeprefix("torch.nn.")
    values = [item for key in spec if key != "_args_" for item in listed(spec[key])]
    inner = [outline(v) for v in values if isinstance(v, Mapping) and {"kind", "_target_"} & {*v}]
    inner = [spec["module"], *inner] if isinstance(spec.get("module"), str) else inner
    return f"{name}({', '.join(inner)})" if inner else name


def vetted(spec: Any) -> Any:
    """Return a file's spec, once all its targets are found to be trusted.

    A part may keep a spec and build it at a later fit, when nothing would tell it from the user's.
    """
    check_described(spec)
    spec = deepcopy(spec)
    for inner in mappings_in(spec):
        if "_target_" in inner:
            found = find_target(inner["_target_"])
            if inner["_target_"].startswith(f"{MAIN}."):
                inner["_target_"] = place_of(found)
    return spec


def _instance_spec(module: nn.Module) -> dict[str, Any]:
    name, fault = name_spec(type(module)), ""
    for arguments in likely_arguments(module):
        try:
            settings = _plain(arguments)
            with torch.random.fork_rng(devices=[]):
                unlike = difference(module, called(type(module), settings))
        except Exception as error:  # a user's constructor may fail in any way
            fault = fault or str(error).partition(". Give that")[0].rstrip(".")
            continue
        if unlike is None:
            return {**name, **settings}
        fault = fault or f"one that is made from its attributes differs in {unlike}"
    raise InputError(
        f"This {type(module).__name__} does not tell how it was made: {fault}. Have its "
        "constructor keep each argument in an attribute of the same name, as in self.width = "
        "width, and change no layer afterwards. Or let the fit make it, from its class."
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, nn.Module):
        return _instance_spec(value)
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, partial):
        return {**module_spec(value), "_partial_": True}
    raise InputError(
        f"A {type(value).__name__} cannot be stored as a setting. Use numbers, text, lists, "
        "mappings by text, classes and torch modules."
    )


def _takes(maker: Any, name: str, strictly: bool = True) -> bool:
    """Whether it has this argument. The `**kwargs` of torch's own layers take no size."""
    if name in arguments_of(maker):
        return True
    is_open = any(a.kind is a.VAR_KEYWORD for a in inspect.signature(maker).parameters.values())
    code = inspect.getattr_static(maker, "__init__") if inspect.isclass(maker) else maker
    return is_open and not (strictly and place_of(code).startswith("torch."))


def _for_torch(value: Any) -> Any:
    if isinstance(value, dict):
        return OrderedDict(value)
    return tuple(map(_for_torch, value)) if isinstance(value, list) else value
