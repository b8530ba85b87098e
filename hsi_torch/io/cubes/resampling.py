"""A cube in another sensor's bands."""

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.resampling import resampling_weights
from hsi_torch.io.cubes.converted import Mixed
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.scale import Scale


def resampled(cube: Cube, given: Bands, wanted: Bands, scale: Scale | None = None) -> Cube:
    """Return a cube, whose bands are `given`, in those that are `wanted`. Uncovered ones are bad.

    Args:
        scale: That of the result, if the cube declares its own. By default as near that as can be.
    """
    weights, covered = resampling_weights(wanted, given)
    weights[~(covered & wanted.good)] = 0
    shift, own = np.zeros(len(wanted)), Scale.declared(cube, len(given))
    if own is None:
        return with_declared(Mixed(cube, weights, shift), wanted, None)
    scale = scale or own.for_bands(len(wanted))
    return with_declared(Mixed(cube, *own.through(weights, scale)), wanted, scale)


def with_declared(view: Cube, bands: Bands, scale: Scale | None) -> Cube:
    """Have a view declare these bands and this scale."""
    view.wavelengths, view.band_names = bands.centres(), list(bands.names or ()) or None
    view.widths = None if bands.widths is None else np.array(bands.widths, float)
    if scale:
        view.gain, view.offset = scale.gain, scale.offset
    return view
