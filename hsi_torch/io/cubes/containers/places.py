"""Where a variable lies on the ground, in whichever way its file says so."""

from collections.abc import Collection
from typing import Any

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.axes import Axes
from hsi_torch.io.cubes.containers.cf_grid import cf_grid
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers, plain
from hsi_torch.io.cubes.containers.eos import eos_grid
from hsi_torch.io.cubes.containers.products import Product
from hsi_torch.io.envi.grid import read_grid
from hsi_torch.io.envi.header import EnviHeader
from hsi_torch.io.grid import Grid

_LATITUDES = ("lat", "latitude", "lats", "nav_lat", "latitude_vnir")
_LONGITUDES = ("lon", "longitude", "lons", "long", "nav_lon", "longitude_vnir")


def stated_grid(file: Container, data: Variable, axes: Axes, product: Product) -> Grid:
    """Return the variable's own grid. A swath has none, and is marked as one."""
    height, width = (data.shape[axis] for axis in axes[:2])
    try:
        grid = (
            file.grid
            or _by_map_info(file, data, height, width)
            or _by_corners(file, data, product, height, width)
            or eos_grid(file, data, height, width)
            or (cf_grid(file, data, axes) if data.dimensions else None)
        )
        if grid and not is_usable(grid.transform):
            raise ValueError("its pixels have no size or no place")
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError, OSError) as error:
        raise InputError(f"The georeference of {file.name} is damaged: {error}.") from error
    swath = bool(product.lookup) or positions(file, data, (height, width)) is not None
    swath |= any("gcps" in mapping.attributes for mapping in file.named(["spatial_ref"], data))
    # Beside latitudes and longitudes, steps of 1 only count the pixels of a swath.
    if grid is None or (swath and not grid.crs and grid.counts_pixels):
        return Grid(height, width, swath=swath)
    return grid


def is_usable(transform: Any) -> bool:
    """Tell whether a transform leads to the ground, and back."""
    return 1e-30 < abs(transform.determinant) < 1e30 and all(abs(n) < 1e15 for n in transform)


def positions(
    file: Container, data: Variable, size: tuple[int, ...]
) -> tuple[Variable, Variable] | None:
    """Return the variables with the latitude and the longitude of every pixel."""
    latitude, longitude = (
        next(
            (
                v
                for v in _candidates(file, data, names)
                if v.shape[-2:] in (size, size[::-1]) and set(v.shape[:-2]) <= {1}
            ),
            None,
        )
        for names in (_LATITUDES, _LONGITUDES)
    )
    if (
        latitude
        and longitude
        and latitude.shape == longitude.shape
        and data not in (latitude, longitude)
    ):
        return latitude, longitude
    return None


def coordinate_sizes(file: Container, data: Variable) -> list[tuple[int, ...]]:
    """Return the rows and columns that the file's coordinates would give an image."""
    ys = [v.shape for v in _candidates(file, data, (*_LATITUDES, "y", "northing"))]
    xs = [v.shape for v in _candidates(file, data, (*_LONGITUDES, "x", "easting"))]
    vectors = [(*y, *x) for y in ys for x in xs if len(y) == len(x) == 1]
    return [*vectors, *(shape for shape in ys if len(shape) == 2 and shape in xs)]


def _candidates(file: Container, data: Variable, names: Collection[str]) -> list[Variable]:
    """Return variables by their own name, or by the conventions' standard name or unit."""
    unit = "degrees_north" if "latitude" in names else "degrees_east"
    standard = [
        v
        for v in file.variables.values()
        if v.text("standard_name") in names or v.text("units") == unit
    ]
    return [v for v in [*file.named(names, data), *standard] if v.numeric]


def _by_map_info(file: Container, data: Variable, height: int, width: int) -> Grid | None:
    """Read the line of an ENVI header that NEON keeps."""
    for text in file.named(["map_info"], data):
        from hsi_torch.io.gdal.datasets import parse_crs

        header = EnviHeader(f"ENVI\nmap info = {{{plain(file.read(text))}}}", file.name)
        grid = read_grid(header, height, width)
        codes = [int(plain(file.read(code))) for code in file.named(["epsg code"], data)]
        crs = parse_crs(codes[0]) if codes else grid.crs
        return Grid(height, width, grid.transform, crs) if grid.transform else None
    return None


def _by_corners(
    file: Container, data: Variable, product: Product, height: int, width: int
) -> Grid | None:
    found = [as_numbers(file.attribute(key, data)) for key in (*product.corners, "epsg_code")]
    if [len(values) for values in found] != [1] * 5 or min(height, width) < 2:
        return None
    from affine import Affine

    from hsi_torch.io.gdal.datasets import parse_crs

    west, north, east, south, code = (float(values[0]) for values in found)
    across, down = (east - west) / (width - 1), (south - north) / (height - 1)
    transform = Affine(across, 0, west - across / 2, 0, down, north - down / 2)
    return Grid(height, width, transform, parse_crs(int(code)))
