"""ENVI's regions of interest, as XML or as its text export. Each region's name is a class."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hsi_torch.core.class_names import check_class_count, clean
from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, warn
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels.classes import list_classes
from hsi_torch.io.labels.labels import Labels
from hsi_torch.io.labels.placing import to_pixel_frame
from hsi_torch.io.labels.regions import assemble
from hsi_torch.io.labels.shapes import rasterise
from hsi_torch.io.text import decode_text

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from shapely import Geometry

_SETTING = re.compile(r";\s*(ROI name|ROI rgb value|ROI npts|File Dimension)\s*:(.*)", re.I)
_PREAMBLE = re.compile(r"^[ \t]*;[ \t]*(ENVI |Number of ROIs|ROI \w+|File Dimension)", re.I | re.M)


def is_region_text(path: Path) -> bool:
    """Tell ENVI's export, which opens with remarks after `;`, from a table of points."""
    with path.open("rb") as file:
        top = decode_text(file.read(2**16))
    return _PREAMBLE.search(top) is not None


def read_region_xml(path: Path, grid: Grid) -> Labels:
    """Read polygons, lines and points, in map coordinates or in pixels counted from 0."""
    from xml.etree.ElementTree import ParseError

    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(decode_text(path.read_bytes(), path.name).strip())
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{path.name} is not well-formed XML: {error}. Export it again.") from None
    regions = root.findall("{*}Region")
    if not regions:
        raise InputError(f"{path.name} holds no <Region>: it is not an ENVI file of regions.")
    codes, legend = _classes([(r.get("name", ""), r.get("color", "")) for r in regions], path.name)
    shapes: list[Geometry | None] = []
    owners: list[int] = []
    for code, region in zip(codes, regions, strict=True):
        where = f"region {legend.names[code]!r} of {path.name}"
        found = [shape for part in region for shape in _shapes(part, grid, where)] or [None]
        shapes += found
        owners += [code] * len(found)
    array = np.array(shapes, dtype=object)
    return rasterise(array, np.array(owners), grid, legend, named=True, source=path.name)


def read_region_text(path: Path, grid: Grid) -> Labels:
    """Read the pixels that follow a `;` preamble. X is the column and Y the row, from 1."""
    settings: dict[str, list[str]] = {}
    columns: list[str] = []
    points: list[tuple[int, int]] = []
    for number, line in enumerate(decode_text(path.read_bytes(), path.name).splitlines(), start=1):
        line = line.strip()
        if setting := _SETTING.match(line):
            settings.setdefault(setting[1].lower(), []).append(setting[2])
        elif line.startswith(";"):
            words = re.sub(r"(map|file)\s+([xy])", r"\1_\2", line[1:].lower())
            titles = [word.removeprefix("file_") for word in words.replace(",", " ").split()]
            columns = titles if {"x", "y"} <= set(titles) else columns
        elif line:
            points.append(_point(line, columns, f"Line {number} of {path.name}"))
    names, counts = settings.get("roi name", []), _integers(" ".join(settings.get("roi npts", [])))
    if not names or len(counts) != len(names):
        raise InputError(f"{path.name} does not give each region a '; ROI name' and '; ROI npts'.")
    if sum(counts) != len(points) or not points:
        raise InputError(
            f"{path.name} announces {sum(counts):,} points and holds {len(points):,}. "
            "Export it again."
        )
    size = _integers(settings.get("file dimension", [""])[0])
    cols, rows = np.array(points).T - 1
    inside = (cols >= 0) & (cols < grid.width) & (rows >= 0) & (rows < grid.height)
    if size not in ([], [grid.width, grid.height]) or not inside.all():
        drawn = " × ".join(map(str, size)) or "another size"
        raise InputError(
            f"{path.name} was drawn on an image of {drawn}, and has X from {cols.min() + 1} to "
            f"{cols.max() + 1} and Y from {rows.min() + 1} to {rows.max() + 1}. This image is "
            f"{grid.width} × {grid.height} (columns × rows). Export the regions from this image."
        )
    colours = settings.get("roi rgb value", [])
    colours = colours if len(colours) == len(names) else [""] * len(names)
    region_codes, legend = _classes(list(zip(names, colours, strict=True)), path.name)
    codes = np.repeat(region_codes, counts)
    if len(empty := np.setdiff1d(region_codes, codes)):
        warn(f"{path.name} has no points for {list_classes(empty, legend)}.")
    pixels, shape = rows * grid.width + cols, (grid.height, grid.width)
    return assemble(pixels, codes, None, shape, legend, named=True, source=path.name)


