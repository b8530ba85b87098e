"""HDF-EOS5, whose dimensions and grids are described in one text: `StructMetadata.0`."""

import re

from hsi_torch.io.cubes.companions import numbers
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers, plain
from hsi_torch.io.grid import Grid

_METADATA = "HDFEOS INFORMATION/StructMetadata.0"


def dimensions(file: Container, data: Variable) -> tuple[str, ...]:
    """Return the names of a field's axes, if it is a field."""
    entry = re.search(
        rf'FieldName="{re.escape(data.short_name)}"[^(]{{0,200}}DimList=\(([^)]*)',
        _block(file, data),
    )
    names = tuple(re.findall(r'"([^"]*)"', entry[1])) if entry else ()
    return names if len(names) == len(data.shape) else ()


def eos_grid(file: Container, data: Variable, height: int, width: int) -> Grid | None:
    """Return the grid of a field, if it is in UTM or states an EPSG code."""
    entries = dict(re.findall(r"(\w+)=(.*)", _block(file, data))[::-1])
    corners = numbers(entries.get("UpperLeftPointMtrs", "") + entries.get("LowerRightMtrs", ""))
    codes = as_numbers(file.attribute("epsg_code", data)).tolist()
    if "UTM" in entries.get("Projection", ""):
        zones = numbers(entries.get("ZoneCode", ""))
        codes += [32600 + zone if zone > 0 else 32700 - zone for zone in zones]
    # A geographic grid's corners are in packed degrees, minutes and seconds.
    if len(corners) != 4 or not codes or "GEO" in entries.get("Projection", ""):
        return None
    from affine import Affine

    from hsi_torch.io.gdal.datasets import parse_crs

    west, north, east, south = corners
    transform = Affine((east - west) / width, 0, west, 0, (south - north) / height, north)
    return Grid(height, width, transform, parse_crs(int(codes[0])))


def _block(file: Container, data: Variable) -> str:
    """Return the part of the text that describes the grid or swath that a field lies in."""
    groups = data.name.split("/")
    if _METADATA not in file.variables or len(groups) < 4 or groups[0] != "HDFEOS":
        return ""
    text = str(plain(file.read(file.variables[_METADATA])))
    blocks = re.split(r"(?:Grid|Swath)Name=", text)
    return next((block for block in blocks if block.startswith(f'"{groups[2]}"')), "")
