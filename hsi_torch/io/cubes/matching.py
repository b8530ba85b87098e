"""A cube with its bands in the order of a model's, or of another cube's."""

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.matching import match_bands
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.views import BandsView


def bands_of(cube: Cube) -> Bands:
    """Return what a cube declares of its bands."""
    return Bands(cube.name, cube.good_bands, cube.band_names, cube.wavelengths, widths=cube.widths)


def with_bands(cube: Cube, wanted: Bands) -> Cube:
    """Return a view with the bands that are `wanted`, or the cube itself if nothing tells."""
    places = match_bands(wanted, bands_of(cube))
    if places is None:
        return cube
    view = BandsView(cube, places)
    # A band that is not in use may have no counterpart, and then shows any other.
    view.good_bands = view.good_bands & wanted.good
    if view.band_names and wanted.names:
        view.band_names = np.where(wanted.good, view.band_names, list(wanted.names)).tolist()
    return view
