"""What every reader gives: a lazy `(H, W, B)` array, and what its file says about it."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import MAX_BANDS
from hsi_torch.errors import InputError
from hsi_torch.io.cubes.boxes import Window
from hsi_torch.io.cubes.indexing import take
from hsi_torch.io.cubes.missing import ZeroFill, also_missing, find_missing
from hsi_torch.io.grid import Grid
from hsi_torch.io.paths import cause_of, is_remote

# Pixels `(..., B)` as stored, and which of their values are missing, if any is.
Loaded = tuple[np.ndarray, np.ndarray | None]
# Cubes that are stored in blocks, each with some of its windows.
Files = list[tuple["Cube", Sequence[Window]]]

_DAMAGED = "The file may be damaged; copy it again."
_NOT_SENT = "they did not arrive whole. Check the connection and the file, and try again."


class Cube(ABC):
    """An image whose pixels are read on demand. `cube[rows, cols]` indexes as numpy does.

    Pixels come as they are stored: `gain` and `offset` are reported, and never applied. A cube
    pickles by its path, and each process opens the file for itself.

    Attributes:
        name: What messages call it.
        paths: Every file that it is read from.
        shape: Rows, columns and bands.
        dtype: The stored type, in native byte order.
        block: The rows and columns that the file stores together, and are best read together.
        wavelengths: Band centres in nanometres, `(B,)`, or None. NaN for a layer such as a DEM.
        widths: Their full widths at half maximum, likewise.
        band_names: What the file calls its bands, or None.
        good_bands: False for each band that the file declares bad, `(B,)`.
        nodata: The value that stands for a missing one, or None. NaN and infinity always do.
        gain: With `offset`, the declared physical value = gain × stored + offset; `(B,)` or None.
        alpha: The numbers of the bands that are a mask.
        legend: The class names and colours of a classification.
        adapted: Its bands have been matched to the statistics of a model's training scene.
        chunked: The `(H, W, B)` dask array that its pixels are read from, or None. A view of some
            bands has its source's.
        masked: Whatever was `nodata` has been replaced by NaN, as xarray does.
    """

    chunked: Any = None
    masked = False
    adapted = False

    def __init__(self, name: str, paths: Sequence[Path], shape: Sequence[int], dtype: Any) -> None:
        height, width, bands = (int(size) for size in shape)
        self.name = name
        self.paths = tuple(paths)
        self.shape = (height, width, bands)
        self.dtype: np.dtype = np.dtype(dtype).newbyteorder("=")
        if self.dtype.kind not in "biuf":
            raise InputError(f"{name} holds {self.dtype} values. A cube needs real numbers.")
        if min(self.shape) < 1:
            raise InputError(f"{name} is empty: its shape is {self.shape}.")
        if bands > MAX_BANDS:
            raise InputError(
                f"{name} has {bands:,} bands, and the limit is {MAX_BANDS:,}. "
                "If they are not its last axis, give axes, as in axes=bands,rows,cols."
            )
        self.block = (1, width)
        self.wavelengths: np.ndarray | None = None
        self.widths: np.ndarray | None = None
        self.band_names: list[str] | None = None
        self.good_bands = np.ones(bands, bool)
        self.nodata: float | None = None
        self.gain: np.ndarray | None = None
        self.offset: np.ndarray | None = None
        self.legend = Legend()
        self.alpha: list[int] = []
        self._zero_fills: list[ZeroFill] = []

    @cached_property
    def grid(self) -> Grid:
        """Where the pixels lie on the ground."""
        return self._locate()

    def __getitem__(self, key: Any) -> np.ndarray:
        return take(self._checked_window, self.shape, self.dtype, self.block, key)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:, :], dtype, copy=copy or None)

    def __repr__(self) -> str:
        return f"<Cube {self.name}: {' × '.join(map(str, self.shape))}, {self.dtype}>"

    def read(
        self, rows: slice, cols: slice, bands: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a window's pixels `(h, w, B)` as stored, and which of them are valid `(h, w)`.

        A pixel is valid if it has a value in each of `bands`, a `(B,)` mask; by default, in all.
        """
        pixels, missing = self.load(rows, cols)
        if missing is None:
            return pixels, np.ones(pixels.shape[:-1], bool)
        if bands is not None:
            missing[..., ~np.asarray(bands, bool)] = False
        return pixels, np.asarray(~missing.any(axis=-1))

    def read_float(self, rows: slice, cols: slice) -> np.ndarray:
        """Return a window with NaN for each missing value: float32, or float64 if it takes that."""
        pixels, missing = self.load(rows, cols)
        values = pixels.astype(np.result_type(self.dtype, np.float32))
        if missing is not None:
            np.copyto(values, np.nan, where=missing)
        return values

    def load(self, rows: Any, cols: Any) -> Loaded:
        """Return `self[rows, cols]`, and a mask of its missing values, or None if none is."""
        pixels, missing = self._load(rows, cols)
        for fill in self._zero_fills:
            missing = also_missing(pixels, missing, fill.find(self, pixels, missing))
        return pixels, missing

    def set_nodata(self, value: float) -> None:
        """Take `value` for missing, in place of what the file declares and of a zero border."""
        self.nodata, self._zero_fills = value, []

    def watch_for_zeros(self, anywhere: bool) -> None:
        """Take a border of zeros for missing, or such pixels anywhere. That is not for labels."""
        self._zero_fills = [
            ZeroFill(bands, declared, anywhere)
            for bands, declared in self._instruments()
            if len(bands) > 1
        ]

    def settle_zeros(self) -> None:
        """Decide now whether zeros are fill, so that no later read needs more than its window."""
        for fill in self._zero_fills:
            fill.settle(self)

    def files(self, windows: Sequence[Window] = ()) -> Files:
        """Return the cubes under this one that are stored in blocks, and these windows in each."""
        return []

    def _instruments(self) -> list[tuple[np.ndarray, bool]]:
        """Return the sets of bands that share a footprint, and whether each declares a nodata."""
        if self.nodata == 0:
            return []
        declared = self.nodata is not None and not math.isnan(self.nodata)
        return [(np.flatnonzero(self.good_bands), declared)]

    def _load(self, rows: Any, cols: Any) -> Loaded:
        pixels = self[rows, cols]
        missing = self._missing(pixels, rows, cols)
        for band in self.alpha:
            missing = also_missing(pixels, missing, ~(pixels[..., band, None] > 0))
        return pixels, missing

    @abstractmethod
    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        """Return `(h, w, B)` pixels. The slices are not empty, lie inside, and have no step."""

    def _locate(self) -> Grid:
        return Grid(*self.shape[:2])

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        """Return a mask of the missing values among `pixels`, or None if there are none."""
        return find_missing(pixels, self.nodata)

    def _checked_window(self, rows: slice, cols: slice) -> np.ndarray:
        try:
            return self._window(rows, cols)
        except (OSError, EOFError, zlib.error) as error:
            remote = is_remote(self.name)
            reason = _NOT_SENT if remote else f"{cause_of(error.__cause__ or error)}. {_DAMAGED}"
            raise InputError(
                f"Cannot read rows {rows.start} to {rows.stop - 1} of {self.name}: {reason}"
            ) from (None if remote else error)
