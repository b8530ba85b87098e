"""Spectral resampling to a model's bands, guided by the spectra of its training scene.

Plain resampling will not do for a hyperspectral model. Lines between coarse bands cut off every
narrow absorption, and a response that is a little off moves the bands on its flanks. Either error
is far above the noise that the model expects. But a scene's spectra have few degrees of freedom.

At each wavelength the coarser sensor's bands are compared: z = A x + b + noise, where x is a
spectrum in the model's bands, with the scene's mean μ and covariance S. A sample of the cube gives
the bias b, and the noise N of the few bands that do not behave as declared. Then

    x̂ = μ + S Aᵀ (A S Aᵀ + N)⁻¹ (z − b − A μ)
"""

from dataclasses import dataclass, replace

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import resampling_weights, widths_of
from hsi_torch.bands.scene_profile import SceneProfile

FEWEST_BANDS = 20  # With fewer, a bias cannot be told from another mix of cover.
_COARSER = 1.25
_BLURS = (0.0, 0.5, 1.0)  # from the plain mean of some bands to the declared response
_ODD = 2  # times the median band's misfit
_ROUNDS = 30
_MIX = 0.1  # of a pixel's variance: how much the mean may move with the mix of cover
_MOST_BIAS = 4  # standard deviations; more is a fault of scale, which must stay in sight


@dataclass(frozen=True, eq=False)
class _Comparison:
    """The coarser bands from those of the cube, `(Z, given)`, and from the model's, `(Z, U)`."""

    from_cube: np.ndarray
    from_model: np.ndarray

    @classmethod
    def of(cls, wanted: Bands, given: Bands, blur: float) -> "_Comparison":
        forward = resampling_weights(wanted, given, blur)[0]
        backward, covered = resampling_weights(given, wanted, blur)
        coarse = covered & given.good & (_grain(given) > _COARSER * backward @ _grain(wanted))
        fine = forward @ ~coarse > 0.5
        return cls(
            np.concatenate([np.eye(len(given))[coarse], forward[fine]]),
            np.concatenate([backward[coarse], np.eye(len(wanted))[fine]]),
        )


def guided_weights(
    wanted: Bands, given: Bands, scene: SceneProfile, sample: np.ndarray, adapt: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights `(U, given)` and the shift `(U,)` that give x̂.

    Args:
        wanted: The scene's bands, which `given` covers.
        sample: Pixels of the cube on the scene's scale, `(N, given)`.
        adapt: Match the mean and deviation of each compared band to the scene's.
    """
    factors = scene.factors.astype(np.float64)
    covariance, middle = factors @ factors.T + np.diag(scene.rest), sample.mean(0)
    tried = [_Comparison.of(wanted, given, blur) for blur in _BLURS]
    alike = [each for each in tried if each.from_cube.shape == tried[-1].from_cube.shape]
    gaps = [each.from_cube @ middle - each.from_model @ scene.centre for each in alike]
    spreads = [each.from_model @ covariance @ each.from_model.T for each in alike]
    best = int(np.argmin([_unexplained(*pair) for pair in zip(gaps, spreads, strict=True)]))
    observe, operator, spread = alike[best].from_cube, alike[best].from_model, spreads[best]
    z, expected = sample @ observe.T, operator @ scene.centre
    if adapt:
        deviation = z.std(0)
        factor = np.sqrt(spread.diagonal()) / np.where(deviation > 0, deviation, np.inf)
        observe, z = observe * factor[:, None], z * factor
    noise, bias = _odd_noise(spread, np.cov(z.T, bias=True)), z.mean(0) - expected
    if not adapt:
        doubt = np.ptp(gaps, axis=0) ** 2 + _roughness(expected) + noise
        bias = doubt * np.linalg.solve(np.diag(doubt) + _MIX * spread, bias)
        bias = bias.clip(-_MOST_BIAS * np.sqrt(doubt), _MOST_BIAS * np.sqrt(doubt))
    gain = np.linalg.solve(spread + np.diag(noise), operator @ covariance).T
    return gain @ observe, scene.centre - gain @ (bias + expected)


def _grain(bands: Bands) -> np.ndarray:
    """Return each band's width or spacing, whichever is more; 0 for a layer such as a DEM."""
    return np.nan_to_num(np.maximum(widths_of(bands), widths_of(replace(bands, widths=None))))


def _roughness(spectrum: np.ndarray) -> np.ndarray:
    """Return the squared errors of a centre that is a little off, and of a line between bands."""
    return (np.gradient(spectrum) / 20) ** 2 + (np.diff(np.pad(spectrum, 1, "edge"), 2) / 8) ** 2


def _unexplained(gap: np.ndarray, spread: np.ndarray) -> float:
    """Sum how far each band of a difference lies from what the others predict, sparing outliers."""
    precision = np.linalg.inv(spread + 1e-6 * np.diag(spread.diagonal()))
    return float(np.log1p((precision @ gap) ** 2 / precision.diagonal()).sum())


def _odd_noise(expected: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the noise that makes each band about as predictable from the others as most are."""
    floor = 1e-6 * expected.diagonal()
    noise = 100 * floor
    for _ in range(_ROUNDS):
        precision = np.linalg.inv(expected + np.diag(noise))
        misfit = ((precision @ found) * precision).sum(1) / precision.diagonal()
        usual = _ODD * max(float(np.median(misfit)), 1)
        noise = np.maximum(noise * misfit / usual, floor)
    return noise
