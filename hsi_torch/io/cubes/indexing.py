"""Numpy's indexing, on top of a reader that knows only rectangular windows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Reader = Callable[[slice, slice], np.ndarray]


def take(
    read: Reader, shape: tuple[int, int, int], dtype: np.dtype, block: tuple[int, int], key: Any
) -> np.ndarray:
    """Return `array[key]`, reading only the blocks that hold what `key` asks for."""
    row_key, col_key, band_key = _three_keys(key, shape)
    rows, row_key = _needed(row_key, shape[0])
    cols, col_key = _needed(col_key, shape[1])
    paired = isinstance(row_key, np.ndarray) and isinstance(col_key, np.ndarray)
    # Even points in every row and column, as along a diagonal, are few beside their window.
    if paired and isinstance(band_key, slice):
        return _points(read, shape, dtype, block, rows[row_key], cols[col_key])[..., band_key]
    if _is_run(rows) and _is_run(cols):
        return read(_span(rows), _span(cols))[row_key, col_key, band_key]
    pixels = np.empty((len(rows), len(cols), shape[2]), dtype)
    for down in _groups(rows // block[0]):
        for across in _groups(cols // block[1]):
            window = read(_span(rows[down]), _span(cols[across]))
            inside = np.ix_(rows[down] - rows[down][0], cols[across] - cols[across][0])
            pixels[down, across] = window[inside]
    return pixels[row_key, col_key, band_key]


def _points(
    read: Reader,
    shape: tuple[int, int, int],
    dtype: np.dtype,
    block: tuple[int, int],
    rows: np.ndarray,
    cols: np.ndarray,
) -> np.ndarray:
    """Return the spectra at pairs of coordinates, with one read for each block that has any."""
    rows, cols = np.broadcast_arrays(rows, cols)
    spectra = np.empty((rows.size, shape[2]), dtype)
    blocks = (rows // block[0] * shape[1] + cols // block[1]).ravel()
    order = np.argsort(blocks, kind="stable")
    for group in _groups(blocks[order]):
        down, across = rows.flat[order[group]], cols.flat[order[group]]
        window = read(_span(down), _span(across))
        spectra[order[group]] = window[down - down.min(), across - across.min()]
    return spectra.reshape(*rows.shape, shape[2])


def _three_keys(key: Any, shape: tuple[int, int, int]) -> list[Any]:
    keys = list(key) if isinstance(key, tuple) else [key]
    if keys and np.shape(keys[0]) == shape[:2] and np.asarray(keys[0]).dtype == bool:
        keys[:1] = np.nonzero(np.asarray(keys[0]))
    gap = next((index for index, part in enumerate(keys) if part is Ellipsis), len(keys))
    before, after = keys[:gap], keys[gap + 1 :]
    if len(before) + len(after) > 3 or any(part is None for part in keys):
        raise IndexError("A cube has three axes: rows, columns and bands.")
    return [*before, *[slice(None)] * (3 - len(before) - len(after)), *after]


def _needed(key: Any, size: int) -> tuple[np.ndarray, Any]:
    """Return the sorted positions that `key` touches, and the same key for just those."""
    if isinstance(key, slice):
        start, stop, step = key.indices(size)
        direction = slice(None, None, 1 if step > 0 else -1)
        return np.arange(start, stop, step)[direction], direction
    positions = np.arange(size)[np.asarray(key) if np.size(key) else []]
    needed, inverse = np.unique(positions, return_inverse=True)
    return needed, inverse.reshape(positions.shape) if positions.ndim else 0


def _is_run(positions: np.ndarray) -> bool:
    return len(positions) > 0 and positions[-1] - positions[0] == len(positions) - 1


def _span(positions: np.ndarray) -> slice:
    return slice(int(positions.min()), int(positions.max()) + 1)


def _groups(sorted_ids: np.ndarray) -> Iterator[slice]:
    """Yield each stretch of equal ids."""
    _, starts, counts = np.unique(sorted_ids, return_index=True, return_counts=True)
    for start, count in zip(starts, counts, strict=True):
        yield slice(start, start + count)
