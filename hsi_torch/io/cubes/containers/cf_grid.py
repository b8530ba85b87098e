"""A grid from coordinates and a grid mapping, by the CF conventions."""

import warnings
from typing import Any

import numpy as np

from hsi_torch.errors import warn
from hsi_torch.io.cubes.axes import Axes, role_of
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers
from hsi_torch.io.cubes.containers.values import unpacked
from hsi_torch.io.grid import Grid

_UNEVEN = 0.1  # of a pixel: how far a centre may lie from its place on an even grid
_NOT_EVEN = "The coordinates of {} are not evenly spaced, so they give it no grid."
_METRES_PER = {"km": 1000, "kilometer": 1000, "kilometre": 1000, "m": 1, "meter": 1, "metre": 1}


def axis_role(file: Container, data: Variable, axis: int) -> str | None:
    """Return what an axis is, by its coordinate's attributes or else by its name."""
    if along := file.coordinate(data, axis):
        said = " ".join(along.text(key) for key in ("standard_name", "units")).lower()
        for role, letter, words in (
            ("rows", "y", ("latitude", "_y_", "_north")),
            ("cols", "x", ("longitude", "_x_", "_east")),
        ):
            if along.text("axis").lower() == letter or any(word in said for word in words):
                return role
    return role_of(data.dimensions[axis]) if data.dimensions else None


def cf_grid(file: Container, data: Variable, axes: Axes) -> Grid | None:
    """Return the grid whose pixel centres are the variable's coordinates, if they are even."""
    from affine import Affine

    height, width = (data.shape[axis] for axis in axes[:2])
    name = data.text("grid_mapping").partition(":")[0].strip()
    mapping = next(iter(file.named([name] if name else ["spatial_ref", "crs"], data)), None)
    stated = as_numbers(mapping.text("geotransform").split() if mapping else None)
    exact = Affine.from_gdal(*stated.tolist()) if len(stated) == 6 else None
    exact = exact if exact and exact.determinant else None
    y, x = (file.coordinate(data, axis) for axis in axes[:2])
    if not (y and x and y.numeric and x.numeric):
        if exact is None or exact.is_identity:
            return None
        place = _after_slicing(file, data, axes, exact)
        if place is None:
            warn(_NOT_EVEN.format(file.name))
        return place and Grid(height, width, place, _crs(file, data, mapping, None))
    crs = _crs(file, data, mapping, x)
    if crs is None and exact and exact.is_identity and _are_centres(file, x, y):
        return None
    factor = _to_crs_units(x, mapping, crs)
    down = _even(file, y, factor, (exact.f, exact.e) if exact else None)
    across = _even(file, x, factor, (exact.c, exact.a) if exact else None)
    if down is None or across is None:
        if min(height, width) > 1:
            warn(_NOT_EVEN.format(file.name))
        return None
    if crs is None and down == across and down in ((-0.5, 1), (0.5, 1)):  # they only count pixels
        return None
    return Grid(height, width, Affine(across[1], 0, across[0], 0, down[1], down[0]), crs)


def _after_slicing(file: Container, data: Variable, axes: Axes, stated: Any) -> Any:
    """Fit a rotated grid to its pixels' centres: rioxarray's slices keep the old transform."""
    planes = [v for name in ("xc", "yc") for v in file.named([name], data)[:1] if len(v.shape) == 2]
    if len(planes) < 2 or not all(plane.numeric and min(plane.shape) for plane in planes):
        return stated
    turned = planes[0].dimensions[:1] == (data.dimensions[axes[1]],)

    def line(axis: int) -> np.ndarray:
        """Return the stated columns and rows `(2, n)` of the first pixels along an axis."""
        key = (slice(None), slice(1))[:: -1 if axis != turned else 1]
        return np.array(~stated @ tuple(unpacked(file, plane, key).ravel() for plane in planes))

    down, across = line(0), line(1)
    steps = []
    for centres, usual in ((across, [1, 0]), (down, [0, 1])):
        count = centres.shape[1]
        step = (centres[:, -1] - centres[:, 0]) / (count - 1) if count > 1 else np.array(usual)
        if not np.abs(centres.T - centres[:, 0] - np.outer(range(count), step)).max() <= _UNEVEN:
            return None
        steps.append(step)
    corner = down[:, 0] - sum(steps) / 2
    # Rounded, so that a grid that was not sliced stays the same to the last bit.
    return stated @ type(stated)(*np.column_stack([*steps, corner]).round(6).ravel().tolist())


