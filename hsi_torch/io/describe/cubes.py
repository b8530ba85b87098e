"""The facts about a cube."""

import numpy as np

from hsi_torch.core.wording import list_bands
from hsi_torch.io.cubes import Cube
from hsi_torch.io.describe.summary import PICTURE_SIDE, Facts, Summary, band_facts, extent
from hsi_torch.io.grid import Grid
from hsi_torch.io.preview import false_colour, north_up

_SAMPLE_VALUES = 2**23
_SAMPLE_ROWS = 16
_NAMES = 16


def describe_cube(cube: Cube) -> Summary:
    """Tell what the file declares, and what a sample of its pixels shows."""
    values, whole = _sample(cube)
    missing = np.isnan(values)
    empty = missing.all(axis=0)
    valid = ~missing[:, cube.good_bands & ~empty].any(axis=1) & ~empty.all()
    where = "" if whole else " in a sample"
    facts = [*raster_facts(cube), *band_facts(cube.wavelengths, cube.gain, cube.offset)]
    if names := cube.band_names:
        shown = names if len(names) <= _NAMES else [*names[:3], "…", names[-1]]
        facts.append(("Band names", ", ".join(name or "?" for name in shown)))
    facts.append(("Bad bands", list_bands(~cube.good_bands)))
    if empty.any():
        facts.append(("Empty bands", list_bands(empty) + where))
    usable = values[valid][:, cube.good_bands & ~empty]
    facts.append(("Values", f"{extent(usable)}; {valid.mean():.1%} of pixels have data{where}"))
    if len(cube.paths) > 2:
        facts.append(("Files", ", ".join(path.name for path in cube.paths)))
    return Summary(facts, lambda: north_up(false_colour(cube, PICTURE_SIDE), cube.grid), cube.paths)


def raster_facts(cube: Cube) -> Facts:
    """Return a raster's size, type, nodata value and place."""
    height, width, bands = cube.shape
    return [
        ("Size", f"{height:,} rows × {width:,} columns × {bands:,} band{'s' * (bands > 1)}"),
        ("Type", cube.dtype.name),
        ("Nodata", "not given" if cube.nodata is None else f"{cube.nodata:.10g}"),
        *_grid_facts(cube.grid),
    ]


def _grid_facts(grid: Grid) -> Facts:
    if grid.transform is None:
        return [("CRS", "not georeferenced" + ": a swath in the sensor's geometry" * grid.swath)]
    a, b, x, d, e, y = grid.transform[:6]
    crs = "not given"
    if grid.crs:
        authority = grid.crs.to_authority()
        known = grid.crs.from_authority(*authority) if authority else grid.crs
        name = known.to_wkt().split('"')[1]
        crs = f"{name} ({':'.join(authority)})" if authority else name
    turn = f", rotated {np.degrees(np.arctan2(d, a)):.4g}°" if b or d else ""
    turn += ", rows from south to north" * (0 in grid.flips)
    size = f"{np.hypot(a, d):.7g} × {np.hypot(b, e):.7g}"
    return [("CRS", crs), ("Pixel", f"{size}{turn}, from the corner ({x:.10g}, {y:.10g})")]


def _sample(cube: Cube) -> tuple[np.ndarray, bool]:
    """Return spectra `(n, B)` from all of a small cube or a few rows of a large one, and which."""
    height, width, bands = cube.shape
    if height * width * bands <= _SAMPLE_VALUES:
        return cube.read_float(slice(None), slice(None)).reshape(-1, bands), True
    down = -(-height // (_SAMPLE_ROWS if cube.block[0] == 1 else 3))
    across = -(-width * bands * _SAMPLE_ROWS // _SAMPLE_VALUES)
    window = slice(down // 2, None, down), slice(None, None, across)
    return cube.read_float(*window).reshape(-1, bands), False
