"""Class names and colours where GDAL and QGIS keep them: tags, a palette and an `.aux.xml`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, ParseError, SubElement, indent

from hsi_torch.core.legend import Colour, Legend
from hsi_torch.errors import warn
from hsi_torch.io.grid import Grid

# The attribute table's columns, with GDAL's numbers for their type and their use.
_COLUMNS = {"Value": (0, 5), "Class": (2, 2), "Red": (0, 6), "Green": (0, 7), "Blue": (0, 8)}
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def read_legend(dataset: Any, path: Path) -> Legend:
    """Return what a one-band raster says of its classes."""
    names = {
        int(match[1]): name
        for key, name in dataset.tags(1).items()
        if (match := re.fullmatch(r"CLASS_(-?\d+)", key))
    }
    colours = {}
    for code, name, colour in _sidecar_classes(_sidecar(path)):
        if name:
            names[code] = name
        if colour:
            colours[code] = colour
    if dataset.colorinterp[0].name == "palette":
        # A palette is padded with black, which is a class's colour only if the class has a name.
        entries = dataset.colormap(1).items()
        colours = {c: e[:3] for c, e in entries if e[0] or e[1] or e[2] or c in names} | colours
    return Legend(names, colours)


def as_xml_text(name: str) -> str:
    """Return a name without the characters that XML cannot hold."""
    return _NOT_XML.sub(" ", name)


def class_tags(legend: Legend) -> dict[str, str]:
    """Return band tags that keep the names inside the file, should its sidecar be lost."""
    return {f"CLASS_{code}": as_xml_text(name) for code, name in legend.names.items()}


def write_sidecar(path: Path, legend: Legend | None, grid: Grid | None = None) -> None:
    """Write the `.aux.xml` of the raster at `path`, with its classes or its grid or both."""
    root = Element("PAMDataset")
    if grid and grid.crs:
        SubElement(root, "SRS").text = grid.crs.to_wkt()
    if grid and grid.transform:
        SubElement(root, "GeoTransform").text = ", ".join(map(str, grid.transform.to_gdal()))
    if legend:
        _add_classes(SubElement(root, "PAMRasterBand", band="1"), legend)
    indent(root)
    ElementTree(root).write(_sidecar(path), encoding="utf-8")


def _add_classes(band: Element, legend: Legend) -> None:
    names = {code: as_xml_text(name) for code, name in legend.names.items()}
    if min(names) >= 0 and max(names) < 2**16:
        categories = SubElement(band, "CategoryNames")
        for code in range(max(names) + 1):
            SubElement(categories, "Category").text = names.get(code)
    table = SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    for index, (column, (kind, usage)) in enumerate(_COLUMNS.items()):
        if column == "Value" and max(map(abs, names)) >= 2**31:
            kind = 1  # GDAL's integer columns have 32 bits.
        field = SubElement(table, "FieldDefn", index=str(index))
        for tag, text in (("Name", column), ("Type", kind), ("Usage", usage)):
            SubElement(field, tag).text = str(text)
    for index, (code, name) in enumerate(names.items()):
        row = SubElement(table, "Row", index=str(index))
        for value in (code, name, *legend.colours[code]):
            SubElement(row, "F").text = str(value)


def _sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name}.aux.xml")


def _sidecar_classes(sidecar: Path) -> Iterator[tuple[int, str | None, Colour | None]]:
    if not sidecar.is_file():
        return
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(sidecar.read_bytes())
        for code, category in enumerate(root.iterfind("PAMRasterBand/CategoryNames/Category")):
            yield code, category.text, None
        for table in root.iterfind("PAMRasterBand/GDALRasterAttributeTable"):
            uses = [int(field.findtext("Usage", "0")) for field in table.iterfind("FieldDefn")]
            for index, row in enumerate(table.iterfind("Row")):
                cells = dict(zip(uses, (cell.text or "" for cell in row), strict=False))
                value, name, *levels = (cells.get(use) for _, use in _COLUMNS.values())
                red, green, blue = (int(level or 0) for level in levels)
                yield int(value or index), name, (red, green, blue) if all(levels) else None
    except (ParseError, ValueError, OSError) as error:
        warn(f"The class names in {sidecar} cannot be read ({error}), and were ignored.")
