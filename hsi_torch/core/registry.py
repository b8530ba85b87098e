"""The names by which configs and model files refer to parts and modules.

Each package below has a table `PARTS` from a name to `"module:Class"`. Stored files hold these
names, so a name is never changed or reused. A class is imported only when it is asked for.
Other code adds names by `register`, or by an entry point of the group `hsi_torch.parts`.
"""

import re
from collections.abc import Callable
from functools import cache, reduce
from importlib import import_module
from typing import Any, TypeVar

from hsi_torch.core.trust import MAIN, import_trusted, place_of
from hsi_torch.errors import InputError, suggest

T = TypeVar("T", bound=Callable[..., Any])

ENTRY_POINTS = "hsi_torch.parts"
_REGISTERED: dict[str, Any] = {}
_PACKAGES = (
    "stats",
    "features",
    "features.bases",
    "features.spatial",
    "models",
    "models.gaussian",
    "models.gaussian.staged",
    "models.hierarchy",
    "models.codes",
    "models.svm",
    "models.neural",
    "models.networks",
    "models.committee",
    "models.smoothing",
    "models.auto",
    "models.legacy",
)


@cache
def locations() -> dict[str, str]:
    """Return every built-in name with the `"module:Class"` that it stands for."""
    table: dict[str, str] = {}
    for name in _PACKAGES:
        package = import_module(f"hsi_torch.{name}")
        table |= {kind: f"{package.__name__}.{place}" for kind, place in package.PARTS.items()}
    return table


def register(name: str) -> Callable[[T], T]:
    """Return a decorator that lets configs and model files call a class `name`.

    It suits a `Classifier`, a `Transform` or any other part, a torch module, and a function that
    returns one. A file that holds the name loads wherever the decorator has run, without `trust`.

    Args:
        name: Letters, digits and underscores. No other class may have it, but the same class may
            be defined and registered again, as when a notebook's cell is run twice.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name):
        raise InputError(
            f'Give a name of letters, digits and underscores, as in @hsi.register("my_net"), '
            f"not {name!r}."
        )

    def decorate(thing: T) -> T:
        if not callable(thing) or not hasattr(thing, "__qualname__"):
            raise InputError(f"Register a class or a function, not a {type(thing).__name__}.")
        # A script that is also imported defines its classes twice.
        same = {place_of(thing), f"{MAIN}.{thing.__qualname__}"}
        for place in _places(name):
            is_twin = thing.__module__ == MAIN and place.endswith(f".{thing.__qualname__}")
            if name in locations() or not (place in same or is_twin or _exports(place, thing)):
                raise InputError(f"The name {name!r} is taken by {place}. Choose another.")
        _REGISTERED[name] = thing
        return thing

    return decorate


def is_registered(kind: Any) -> bool:
    """Whether `kind` is a name that is built in, registered or an entry point."""
    return isinstance(kind, str) and bool(_places(kind))


def class_named(kind: str) -> Any:
    """Return the class, or the function, that is registered as `kind`."""
    if not is_registered(kind):
        import_trusted()
    if not is_registered(kind):
        hint = suggest(kind, [*locations(), *outside_names()])
        own = " For a name of your own, add trust=[the module that registers it]."
        raise InputError(f"Unknown kind of part {kind!r}. {hint}{own * hint.startswith('Choose')}")
    if kind in locations():
        return _load(locations()[kind])
    if kind in _REGISTERED:
        return _REGISTERED[kind]
    place, *others = _entry_points()[kind]
    if others:
        raise InputError(
            f"Both {place} and {others[0]} are installed under the name {kind!r}. Uninstall one, "
            "or name the class by _target_."
        )
    try:
        return _load(place)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"The name {kind!r} stands for {place}, which cannot be loaded: {error}. "
            "Install its package again."
        ) from error


def registered_name(thing: Any) -> str | None:
    """Return the name of a class or function, if it has one."""
    place = place_of(thing)
    for kind, known in locations().items():
        if known.replace(":", ".") == place:
            return kind
    if place.startswith(("torch.", "hsi_torch.")):
        return None
    # Functions may make several classes of one place. A notebook makes one class several times.
    for kind, known in _REGISTERED.items():
        if known is thing or ("<" not in place and place_of(known) == place):
            return kind
    for kind, (known, *others) in _entry_points().items():
        if not others and kind not in locations() and _exports(known.replace(":", "."), thing):
            return kind
    return None


def name_of(cls: type) -> str:
    """Return the registered name of a class, or its own name if it has none."""
    return registered_name(cls) or cls.__qualname__


def outside_names() -> list[str]:
    """Return the names that other code has registered, or installed as entry points."""
    return [*_REGISTERED, *_entry_points()]


def home_of(kind: str) -> str | None:
    """Return where the class of a name that is not built in is defined."""
    return None if kind in locations() else next(iter(_places(kind)), None)


def _places(kind: str) -> list[str]:
    if kind in locations():
        return [locations()[kind].replace(":", ".")]
    if kind in _REGISTERED:
        return [place_of(_REGISTERED[kind])]
    return [place.replace(":", ".") for place in _entry_points().get(kind, ())]


def _exports(place: str, thing: Any) -> bool:
    """An entry point may name a class by a package that only passes it on."""
    package, _, name = place.rpartition(".")
    return name == getattr(thing, "__name__", None) and place_of(thing).startswith(f"{package}.")


def _load(place: str) -> Any:
    module, _, name = place.partition(":")
    return reduce(getattr, name.split("."), import_module(module))


@cache
def _entry_points() -> dict[str, list[str]]:
    """Reading them takes a while, so only a name that is not built in asks for it."""
    from importlib.metadata import entry_points

    table: dict[str, set[str]] = {}
    for point in entry_points(group=ENTRY_POINTS):
        table.setdefault(point.name, set()).add(f"{point.module}:{point.attr}")
    return {name: sorted(places) for name, places in table.items()}
