"""How much of a scene is unlike the training pixels, and its largest such patches.

Rasters are read by strips, and patches are found on a grid of bounded size. A cell of it counts as
unknown if half its pixels are, so in a large scene a patch's outline is only as fine as a cell.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hsi_torch.evaluation.confusion import ratio
from hsi_torch.evaluation.results import Results, SceneMaps
from hsi_torch.io.cubes import Cube, open_raster
from hsi_torch.io.preview import preview_step
from hsi_torch.samples.images import widen

UNKNOWN = 0.99  # the novelty above which a pixel counts as unknown
MUCH = 0.05  # of a scene: five times what the known classes would give
_PATCHES = 5
_LEAST_PIXELS = 9
_CELLS = 1024  # each way
_STRIP_PIXELS = 2**20
_WINDOW = 32  # pixels each way from a patch's middle, for its spectrum
_CLASS_PIXELS = 2000


def unknown_cover(results: Results) -> dict[str, Any]:
    """Return the `unknown` of `metrics.json`, for scenes that have their map and novelty."""
    largest: list[tuple[int, _Scene, int]] = []
    pixels = unknown = 0
    for maps in results.scenes:
        scene = _Scene(maps)
        pixels, unknown = pixels + scene.mapped, unknown + scene.unknown
        largest += [(int(scene.sizes[number]), scene, number) for number in scene.largest()]
        largest = sorted(largest, key=lambda found: -found[0])[:_PATCHES]
    means = class_spectra(results) if largest else {}
    patches = [scene.describe(number, results, means) for _, scene, number in largest]
    return {"novelty": UNKNOWN, "share": unknown / max(pixels, 1), "patches": patches}


def class_spectra(results: Results) -> dict[int, np.ndarray]:
    """Return the mean labelled spectrum of each class, with NaN in the bands that are not used."""
    assert results.spectra is not None
    x, codes = results.spectra
    used = results.model.band_mask.tolist() if results.model else True
    members = {code: np.flatnonzero(codes == code) for code in np.unique(codes).tolist()}
    return {
        code: np.where(used, _mean(x[own[:: len(own) // _CLASS_PIXELS + 1]]), np.nan)
        for code, own in members.items()
    }


class _Scene:
    """The patches of one scene. `cells` numbers them from 1, and `sizes` counts their pixels."""

    def __init__(self, maps: SceneMaps) -> None:
        from scipy import ndimage

        if maps.cube is None or maps.map is None or maps.novelty is None:
            raise ValueError(f"{maps.name} lacks its cube, its map or its novelty.")
        self.name, self.cube = maps.name, maps.cube
        self.classes, self.novelty = open_raster(maps.map), open_raster(maps.novelty)
        self.step = preview_step(self.cube.shape, _CELLS)
        counts = np.zeros((2, *(math.ceil(n / self.step) for n in self.cube.shape[:2])), np.int64)
        for window in self._strips(slice(0, counts.shape[1]), slice(0, counts.shape[2])):
            values = _plane(self.novelty, window)
            starts = np.arange(0, values.shape[1], self.step)
            for count, chosen in zip(counts, (np.isfinite(values), values > UNKNOWN), strict=True):
                across = np.add.reduceat(chosen, starts, axis=1, dtype=np.int64)
                np.add.at(count, _places(window[0]) // self.step, across)
        mapped, unknown = counts
        self.mapped, self.unknown = int(mapped.sum()), int(unknown.sum())
        self.cells = ndimage.label(2 * unknown >= mapped.clip(min=1), np.ones((3, 3)))[0]
        self.sizes = np.bincount(self.cells.ravel(), unknown.ravel())

    def largest(self) -> list[int]:
        order = 1 + np.argsort(-self.sizes[1:], kind="stable")[:_PATCHES]
        return order[self.sizes[order] >= _LEAST_PIXELS].tolist()

    def describe(
        self, number: int, results: Results, means: dict[int, np.ndarray]
    ) -> dict[str, Any]:
        from scipy import ndimage

        own = self.cells == number
        (box,) = ndimage.find_objects(own.astype(np.int8))
        depth = ndimage.distance_transform_edt(np.pad(own[box], 1))[1:-1, 1:-1]
        deepest = np.unravel_index(depth.argmax(), depth.shape)
        row, col = (
            min((span.start + int(at)) * self.step + self.step // 2, size - 1)
            for span, at, size in zip(box, deepest, self.cube.shape, strict=False)
        )
        tally = np.zeros(len(results.classes), np.int64)
        for window in self._strips(*box):
            codes = self.classes[window][..., 0][self._inside(own, window)]
            codes = codes[np.isin(codes, results.classes)]
            tally += np.bincount(np.searchsorted(results.classes, codes), minlength=len(tally))
        spectrum, grid = self._spectrum(own, row, col), self.cube.grid
        ground = None if grid.counts_pixels else grid.transform
        return {
            "scene": self.name,
            "row": row,
            "col": col,
            "xy": ground and list(ground @ (col + 0.5, row + 0.5)),
            "pixels": int(self.sizes[number]),
            "mapped_as": int(results.classes[tally.argmax()]) if tally.any() else None,
            "mapped_share": float(tally.max() / self.sizes[number]),
            "nearest_class": _nearest(spectrum, means),
            "spectrum": [value if math.isfinite(value) else None for value in spectrum.tolist()],
        }

    def _spectrum(self, own: np.ndarray, row: int, col: int) -> np.ndarray:
        reach, (height, width, _) = max(_WINDOW, self.step // 2 + 1), self.cube.shape
        window = widen(slice(row, row + 1), reach, height), widen(slice(col, col + 1), reach, width)
        return _mean(self.cube.read_float(*window)[self._inside(own, window)])

    def _inside(self, own: np.ndarray, window: tuple[slice, slice]) -> np.ndarray:
        """Return which pixels of a window are unknown, and lie in these cells."""
        cells = np.ix_(*(_places(span) // self.step for span in window))
        return own[cells] & (_plane(self.novelty, window) > UNKNOWN)

    def _strips(self, down: slice, across: slice) -> Iterator[tuple[slice, slice]]:
        """Yield windows of pixels that cover these cells."""
        height, width, _ = self.cube.shape
        cols = slice(across.start * self.step, min(across.stop * self.step, width))
        bottom = min(down.stop * self.step, height)
        rows = max(_STRIP_PIXELS // (cols.stop - cols.start), 1)
        for top in range(down.start * self.step, bottom, rows):
            yield slice(top, min(top + rows, bottom)), cols


def _plane(raster: Cube, window: tuple[slice, slice]) -> np.ndarray:
    return raster[window][..., 0]


def _places(span: slice) -> np.ndarray:
    return np.arange(span.start, span.stop)


def _mean(pixels: np.ndarray) -> np.ndarray:
    """Return that of each band's values that exist, or NaN."""
    present = np.isfinite(pixels)
    return ratio(np.where(present, pixels, 0).sum(0, dtype=np.float64), present.sum(0))


def _nearest(spectrum: np.ndarray, classes: dict[int, np.ndarray]) -> int:
    """Return the class that differs least, with each band in units of its range among them all."""
    means = np.array(list(classes.values()))
    gaps = ratio(means - spectrum, np.ptp([*means, spectrum], axis=0))
    return list(classes)[int(np.nansum(gaps**2, axis=1).argmin())]
