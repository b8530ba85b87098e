"""The names by which configs and model files refer to parts.

Each package below has a table `PARTS` from a name to `"module:Class"`. Stored files hold these
names, so a name is never changed or reused. A class is imported only when it is asked for.
"""

from functools import cache
from importlib import import_module

from hsi_torch.errors import check_choice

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
    "models.committee",
    "models.smoothing",
    "models.auto",
    "models.legacy",
)


@cache
def locations() -> dict[str, str]:
    """Return every registered name with the `"module:Class"` that it stands for."""
    table: dict[str, str] = {}
    for name in _PACKAGES:
        package = import_module(f"hsi_torch.{name}")
        table |= {kind: f"{package.__name__}.{place}" for kind, place in package.PARTS.items()}
    return table


def class_named(kind: str) -> type:
    """Return the class that is registered as `kind`."""
    check_choice("kind of part", kind, locations())
    module, _, name = locations()[kind].partition(":")
    return getattr(import_module(module), name)


def name_of(cls: type) -> str:
    """Return the registered name of a class, or its own name if it has none."""
    place = f"{cls.__module__}:{cls.__qualname__}"
    return next((kind for kind, known in locations().items() if known == place), cls.__qualname__)
