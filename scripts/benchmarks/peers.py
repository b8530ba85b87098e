"""The peers of the default model: three classifiers of scikit-learn, on three views of a pixel.

They take long and never change, so their accuracy on each split is kept in results/peers/. Delete
that to measure them again.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import uniform_filter
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier

from scripts.benchmarks.common import RESULTS, accuracy, svc_peer
from scripts.benchmarks.scenes import Pair, Scene

CLASSIFIERS: dict[str, Callable[[], Any]] = {
    "SVC": svc_peer,
    "Forest": lambda: RandomForestClassifier(200, random_state=0),
    "LDA": lambda: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
}
VIEWS: dict[str, Callable[[np.ndarray], list[np.ndarray]]] = {
    "bands": lambda x: [x],
    "bands + 5×5": lambda x: [x, window_means(x, 5)],
    "MNF + 3×3 + 15×15": lambda x: [z := mnf(x, 20), window_means(z, 3), window_means(z, 15)],
}
PEERS = {f"{name} on {view}": (name, view) for name in CLASSIFIERS for view in VIEWS}


def window_means(x: np.ndarray, size: int) -> np.ndarray:
    """Return the mean of the data in the square around each pixel."""
    present = np.isfinite(x[..., :1]).astype(float)
    sums, counts = (
        uniform_filter(v, (size, size, 1), mode="constant") for v in (np.nan_to_num(x), present)
    )
    return sums / np.maximum(counts, 1e-9)


def mnf(x: np.ndarray, components: int) -> np.ndarray:
    """Return the components of greatest variance for their noise, measured on the whole scene."""

    def covariance(*images: np.ndarray) -> np.ndarray:
        pixels = np.concatenate([image.reshape(-1, x.shape[2]) for image in images])
        return np.cov(pixels[np.isfinite(pixels).all(1)].T)

    noise = covariance(np.diff(x, axis=0), np.diff(x, axis=1)) / 2
    directions = eigh(covariance(x), noise + 1e-9 * np.diag(np.diag(noise)))[1]
    return (x - np.nanmean(x, (0, 1))) @ directions[:, ::-1][:, :components]


@cache
def features(scene: Scene, view: str) -> np.ndarray:
    """Return a view of the labelled pixels, without the bands that lack data."""
    cube = scene.cube[..., np.isfinite(scene.cube[scene.where]).all(0)].astype(float)
    return np.hstack([image[scene.where] for image in VIEWS[view](cube)]).astype(np.float32)


def on_scene(peer: str, scene: Scene, pair: Pair) -> float:
    """Return the accuracy of one of `PEERS`."""
    name, view = PEERS[peer]
    return on_table(name, features(scene, view), scene.y, pair)


def on_table(name: str, x: np.ndarray, y: np.ndarray, pair: Pair) -> float:
    """Return the accuracy of one of `CLASSIFIERS`."""
    train, test = pair
    digest = hashlib.sha256(x[train].tobytes() + y[train].tobytes() + test.tobytes())
    kept = RESULTS / "peers" / f"{name}-{digest.hexdigest()[:20]}"
    if not kept.exists():
        found = accuracy(CLASSIFIERS[name]().fit(x[train], y[train]), x[test], y[test])
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(repr(found))
    return float(kept.read_text())
