"""Finding what a `_target_` such as `mynets.Net` names, and deciding whether a file may name it.

What users pass in Python or write in their own configs is trusted. A file is not: inside
`trusting`, a target is found only if it is a layer of `torch.nn` or `hsi_torch.nn`, or if a package
that the user has named defines it.
"""

import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError

Trust = str | Sequence[str] | None

MAIN = "__main__"
# The public home of the layers that need no trust, and the package that must define them.
_LAYERS = {"torch.nn": "torch.nn.modules", "hsi_torch.nn": "hsi_torch.nn"}
_TRUSTED: ContextVar[tuple[str, ...] | None] = ContextVar("trusted", default=None)
_OWN: set[str] = set()  # the targets that the user has given to this process


class UntrustedError(InputError):
    """A file names code that the user has not trusted, or that is not to be found."""


def trusted_names(trust: Any) -> tuple[str, ...]:
    """Return the setting `trust` as names, having checked its form."""
    names = [name.__name__ if isinstance(name, ModuleType) else name for name in listed(trust)]
    for name in names:
        if not _is_dotted(name) or name.endswith(".py"):
            raise InputError(
                f"trust takes the names of modules as you would import them, such as mynets for "
                f"mynets.py, not {name!r}."
            )
    return tuple(names)


@contextmanager
def trusting(trust: Trust) -> Iterator[None]:
    """Treat every target in this block as a file's, which may reach only these packages."""
    token = _TRUSTED.set(trusted_names(trust))
    try:
        yield
    finally:
        _TRUSTED.reset(token)


@contextmanager
def reading_stored() -> Iterator[None]:
    """Guard a block that builds from a `state_dict` or a checkpoint, which take no `trust`.

    Unless `trusting` has said otherwise, they may name what the user has already given us.
    """
    trusted = _TRUSTED.get()
    with trusting(sorted(_OWN) if trusted is None else trusted):
        yield


def import_trusted(trust: Trust = None) -> None:
    """Import these modules, or else those of `trusting`, so that what they register is known."""
    for name in trusted_names(trust) or _TRUSTED.get() or ():
        _reach(name)


def target_of(thing: Any) -> str | None:
    """Return the target that finds a class or function again, if there is one."""
    name, place = getattr(thing, "__name__", ""), place_of(thing)
    for home in _LAYERS:
        if place.startswith(home) and _layer(f"{home}.{name}") is thing:
            return f"{home}.{name}"
    if not _is_dotted(place):
        return None
    found = sys.modules.get(thing.__module__)
    for step in thing.__qualname__.split("."):
        found = getattr(found, step, None)
    # By place and not by identity: a notebook's cell may have defined the class again.
    if place_of(found) != place or inspect.ismethod(thing):
        return None
    if _TRUSTED.get() is None:
        _OWN.add(place)
    return place


def place_of(thing: Any) -> str:
    """Return where a class or function is defined, such as `mynets.Net`."""
    return f"{getattr(thing, '__module__', '')}.{getattr(thing, '__qualname__', '')}"


def find_target(target: Any) -> Any:
    """Return the class or function that a target names, if it may be named here."""
    if not _is_dotted(target) or "." not in target:
        raise InputError(f"_target_ must be a module and a name, as in mynets.Net, not {target!r}.")
    if layer := _layer(target):
        return layer
    trusted = _TRUSTED.get()
    if trusted is None:
        found = _reach(target)
        if not callable(found):
            raise InputError(f"_target_ must name a class or a function, and {target} is neither.")
        _OWN.update((target, place_of(found)))
        return found
    if target.startswith(f"{MAIN}.") and not _within(target, trusted):
        return _moved_from_main(target, trusted)
    if not _within(target, trusted):
        raise UntrustedError(refusal([target], trusted))
    return _defined_by(trusted, target)


def untrusted(targets: Sequence[str]) -> list[str]:
    """Return those of some targets that `trusting` does not cover. Nothing is imported."""
    trusted = _TRUSTED.get()
    return [t for t in targets if trusted is not None and not (_layer(t) or _within(t, trusted))]


def refusal(targets: Sequence[str], trusted: Sequence[str] | None = None) -> str:
    """Say what to type, to let a file use these targets."""
    trusted = _TRUSTED.get() or () if trusted is None else trusted
    names = list(dict.fromkeys([*trusted, *(target.partition(".")[0] for target in targets)]))
    quoted = ", ".join(f'"{name}"' for name in names)
    return (
        f"It needs {' and '.join(dict.fromkeys(targets))}, and a file may not run code unless you "
        f"say so. If you trust that code, add trust=[{quoted}] in Python, or "
        f"'trust=[{','.join(names)}]' to the command."
    )


def _moved_from_main(target: str, trusted: Sequence[str]) -> Any:
    """A class of a script or a notebook is found in whichever trusted module now defines it."""
    name = target.removeprefix(f"{MAIN}.")
    for module in trusted:
        if hasattr(_reach(module), name.partition(".")[0]):
            return _defined_by(trusted, f"{module}.{name}")
    raise UntrustedError(
        f'It needs {name}, which a script or a notebook defined. There, add trust=["{MAIN}"]. '
        f"Anywhere else, copy {name} into a module such as mynets.py, and add "
        "trust=[\"mynets\"] in Python, or 'trust=[mynets]' to the command."
    )


def _defined_by(trusted: Sequence[str], target: str) -> Any:
    found = _reach(target, own_only=True)
    is_code = inspect.isclass(found) or inspect.isfunction(found)
    if not is_code or not _within(place_of(found), trusted):
        raise UntrustedError(
            f"It names {target}, which is no class or function that a trusted package defines. "
            "Trust does not pass to what a package imports: trust the one that defines it too."
        )
    return found


def _reach(target: str, own_only: bool = False) -> Any:
    """Import as much of a dotted name as is modules, and look up the rest."""
    path, *steps = target.split(".")
    found = _import(path)
    for step in steps:
        package, path = path, f"{path}.{step}"
        is_own = found.__name__ == package if inspect.ismodule(found) else inspect.isclass(found)
        if own_only and (not is_own or step.startswith("__")):
            return None
        if not hasattr(found, step) and hasattr(found, "__path__") and find_spec(path):
            _import(path)
        if not hasattr(found, step):
            hint = "Define it first, or trust" if package == MAIN else "Check the name, or use"
            raise UntrustedError(f"{package} has no {step!r}. {hint} a module that defines it.")
        found = getattr(found, step)
    return found


def _import(name: str) -> ModuleType:
    if name not in sys.modules and "." not in name:
        invalidate_caches()
        # Last on the path, and only on demand, so that a stray file can hide no other module.
        if not find_spec(name) and PathFinder.find_spec(name, [str(Path.cwd())]):
            sys.path.append(str(Path.cwd()))
    try:
        return import_module(name)
    except ImportError as error:
        remedy = f"Install it, or put {name}.py in the working folder."
        remedy = remedy if error.name == name else "Install what it needs."
        raise UntrustedError(f"Cannot import {name}: {error}. {remedy}") from error


def _layer(target: str) -> type | None:
    home, _, name = target.rpartition(".")
    if home not in _LAYERS or name.startswith("_"):
        return None
    found = getattr(import_module(home), name, None)
    is_module = inspect.isclass(found) and issubclass(found, import_module("torch.nn").Module)
    return found if is_module and _within(place_of(found), [_LAYERS[home]]) else None


def _within(target: str, names: Sequence[str]) -> bool:
    return any(f"{target}.".startswith(f"{name}.") for name in names)


def _is_dotted(name: Any) -> bool:
    return isinstance(name, str) and all(step.isidentifier() for step in name.split("."))
