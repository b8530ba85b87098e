"""Reading a lazy xarray variable that was transposed, in the order of its file."""

import sys
from typing import Any

import numpy as np


def untransposed(variable: Any) -> Any:
    """Return a variable with the same named axes, and no lazy transpose if one can be undone.

    Xarray reads a window of such a variable through an index for each value, some fifty times
    slower. Only its internals can undo that, so whatever is not as expected is left as it is.
    """
    try:
        indexing = sys.modules["xarray.core.indexing"]
        lazy = variable._data
        while isinstance(lazy, indexing.MemoryCachedArray | indexing.CopyOnWriteArray):
            lazy = lazy.array
        if not isinstance(lazy, indexing.LazilyVectorizedIndexedArray):
            return variable
        # For each axis of the file: the places taken along it, laid along one axis of ours.
        keys = lazy.key.tuple
        along = [np.flatnonzero(np.array(key.shape) > 1).tolist() for key in keys]
        spare = iter(axis for axis, size in enumerate(variable.shape) if size == 1)
        axes = [axis for found in along for axis in found or [next(spare, -1)]]
        if len(keys) != variable.ndim or sorted(axes) != list(range(variable.ndim)):
            return variable
        names = [variable.dims[axis] for axis in axes]
        stored = sys.modules["xarray"].Variable(names, indexing.LazilyIndexedArray(lazy.array))
        return stored[tuple(_as_slice(key.ravel()) for key in keys)]
    except (AttributeError, KeyError, TypeError):
        return variable


def _as_slice(places: np.ndarray) -> slice | np.ndarray:
    is_run = len(places) and (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places