def _point(line: str, columns: list[str], where: str) -> tuple[int, int]:
    if not columns:
        raise InputError(
            f"{where} comes before any '; ID X Y' heading. Text labels must be ENVI's export of "
            "regions, with the pixel location included."
        )
    cells = line.replace(",", " ").split()
    try:
        x, y = (int(np.int32(cells[columns.index(axis)])) for axis in "xy")
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{where} has no whole-number X and Y: {line[:60]!r}.") from None
    return x, y


def _classes(regions: list[tuple[str, str]], source: str) -> tuple[list[int], Legend]:
    """Number the names from 1 in the file's order, as ENVI does."""
    code_of: dict[str, int] = {}
    codes, colours = [], {}
    for number, (name, colour) in enumerate(regions, start=1):
        code = code_of.setdefault(clean(name) or f"Region {number}", len(code_of) + 1)
        codes.append(code)
        rgb = _integers(colour)
        if len(rgb) == 3 and max(rgb) < 256 and code not in colours:
            colours[code] = (rgb[0], rgb[1], rgb[2])
    check_class_count(len(code_of), source)
    return codes, Legend({code: name for name, code in code_of.items()}, colours)


def _shapes(definition: "Element", grid: Grid, where: str) -> list["Geometry"]:
    import rasterio
    import shapely
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    if _tag(definition) == "PixelDef":
        warn(f"The single pixels of {where} are read as column and row, counted from 0.")
        return list(shapely.points(_coordinates(definition, 1, where) + 0.5))
    if _tag(definition) != "GeometryDef":
        raise InputError(
            f"The {where} is defined by <{_tag(definition)}>, not by shapes or pixels. "
            "Export the regions from ENVI as a classification image."
        )
    shapes = []
    for element in definition:
        if _tag(element) == "Polygon":
            rings = [_coordinates(ring, 3, where) for ring in element.iterfind(".//{*}LinearRing")]
            shapes += [shapely.Polygon(rings[0], rings[1:])] if rings else []
        elif _tag(element) in ("LineString", "Polyline"):
            shapes.append(shapely.LineString(_coordinates(element, 2, where)))
        elif _tag(element) in ("Point", "MultiPoint"):
            shapes += list(shapely.points(_coordinates(element, 1, where)))
        elif _tag(element) != "CoordSysStr":
            raise InputError(
                f"The {where} holds a <{_tag(element)}>, which is not read. "
                "Export the regions from ENVI as a shapefile."
            )
    system = definition.findtext("{*}CoordSysStr", "").strip()
    if system.lower() in ("", "none") or not shapes:
        return shapes
    try:
        with rasterio.Env():  # or GDAL prints its own complaint
            crs = CRS.from_wkt(system) if "[" in system else CRS.from_epsg(system.split(":")[-1])
    except (CRSError, ValueError, OverflowError):
        raise InputError(f"The CRS of {where} is not understood: {system[:60]!r}.") from None
    return list(to_pixel_frame(np.array(shapes, dtype=object), crs, grid, where))


def _coordinates(element: "Element", fewest: int, where: str) -> np.ndarray:
    words = " ".join(found.text or "" for found in element.iterfind(".//{*}Coordinates")).split()
    try:
        points = np.array(words, dtype=float).reshape(-1, 2)
    except ValueError:
        points = np.empty((0, 2))
    if len(points) < fewest or not np.isfinite(points).all():
        raise InputError(
            f"The {where} needs {fewest} or more x y pairs, and has {' '.join(words)[:60]!r}."
        )
    return points


def _tag(element: "Element") -> str:
    return element.tag.rpartition("}")[2]


def _integers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall("[0-9]{1,18}", text)]
