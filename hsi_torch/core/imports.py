"""Importing large libraries in half the time.

Python's collector searches their many new objects again and again, though none is garbage. And
some import another large library only to look at one name in it. Such a statement gets a stand-in
that knows this name, and imports the real library when it is asked for any other. `sys.modules`
never holds one, so all other code gets the real library, as do versions that import it elsewhere.
"""

import builtins
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from typing import Any

from hsi_torch.core.display import is_narrated
from hsi_torch.core.extras import is_instance


@contextmanager
def quick_imports() -> Iterator[None]:
    """Speed up the import statements inside the block, which should hold nothing else."""
    usual, collecting, loaded = builtins.__import__, gc.isenabled(), len(sys.modules)

    def importing(name: str, globals: Any = None, *more: Any, **named: Any) -> Any:
        stand_in = _STAND_INS.get(((globals or {}).get("__name__", ""), name))
        if stand_in and name not in sys.modules:
            return stand_in(name)
        return usual(name, globals, *more, **named)

    builtins.__import__ = importing
    gc.disable()
    try:
        yield
    finally:
        builtins.__import__ = usual
        if is_narrated() and len(sys.modules) > loaded:
            gc.freeze()  # only in a command: a user's objects would never be collected either
        if collecting:
            gc.enable()


class _StandIn:
    def __init__(self, module: str, /, **known: Any) -> None:
        self.__dict__.update(known, _module=module)

    def __getattr__(self, name: str) -> Any:
        if name == "__path__":  # every `from` asks for it
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


class _CompiledModules(type):
    def __instancecheck__(cls, value: object) -> bool:
        return is_instance(value, "torch._dynamo", "OptimizedModule")


def _compiler(name: str) -> _StandIn:
    """Lightning asks whether a module is compiled. None is, until the compiler is imported."""
    return _StandIn(name, OptimizedModule=_CompiledModules("OptimizedModule", (), {}))


def _disabling(name: str) -> _StandIn:
    """Lightning hides its logging from the compiler, which likewise can wait until there is one."""

    def disable(function: Any, *more: Any, **named: Any) -> Any:
        if function is None:
            return import_module(name).disable(function, *more, **named)
        hidden = sys.modules["torch"]._disable_dynamo(function, *more)  # imports it when called

        @wraps(function)
        def called(*args: Any, **kwargs: Any) -> Any:
            return (hidden if name in sys.modules else function)(*args, **kwargs)

        return called

    return _StandIn("torch", _dynamo=_StandIn(name, disable=disable))


def _signal(name: str) -> _StandIn:
    """torchmetrics makes sure of a former name, which only a package for speech needs."""
    return _StandIn("scipy", signal=_StandIn(name, hamming=None))


def _versioned(name: str) -> Any:
    """pyogrio asks whether a library is there, and in which version."""
    from importlib import metadata

    try:
        return _StandIn(name, __version__=metadata.version(name))
    except metadata.PackageNotFoundError:
        return import_module(name)


# By the module that imports, and what it imports.
_STAND_INS: dict[tuple[str, str], Callable[[str], Any]] = {
    ("lightning.fabric.wrappers", "torch._dynamo"): _compiler,
    ("lightning.pytorch.utilities.compile", "torch._dynamo"): _compiler,
    ("torch.compiler", "torch._dynamo"): _disabling,
    ("torchmetrics", "scipy.signal"): _signal,
    ("torchmetrics.audio", "scipy.signal"): _signal,
    ("torchmetrics.functional.audio", "scipy.signal"): _signal,
    ("pyogrio._compat", "geopandas"): _versioned,
    ("pyogrio._compat", "pandas"): _versioned,
}
