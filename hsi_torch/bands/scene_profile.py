"""What a model remembers of its whole training scene, labelled or not.

That is enough to tell whether another cube is like it, to match that cube's bands to it, and to
restore the detail that a coarser sensor has lost.

A pixel is an *outlier* if it lies far from its nearest landmarks, beside how far those lie from
theirs (after Breunig et al., 2000, "LOF: identifying density-based local outliers"). That asks
where a pixel lies and not how common it is, so another mix of the same cover has no outliers.
"""

from dataclasses import dataclass

import numpy as np

from hsi_torch.core.limits import MANY_BANDS

USUAL_OUTLIERS = 0.1  # of a part of the training scene that gave no landmark
_PIXELS = 8192
_FITTED = 2048
_LANDMARKS, _LABELLED = 512, 128
_COMPONENTS, _AXES = 256, 8
_NEIGHBOURS = 3
_STRIPS = 4
_FEWEST = 32


@dataclass(frozen=True, eq=False)
class SceneProfile:
    """Of the U bands that the model uses, in their stored units.

    Attributes:
        mean: With `deviation`, from `band_statistics`, `(U,)`.
        centre: The plain mean.
        factors: With `rest`, the covariance: factors · factorsᵀ + diag(rest); `(U, K)` and `(U,)`.
        axes: From a pixel less the centre to the space of the landmarks, `(U, D)`.
        landmarks: Some of the scene's pixels there, `(L, D)`.
        reach: How far from each the scene's pixels usually lie, `(L,)`.
    """

    mean: np.ndarray
    deviation: np.ndarray
    centre: np.ndarray
    factors: np.ndarray
    rest: np.ndarray
    axes: np.ndarray
    landmarks: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(
        cls, scene_sample: np.ndarray, labelled: np.ndarray, resamples: bool
    ) -> "SceneProfile | None":
        """Describe a scene by its scene sample's pixels `(N, U)`, unless there are too few.

        Args:
            labelled: Training pixels, which may be of a cover that the scene sample missed.
            resamples: Whether the bands have wavelengths, without which `factors` serve nothing.
                Nor are they kept of very many bands, whose covariance takes too long to invert.
        """
        places = _drawn_places(scene_sample)
        if len(np.unique(scene_sample[places[:_LANDMARKS]], axis=0)) < _FEWEST:
            return None
        x = scene_sample[places].astype(np.float64)
        mean, deviation = band_statistics(x)
        scale = np.where(x.std(0) > 0, x.std(0), 1)
        centre = x.mean(0)
        z = (x - centre) / scale
        variances, directions = _principal(z if z.shape[1] <= _FITTED else z[:_FITTED])
        factors = directions * np.sqrt(variances)
        rest = np.maximum(z.var(0) - np.square(factors).sum(1), 1e-6)
        z, kept = z[:_FITTED], _COMPONENTS if resamples and z.shape[1] <= MANY_BANDS else 0
        count = min(_LANDMARKS, len(z) // 2)
        axes = _local_axes(z, directions[:, :_AXES] / np.sqrt(variances[:_AXES]), count)
        known = (drawn(labelled)[:_LABELLED] - centre) / scale
        landmarks, reach = _with_reach(np.concatenate([z[:count], known]) @ axes)
        usual = _usual_outlier_score(z @ axes, places[:_FITTED])
        covariance = (factors[:, :kept] * scale[:, None]).astype(np.float32), rest * scale**2
        small = (values.astype(np.float32) for values in (landmarks, reach * usual))
        return cls(mean, deviation, centre, *covariance, axes / scale[:, None], *small)

    def outlier_share(self, x: np.ndarray) -> float:
        """Return the share of some pixels `(N, U)` that resemble none of the scene's."""
        places = _product(x[:: len(x) // _FITTED + 1] - self.centre, self.axes)
        return float((~(_outlier_scores(places, self.landmarks, self.reach) <= 1)).mean())

    def matching(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the factors and shifts that give pixels `(N, U)` the scene's `band_statistics`."""
        mean, deviation = band_statistics(x)
        varies = (deviation > 0) & (self.deviation > 0)
        factor = np.divide(self.deviation, deviation, where=varies, out=np.ones(len(mean)))
        return factor, self.mean - factor * mean

    def check(self, bands: int) -> None:
        """Refuse arrays that do not fit together, as those of a damaged file may not."""
        of_bands = (self.mean, self.deviation, self.centre, self.factors, self.rest, self.axes)
        if [len(values) for values in of_bands] != [bands] * 6 or self.factors.ndim != 2:
            raise ValueError(f"its profile of the scene is not of {bands} bands")
        self.outlier_share(self.mean[None])


def drawn(x: np.ndarray) -> np.ndarray:
    """Return some of the pixels `(N, U)` that have data, in random order: always the same."""
    return x[_drawn_places(x)].astype(np.float64)


def band_statistics(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each band's mean and deviation, with a tenth at each end pulled in, for clouds."""
    tamed = x.clip(*np.percentile(x, [10, 90], axis=0))
    return tamed.mean(0), tamed.std(0)


def _drawn_places(x: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(x).all(1)))[:_PIXELS]


def _with_reach(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Twins, as in a flat area of few levels, would leave each other no reach.
    landmarks = np.unique(places, axis=0)
    return landmarks, _nearest(landmarks, landmarks, 2 * _NEIGHBOURS)[0].mean(1)


def _usual_outlier_score(places: np.ndarray, order: np.ndarray) -> float:
    """Judge each strip of the scene by the others, since the next cube is elsewhere too."""
    strip = order.argsort().argsort() * _STRIPS // len(order)
    found = [
        _outlier_scores(places[strip == n], *_with_reach(places[strip != n][:_LANDMARKS]))
        for n in range(_STRIPS)
    ]
    return float(np.quantile(np.concatenate(found), 1 - USUAL_OUTLIERS))


def _principal(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest variances, and their directions as columns."""
    wide = z.shape[1] > len(z)
    values, vectors = np.linalg.eigh((z @ z.T if wide else z.T @ z) / len(z))
    values = np.maximum(values[::-1][:_COMPONENTS], 1e-6)
    vectors = vectors[:, ::-1][:, :_COMPONENTS]
    return values, z.T @ vectors / np.sqrt(values * len(z)) if wide else vectors


def _local_axes(z: np.ndarray, axes: np.ndarray, count: int) -> np.ndarray:
    """Stretch the axes until the steps from pixels to their nearest landmark are alike each way.

    A scene's spectra lie on thin sheets. Haze moves them off, by little beside the sheets' size.
    """
    landmarks, others = z[:count] @ axes, z[count:] @ axes
    lengths, nearest = _nearest(others, landmarks, 1)
    steps = (others - landmarks[nearest[:, 0]]) / np.maximum(lengths, np.median(lengths))
    values, vectors = np.linalg.eigh(steps.T @ steps / len(steps))
    return axes @ vectors / np.sqrt(np.maximum(values, 1e-4))


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Not by BLAS, whose threads would go on spinning while the next map needs the cores."""
    return np.einsum("ij,jk->ik", left, right)


def _outlier_scores(places: np.ndarray, landmarks: np.ndarray, reach: np.ndarray) -> np.ndarray:
    distances, nearest = _nearest(places, landmarks, _NEIGHBOURS)
    return distances.sum(1) / reach[nearest].sum(1)


def _nearest(
    places: np.ndarray, landmarks: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    landmarks = landmarks.astype(np.float64)
    squares = np.square(places).sum(1)[:, None] + np.square(landmarks).sum(1)
    squares -= _product(2 * places, np.ascontiguousarray(landmarks.T))
    nearest = np.argpartition(squares, min(count, len(landmarks) - 1), axis=1)[:, :count]
    return np.sqrt(np.take_along_axis(squares, nearest, 1).clip(min=1e-12)), nearest
