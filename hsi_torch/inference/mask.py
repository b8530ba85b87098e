"""The part of a cube that the user wants classified."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Cube, open_raster
from hsi_torch.io.grid import Grid
from hsi_torch.io.raw import RawArray

# From rows and columns to which of those pixels are wanted.
Mask = Callable[[slice, slice], np.ndarray]


@contextmanager
def open_mask(source: Any, cube: Cube) -> Iterator[tuple[Mask | None, list[Path]]]:
    """Yield a mask on the cube's grid, and the files that it comes from.

    Args:
        source: Polygons, in a file or of geopandas or shapely; or a raster or array that is
            neither 0 nor nodata where it is wanted.
    """
    if source is None:
        yield None, []
        return
    from hsi_torch.io.labels import read, vectors

    sources = read.label_sources(source)
    paths = [item for item in sources if isinstance(item, Path)]
    if all(map(vectors.holds_shapes, sources)):
        shapes = np.concatenate([vectors.read_shapes(item, cube.grid) for item in sources])
        yield _polygon_mask(shapes), paths
        return
    for path in paths:
        read.refuse_unread(path)
        if path.suffix.lower() in (".xml", *vectors.TABLES):
            raise InputError(f"ENVI's regions make no mask. Export {path.name} as a shapefile.")
    raster = open_raster(source if paths else sources)
    with tempfile.TemporaryDirectory() as folder:
        aligned = _align(raster, cube.grid, Path(folder, "mask"))
        yield (lambda rows, cols: aligned.read(rows, cols)[..., 0]), list(raster.paths)


def _align(raster: Cube, grid: Grid, path: Path) -> RawArray:
    """Put the mask on the grid in a scratch file, since it may be as large as the map."""
    from hsi_torch.io.labels.alignment import aligned_blocks

    aligned = RawArray(path, (grid.height, grid.width, 1), np.dtype(bool))
    try:
        with path.open("wb") as file:
            file.truncate(aligned.end)
        for top, left, values, valid in aligned_blocks(raster, grid):
            window = slice(top, top + valid.shape[0]), slice(left, left + valid.shape[1])
            aligned.write(*window, aligned.read(*window) | (valid & (values != 0))[..., None])
    except OSError as error:
        raise InputError(f"Cannot unpack the mask in {path.parent}: {error.strerror}.") from error
    return aligned


def _polygon_mask(shapes: np.ndarray) -> Mask:
    """Return the mask of shapes whose coordinates are columns and rows."""
    import shapely
    from affine import Affine
    from rasterio.features import geometry_mask

    tree = shapely.STRtree(shapes)

    def inside(rows: slice, cols: slice) -> np.ndarray:
        size = rows.stop - rows.start, cols.stop - cols.start
        near = shapes[tree.query(shapely.box(cols.start, rows.start, cols.stop, rows.stop))]
        if not len(near):
            return np.zeros(size, bool)
        # Half a pixel off, since rasterio takes the identity for a missing transform and warns.
        shifted = shapely.transform(near, lambda points: points + 0.5)
        corner = Affine.translation(cols.start + 0.5, rows.start + 0.5)
        return geometry_mask(shifted, size, corner, invert=True)

    return inside
