"""Which bands a model's labels depend on.

A run of neighbouring bands is replaced by its linear regression on the other bands, and the labels
that change are counted. The spectra stay plausible, and lose only what that run alone knew. Taking
the run from another pixel instead would put a step into a smooth spectrum, and a model that weighs
differences of bands would then seem to depend on all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.sampling import sampled_windows

if TYPE_CHECKING:
    from hsi_torch.models.classifier import Classifier

_MOST_SINGLE = 20  # bands that are replaced one at a time
_STEPS = 16  # across more bands than that. A run is two steps, so no narrow feature is cut by all.
_PRODUCTS = 3 * 2**28  # about, for one pass of the model
_VALUES, _LEAST_PIXELS, _MOST_PIXELS = 2**18, 256, 4096
_TILED = 8  # times as many pixels in squares, since neighbours say much the same
_FITTED = 2048  # pixels, of which the regression takes ten for each predictor
_MOST_SCENES = 8


@dataclass(frozen=True)
class Dependence:
    """What replacing each run of bands does to the labels of some pixels.

    Attributes:
        bands: The places of each run's bands, from 0.
        changed: The share of the labels that changes, for each run.
        pixels: How many there are.
    """

    bands: list[list[int]]
    changed: list[float]
    pixels: int


def band_dependence(
    model: "Classifier", cubes: Sequence[Cube], rows: np.ndarray, wavelengths: np.ndarray | None
) -> Dependence | None:
    """Measure it on pixels from all over the cubes, or without any on the `rows` of a table."""
    used = np.flatnonzero(model.band_mask.tolist())
    if wavelengths is not None:
        used = used[np.argsort(wavelengths[used], kind="stable")]
    tiles = _tiles(model, _windows(cubes) if cubes else [rows[None]], used)
    present = np.isfinite(tiles[..., used]).all(-1)
    if present.sum() < 2:
        return None
    pixels, at = tiles.reshape(-1, tiles.shape[-1]), np.flatnonzero(present)[:, None]
    x = pixels[at[:, 0]].take(used, axis=1)

    def labels() -> np.ndarray:
        return model.predict_index(tiles).numpy(force=True)[present]

    before, runs, changed = labels(), _runs(len(used)), []
    for run in runs:
        pixels[at, used[run]] = _from_the_others(x, run)
        changed.append(float((labels() != before).mean()))
        pixels[at, used[run]] = x[:, run]
    return Dependence([used[run].tolist() for run in runs], changed, len(x))


def _runs(bands: int) -> list[slice]:
    if bands <= _MOST_SINGLE:
        return [slice(band, band + 1) for band in range(bands)]
    edges = [step * bands // _STEPS for step in range(_STEPS + 1)]
    return [slice(start, stop) for start, stop in zip(edges, edges[2:], strict=False)]


def _windows(cubes: Sequence[Cube]) -> list[np.ndarray]:
    chosen = cubes[:: -(-len(cubes) // _MOST_SCENES)]
    return [window for cube in chosen for window in sampled_windows(cube, len(chosen))]


def _tiles(model: "Classifier", windows: list[np.ndarray], used: np.ndarray) -> np.ndarray:
    """Return squares `(T, h, w, B)` that hold data: as many as the model is quick for."""
    side = min(8 + 2 * model.halo, 32) if model.spatial else 1
    side = 1 << (side - 1).bit_length()  # which divides the scene sample's windows
    tall, wide = (min(side, *(window.shape[axis] for window in windows)) for axis in (0, 1))
    most = min(_VALUES // model.bands, _MOST_PIXELS) * (_TILED if model.spatial else 1)
    most = max(min(most, _PRODUCTS // model.scratch // model.bands), _LEAST_PIXELS)
    places = []
    for number, window in enumerate(windows):
        down, across = window.shape[0] // tall, window.shape[1] // wide
        present = np.isfinite(window)[: down * tall, : across * wide, used].all(-1)
        corners = np.argwhere(present.reshape(down, tall, across, wide).any((1, 3))) * (tall, wide)
        places.append(np.insert(corners, 0, number, axis=1))
    found = np.concatenate(places)
    chosen = found[np.random.default_rng(0).permutation(len(found))[: max(most // tall // wide, 2)]]
    tiles = [windows[n][top : top + tall, left : left + wide] for n, top, left in chosen.tolist()]
    return np.array(tiles).reshape(-1, tall, wide, model.bands)


def _from_the_others(x: np.ndarray, run: slice) -> np.ndarray:
    """Return what the other bands predict of a run, within the range that its bands have."""
    fitted = slice(None, None, -(-len(x) // _FITTED))
    others, own = np.delete(x, run, axis=1), x[fitted, run].astype(np.float64)
    count = max(len(own) // 10, 1)
    if others.shape[1] > count:  # so many would predict the run's noise too, on these few pixels
        others = np.add.reduceat(others, np.arange(count) * others.shape[1] // count, axis=1)
    others -= others[fitted].mean(0)
    seen = others[fitted].astype(np.float64)
    gram = seen.T @ seen
    ridge = np.diag(np.where(gram.diagonal() > 0, 1e-8 * gram.diagonal(), 1))
    weights = np.linalg.solve(gram + ridge, seen.T @ (own - own.mean(0)))
    return (own.mean(0) + others @ weights.astype(x.dtype)).clip(own.min(0), own.max(0))
