"""A small scene with its truth, and the user who fills in points from it."""

import geopandas
import numpy as np
import shapely

from tests.rasters import UTM
from tests.synthetic import scene

CUBE, TRUTH = scene(noise=2)
NAMES = {3: "corn", 43: "soy", 65: "wheat", 300: "water"}
# The top row and left column of two fields of each class.
CORNERS = [(0, 0), (0, 9), (0, 18), (0, 27), (18, 0), (18, 9), (18, 18), (18, 27)]


def first_codes(without=None):
    """Return a raster with a patch of 5 × 5 labels in each of those fields."""
    labels = np.zeros_like(TRUTH)
    for top, left in CORNERS:
        labels[top + 2 : top + 7, left + 2 : left + 7] = TRUTH[top, left]
    return np.where(labels == without, 0, labels)


def first_polygons(field="cover", named=True, without=None):
    """Return the same patches as a GeoDataFrame."""
    kept = [(top, left) for top, left in CORNERS if TRUTH[top, left] != without]
    place = UTM["transform"]
    boxes = [shapely.box(*place @ (x + 2, y + 2), *place @ (x + 7, y + 7)) for y, x in kept]
    classes = [NAMES[TRUTH[at]] if named else np.int32(TRUTH[at]) for at in kept]
    return geopandas.GeoDataFrame({field: classes}, geometry=boxes, crs=UTM["crs"])


def filled(path, field="cover", named=True, blank=0):
    """Return the points of a file with their true classes, but for the last `blank`."""
    frame = geopandas.read_file(path)
    cols, rows = np.array(~UTM["transform"] @ (frame.geometry.x, frame.geometry.y), int)
    classes = [NAMES[code] if named else code for code in TRUTH[rows, cols].tolist()]
    frame[field] = classes[: len(frame) - blank] + [None] * blank
    return frame
