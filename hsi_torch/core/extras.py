"""Optional dependencies: knowing their objects, and saying when one is missing."""

import sys
from importlib.util import find_spec


def require(extra: str, *packages: str) -> None:
    """Raise an `ImportError` that names the extra to install, unless the packages are there."""
    if missing := [package for package in packages if find_spec(package) is None]:
        raise ImportError(
            f"This needs {' and '.join(missing)}, which hsi_torch does not install by default. "
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        )


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Tell an optional library's objects without importing it: whoever has one has done that.

    >>> is_instance({}, "builtins", "list", "dict"), is_instance({}, "not_loaded", "Thing")
    (True, False)
    """
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)
