"""The variables of an xarray DataArray or Dataset, and a bare dask array as one of them."""

import os
import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from hsi_torch.core.extras import is_instance
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.axes import role_of
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers, plain
from hsi_torch.io.cubes.containers.origin import (
    Opener,
    Origin,
    are_bands_of,
    band_numbers,
    find_origin,
)
from hsi_torch.io.cubes.containers.transposes import untransposed
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.envi.files import headers_beside
from hsi_torch.io.paths import describe_source

_IMPORTED_BY = os.getpid()
_PER_BAND = ("long_name", "scale_factor", "add_offset", "wavelength", "wavelengths", "bbl")
_SCALES = {"scales": "scale_factor", "offsets": "add_offset"}
_NEUTRAL = {"scale_factor": 1, "add_offset": 0}
# With half a step to spare, since scaled values are rounded.
_RANGES = {"valid_min": [-0.5], "valid_max": [0.5], "valid_range": [-0.5, 0.5]}


class Xarrays(Container):
    """Keeps each variable as lazy as it came: on its file, in dask, or in memory."""

    doubt = "if odd"

    def __init__(self, source: Any, open_file: Opener) -> None:
        self._open_file = open_file  # for the file that rioxarray read, which says more than it
        single = is_instance(source, "xarray", "DataArray")
        arrays = [source] if single else list(source.data_vars.values())
        stated = (item.encoding.get("source") for item in (source, *arrays))
        file = next(filter(None, stated), None)
        name = "the DataArray" if single else "the Dataset"
        super().__init__(*(describe_source(file) if isinstance(file, str) else (name, [])))
        if single and source.ndim == 2 and "bands" in map(role_of, map(str, source.dims)):
            raise InputError(
                f"The DataArray has the dimensions {source.dims}. An image has rows and columns: "
                "unstack it, or give its values as a table."
            )
        self.paths = [*self.paths, *(file for path in self.paths for file in headers_beside(path))]
        self.groups[""] = {} if single else _lowered(source.attrs)
        self._arrays: dict[str, Any] = {}
        self._masked: set[str] = set()
        self._origins: dict[str, Origin] = {}
        for key, coordinate in source.coords.items():
            self._note(str(key), coordinate, _decoded(coordinate))
        images = [self._note_image(array) for array in arrays]
        self.main, self.stackable = (images[0], []) if single else (None, images)
        if self._origins:  # it numbers the file's bands, however much like wavelengths
            self.variables.pop("band", None)

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        array = self._arrays[variable.name]
        order = [variable.dimensions.index(str(axis)) for axis in array.dims]
        window = computed(array[tuple(key[axis] for axis in order) if key else ...])
        return window.transpose(np.argsort(order))

    def chunked(self, variable: Variable) -> Any:
        array = self._arrays[variable.name]
        return array.data if is_dask(array.data if array.chunks else None) else None

    def complete(self, cube: Cube, variable: Variable) -> None:
        cube.masked = variable.name in self._masked
        if origin := self._origins.get(variable.name):
            origin.complete(cube)

    def _note_image(self, array: Any) -> Variable:
        attributes = _of_these_bands(_decoded(array), band_numbers(array))
        origin = find_origin(array, self._open_file)
        if origin and origin.describes(attributes.get("long_name")):
            del attributes["long_name"]
        name = attributes.get("long_name", "") if array.name is None else array.name
        name = name if isinstance(name, str) else ""
        while name in self.variables:
            name += " "
        if origin:
            self._origins[name] = origin
        return self._note(name, array, attributes)

    def _note(self, name: str, array: Any, attributes: Mapping[str, Any]) -> Variable:
        dimensions = tuple(map(str, array.dims))
        dtype = array.dtype if isinstance(array.dtype, np.dtype) else np.dtype(object)
        loaded = getattr(array.variable, "_in_memory", False)  # and so has left its file's chunks
        stored = {} if loaded else array.encoding.get("preferred_chunks") or {}
        sizes = [stored.get(axis) or size for axis, size in array.sizes.items()]
        sizes = [max(np.max(size), 1) for size in array.chunks or sizes]
        chunks = tuple(map(int, sizes)) if stored or array.chunks else None
        self._arrays[name] = untransposed(array.variable)
        if array.encoding.get("_FillValue") is not None:
            self._masked.add(name)
        self.variables[name] = Variable(name, array.shape, dtype, dimensions, attributes, chunks)
        return self.variables[name]


class DaskArray(Container):
    """An `(H, W, B)` dask array. Its masked values are missing."""

    doubt = "never"

    def __init__(self, array: Any) -> None:
        super().__init__("the dask array", [])
        if np.isnan(array.shape).any():
            raise InputError(
                f"The dask array has the shape {array.shape}. Call its compute_chunk_sizes() first."
            )
        if isinstance(array._meta, np.ma.MaskedArray):
            floats = array.astype(np.result_type(array.dtype, np.float32))
            array = sys.modules["dask.array"].ma.filled(floats, np.nan)
        self._array = array
        self.main = self.variables[""] = Variable("", array.shape, array.dtype)

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        return computed(self._array[key])

    def chunked(self, variable: Variable) -> Any:
        return self._array


def is_dask(array: object) -> bool:
    """Tell a dask array."""
    return is_instance(array, "dask.array", "Array")


def computed(lazy: Any) -> np.ndarray:
    """Return the values of a lazy array, also in a forked process such as a `DataLoader`'s."""
    if os.getpid() != _IMPORTED_BY:
        _leave_parent(os.getpid())
    return np.asarray(lazy)


@cache
def _leave_parent(process: int) -> None:
    """A fork shares its parent's place in each open file, and lacks the threads of its pool."""
    if manager := sys.modules.get("xarray.backends.file_manager"):
        manager.FILE_CACHE.clear()
    if dask := sys.modules.get("dask"):
        dask.config.set(scheduler="synchronous")


def _lowered(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): plain(value) for key, value in attributes.items()}


def _decoded(array: Any) -> dict[str, Any]:
    """Return attributes that hold for the values as xarray gives them, which it may have scaled."""
    attributes, done = _lowered(array.attrs), _lowered(array.encoding)
    for found in (attributes, done):  # rioxarray's names, where the bands differ
        found |= {cf: found[own] for own, cf in _SCALES.items() if own in found}
    if "grid_mapping" in done:
        attributes.setdefault("grid_mapping", done["grid_mapping"])
    gain, offset = (as_numbers(done.get(key, neutral)) for key, neutral in _NEUTRAL.items())
    fills = {key: done[key] for key in ("_fillvalue", "missing_value") if done.get(key) is not None}
    if (gain == 1).all() and not offset.any():
        return fills | attributes
    for key, slack in _RANGES.items():
        ends = as_numbers(attributes.get(key))
        if ends.dtype.kind in "iu" and len(ends) == len(slack):
            del attributes[key]
            if len(gain) == len(offset) == 1 and gain[0] > 0:
                attributes[key] = (ends + slack) * gain + offset
    return attributes


def _of_these_bands(attributes: dict[str, Any], numbers: np.ndarray | None) -> dict[str, Any]:
    """Pick from rioxarray's lists, which stay those of the whole file when bands are selected."""
    if numbers is None:
        return attributes
    for key in _PER_BAND:
        values = attributes.get(key, ())
        if np.ndim(values) == 1 and are_bands_of(numbers, len(values)):
            picked = [values[number - 1] for number in numbers]
            attributes[key] = picked if len(picked) > 1 else picked[0]
        elif key == "wavelength" and np.ndim(values) == 0 and numbers.tolist() != [1]:
            attributes.pop(key, None)  # the tag of the file's first band
    return attributes
