"""Reading from a torch module how it was constructed, and checking that by a rebuilt twin."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hsi_torch.core.layer_arguments import hidden_arguments

_OF_EVERY_MODULE = frozenset(vars(nn.Module()))
_BOOKKEEPING = ("_flat_weight", "_is_hf_", "_initialize_hook", "_load_hook")
_MOST_SIZES, _MOST_GUESSED = 24, 6
_HOOKS = ("_forward_hooks", "_forward_pre_hooks")


def arguments_of(maker: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the named arguments of a class or function."""
    found = inspect.signature(maker).parameters
    return {n: a for n, a in found.items() if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}


def likely_arguments(module: nn.Module) -> Iterator[dict[str, Any]]:
    """Yield what a module may have been constructed with. `_args_` holds positional arguments."""
    cls = type(module)
    if cls.__init__ in (nn.Sequential.__init__, nn.ModuleList.__init__, nn.ModuleDict.__init__):
        children = dict(module._modules)
        numbered = list(children) == [str(n) for n in range(len(children))]
        given = list(children.values()) if numbered and cls is not nn.ModuleDict else children
        is_spread = isinstance(module, nn.Sequential) and numbered
        yield {"_args_": given if is_spread else [given]}
        return
    arguments = arguments_of(nn.RNNBase if cls in (nn.RNN, nn.LSTM, nn.GRU) else cls)
    kept = _kept(module, arguments) | hidden_arguments(module)
    if cls in (nn.RNN, nn.LSTM, nn.GRU):
        del kept["mode"]
    # `self.dropout = nn.Dropout(dropout)` keeps something else under an argument's name.
    plain = {
        name: value
        for name, value in kept.items()
        if not isinstance(value, nn.Module) or _is_required(arguments.get(name))
    }
    yield plain
    if len(plain) < len(kept):
        yield kept
    if sizes := _sizes_from_shapes(module, plain):
        yield plain | sizes


def difference(module: nn.Module, twin: nn.Module) -> str | None:
    """Say how two modules differ in anything but the values of their `state_dict`."""
    ours, theirs = (dict(each.named_modules(remove_duplicate=False)) for each in (module, twin))
    if list(ours) != list(theirs):
        return "its layers"
    if len(list(module.parameters())) != len(list(twin.parameters())):
        return "its parameters, or which of them are shared"
    for path, layer in ours.items():
        traits, others = _traits(layer), _traits(theirs[path])
        for name in sorted(traits.keys() | others.keys()):
            if traits.get(name) != others.get(name):
                return f"{path}.{name}".lstrip(".")
    return None


def _sizes_from_shapes(module: nn.Module, known: Mapping[str, Any]) -> dict[str, int]:
    """Guess the whole numbers that a constructor did not keep, such as `channels` and `width`.

    Each in turn takes the value that makes the shapes of the weights most like the module's.
    """
    wanted, arguments = _shapes(module), arguments_of(type(module))
    values = list(dict.fromkeys([*(size for _, _, size in wanted), *range(1, 9)]))[:_MOST_SIZES]
    sizes = {
        name: values[0] if _is_required(argument) else argument.default
        for name, argument in arguments.items()
        if name not in known and (_is_required(argument) or type(argument.default) is int)
    }

    def misfit(name: str, value: int) -> float:
        try:
            with torch.device("meta"):  # which holds no weights, and so is quick
                twin = type(module)(**known, **sizes | {name: value})
        except Exception:  # a user's constructor may refuse a size in any way
            return math.inf
        return len({*wanted} ^ {*_shapes(twin)})

    for name in [*sizes, *sizes] if len(sizes) <= _MOST_GUESSED else ():
        if not misfit(name, sizes[name]):
            return sizes
        sizes[name] = min([sizes[name], *values], key=partial(misfit, name))
    return sizes


def _shapes(module: nn.Module) -> list[tuple[str, int, int]]:
    """Return the name, axis and size of each axis of each weight."""
    weights = [item for item in module.named_parameters() if not nn.parameter.is_lazy(item[1])]
    return [(name, *axis) for name, weight in weights for axis in enumerate(weight.shape)]


def _is_required(argument: inspect.Parameter | None) -> bool:
    return argument is None or argument.default is argument.empty


def _kept(module: nn.Module, arguments: Mapping[str, inspect.Parameter]) -> dict[str, Any]:
    kept = {}
    for name, argument in arguments.items():
        if name in ("device", "dtype") or not hasattr(module, name):
            continue
        value = getattr(module, name)
        if isinstance(argument.default, bool) and isinstance(value, Tensor | None):
            value = value is not None  # `bias`
        is_method = inspect.ismethod(value) and value.__self__ is module
        is_default = _comparable(value) == _comparable(argument.default)
        is_stored = isinstance(value, Tensor) and name in (*module._parameters, *module._buffers)
        if not (is_method or is_default or is_stored):
            kept[name] = value
    return kept


def _traits(layer: nn.Module) -> dict[str, Any]:
    """Return what decides a layer's output and is not stored, and the shapes of what is."""
    traits = {
        name: _comparable(value)
        for name, value in vars(layer).items()
        if name not in _OF_EVERY_MODULE and not name.startswith(_BOOKKEEPING)
    }
    for name, tensor in [*layer._parameters.items(), *layer._buffers.items()]:
        if tensor is None or nn.parameter.is_lazy(tensor):
            continue
        is_stored = name not in layer._non_persistent_buffers_set
        traits[name] = tuple(tensor.shape) if is_stored else _comparable(tensor)
    hooks = sum(len(getattr(layer, name)) for name in _HOOKS)
    return traits | {"class": type(layer).__qualname__, "hooks": hooks}


def _comparable(value: Any, depth: int = 4) -> Any:
    if isinstance(value, Tensor) and not isinstance(value, nn.Parameter):
        return value.detach().to("cpu", torch.float32).nan_to_num().tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, str | int | float | set | frozenset | torch.dtype | None):
        return value
    if inspect.isclass(value) or inspect.isroutine(value):
        cells = getattr(value, "__closure__", None) or ()
        held = [_comparable(cell.cell_contents, depth - 1) for cell in cells if depth > 0]
        return getattr(value, "__qualname__", None), held
    if depth <= 0 or isinstance(value, nn.Module | nn.Parameter):
        return type(value).__qualname__
    if isinstance(value, Mapping):
        return {key: _comparable(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_comparable(item, depth - 1) for item in value]
    return type(value).__qualname__, _comparable(getattr(value, "__dict__", None), depth - 1)