def _are_centres(file: Container, *coordinates: Variable) -> bool:
    """Tell the coordinates that rioxarray gives an image without a georeference."""
    return all((unpacked(file, along) % 1 == 0.5).all() for along in coordinates)


def _even(
    file: Container, along: Variable, factor: float, stated: tuple[float, float] | None
) -> tuple[float, float] | None:
    """Return the outer edge and the step of evenly spaced centres."""
    centres = unpacked(file, along) * factor
    if not np.isfinite(centres).all():
        return None
    if _is_longitude(along):
        centres = np.unwrap(centres, period=360)
    places = np.arange(len(centres)) + 0.5
    # Float32 holds a longitude to a metre or two, so no two steps need be the same.
    single = along.dtype.str[1:] == "f4"
    rounding = float(np.spacing(np.abs(centres).max().astype("f4"))) if single else 0
    lines = [stated] if stated else []
    if len(centres) > 1:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
        # A slice's step is a multiple of the stated one, which has no rounding error.
        if stated and stated[1] and abs(step / stated[1] - round(step / stated[1])) < 1e-9:
            step = round(step / stated[1]) * stated[1]
        fitted = np.polyfit(places, centres, 1)[::-1]
        lines.append(tuple(fitted) if single else (centres[0] - step / 2, step))
    elif stated:
        lines.append((centres[0] - stated[1] / 2, stated[1]))
    for edge, step in lines:
        # A stated transform outlives cropping, and counts only if the coordinates agree with it.
        allowed = max(_UNEVEN * abs(step), rounding)
        if step and np.abs(edge + step * places - centres).max() <= allowed:
            return float(edge), float(step)
    return None


def _crs(file: Container, data: Variable, mapping: Variable | None, x: Variable | None) -> Any:
    from hsi_torch.io.gdal.datasets import parse_crs

    declared = mapping.attributes if mapping else {}
    wkt = declared.get("crs_wkt") or declared.get("spatial_ref")
    wkt = wkt or (None if declared else file.attribute("crs", data))
    code = declared.get("epsg_code") or declared.get("epsg")
    try:
        if wkt:
            return parse_crs(wkt)
        if code:
            return parse_crs(int(str(code).rpartition(":")[2]))
        if "grid_mapping_name" in declared:
            return parse_crs(_from_parameters(dict(declared)))
    except (ValueError, RuntimeError, LookupError, TypeError) as error:
        warn(f"The projection of {file.name} cannot be read, so it has no CRS: {error!s:.200}")
        return None
    return parse_crs(4326) if x and _is_longitude(x) else None


def _from_parameters(parameters: dict[str, Any]) -> str:
    import pyproj

    plain = {key: np.asarray(value).tolist() for key, value in parameters.items()}
    with warnings.catch_warnings(action="ignore"):
        return pyproj.CRS.from_cf(plain).to_wkt()


def _is_longitude(x: Variable) -> bool:
    if x.text("standard_name") == "grid_longitude" or x.short_name.lower() == "rlon":
        return False
    units = x.text("units").lower()
    named = x.short_name.lower() in ("lon", "longitude") or x.text("standard_name") == "longitude"
    return units.startswith("degree") or (named and not units)


def _to_crs_units(x: Variable, mapping: Variable | None, crs: Any) -> float:
    if not (crs and mapping and crs.is_projected):
        return 1
    unit = x.text("units").lower().removesuffix("s")
    # A geostationary imager's coordinates are scan angles.
    height = as_numbers(mapping.attributes.get("perspective_point_height"))
    metres = float(height[0]) if unit.startswith("rad") and len(height) else _METRES_PER.get(unit)
    return metres / crs.linear_units_factor[1] if metres else 1
