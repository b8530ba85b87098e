"""Zarr stores of format 2 and 3, plain or as xarray writes them."""

import base64
import posixpath
import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.extras import require
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.containers.container import Container, Variable
from hsi_torch.io.paths import describe_source, is_zarr, natural_order


class Zarr(Container):
    """A group with all that lies in it, or an array with the coordinates that lie beside it."""

    doubt = "if odd"

    def __init__(self, node: Any, name: str | None = None) -> None:
        single = hasattr(node, "shape")
        root = getattr(node.store, "root", None)
        local = describe_source(str(root / node.path)) if isinstance(root, Path) else None
        own, paths = local or (f"the Zarr {'array' if single else 'group'}", [])
        super().__init__(name or own, paths)
        self._arrays: dict[str, Any] = {}
        # Zarr remarks on whatever else lies in its folders.
        with warnings.catch_warnings(action="ignore"):
            group = _parent(node) if single else node
            depth = 0 if single else None
            members = [] if group is None else [("", group), *group.members(max_depth=depth)]
        # A store keeps no order of its own.
        for key, member in sorted(members, key=lambda item: natural_order(Path(item[0]))):
            if hasattr(member, "shape"):
                self._note(key, member)
            else:
                self.groups[key] = _attributes(member)
        if single:
            self.main = self._note(posixpath.basename(node.path), node)
        else:
            self.stackable = [v for v in self.variables.values() if any(v.dimensions)]

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        try:
            return np.asarray(self._arrays[variable.name][key or ...], variable.dtype)
        except (RuntimeError, ValueError) as error:  # how the codecs report damage
            raise OSError(str(error)) from None

    def _note(self, name: str, array: Any) -> Variable:
        attributes = _attributes(array)
        by_xarray = attributes.get("_array_dimensions")
        names = by_xarray or getattr(array.metadata, "dimension_names", None) or ()
        # In format 2 xarray keeps its nodata as the fill value. In other stores that is just 0.
        if by_xarray is not None and array.metadata.fill_value is not None:
            attributes.setdefault("_fillvalue", array.metadata.fill_value)
        if isinstance(packed := attributes.get("_fillvalue"), str):  # a float, in format 3
            with suppress(ValueError, struct.error):
                (attributes["_fillvalue"],) = struct.unpack("<d", base64.b64decode(packed))
        dtype = np.dtype(object) if array.dtype.kind == "T" else array.dtype
        dimensions = tuple(axis or "" for axis in names) if len(names) == array.ndim else ()
        self._arrays[name] = array
        variable = Variable(name, array.shape, dtype, dimensions, attributes, array.chunks)
        self.variables[name] = variable
        return variable


def open_store(path: Path) -> Zarr:
    """Open the folder of a group or of an array."""
    try:
        require("zarr", "zarr")
    except ImportError as error:
        raise InputError(f"{path} is a Zarr store. {error}") from None
    import zarr

    whole = path.absolute()
    inner = is_zarr(whole.parent)
    try:
        store = zarr.storage.LocalStore(whole.parent if inner else whole, read_only=True)
        return Zarr(zarr.open(store, mode="r", path=whole.name if inner else None), str(path))
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is a damaged Zarr store: {error}. Copy it again.") from error


def _parent(array: Any) -> Any:
    import zarr

    with suppress(OSError, ValueError, NotImplementedError):
        if array.path:
            return zarr.open_group(array.store, mode="r", path=posixpath.dirname(array.path))
    return None


def _attributes(node: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in node.attrs.items()}
