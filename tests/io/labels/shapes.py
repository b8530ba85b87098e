"""The fields of the `truth` fixture as shapes, and ways to write and check them."""

import numpy as np
import shapely
from rasterio.warp import transform

BOXES = [shapely.box(3, 2, 9, 6), shapely.box(20, 10, 28, 15), shapely.box(1, 16, 4, 19)]
NAMES = {43: "crop", 65: "forest", 300: "water"}


def in_degrees(shape, grid):
    """Move a shape from pixels to longitude and latitude."""

    def place(points):
        return np.transpose(transform(grid.crs, "EPSG:4326", *grid.transform @ tuple(points.T)))

    return shapely.transform(shape, place)


def assert_named_truth(labels, truth):
    """The three fields lie where they should, with the names of `NAMES` and codes from 1."""
    assert labels.legend.names == {1: "crop", 2: "forest", 3: "water"}
    np.testing.assert_array_equal(labels.dense(), np.searchsorted([0, *NAMES], truth))
