"""Points and shapes in a table: columns of coordinates, or one of WKT or GeoJSON."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hsi_torch.core.class_names import MISSING
from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError, warn
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.marks import is_mark
from hsi_torch.io.tables import columns, headings
from hsi_torch.io.tables.numbers import decimal_mark, read_number
from hsi_torch.io.tables.sheet import Row, Sheet, open_sheet
from hsi_torch.io.text import decode_text

if TYPE_CHECKING:
    from shapely import Geometry

_SHAPE = re.compile(
    r'(SRID=(\d+);)?\s*((MULTI)?(POINT|LINESTRING|POLYGON)\s*[ZM]*\s*\(.*|\{.*"coordinates".*\d.*)',
    re.I | re.S,
)
_FEWEST_BANDS = 3


def read_points(path: Path, label_column: str | None) -> Layer:
    """Return a shape for each row, and the other columns as fields."""
    sheet = open_sheet(path, label_column)
    system, places = _locate(sheet)
    rows = list(sheet.rows())
    crs = "EPSG:4326" if system == "degrees" else _stated_crs(path)
    if system == "shapes":
        shapes = [_shape(cells[places[0]], f"Line {line} of {path.name}") for line, cells in rows]
        crs = crs or _crs_of_shapes(rows[0][1][places[0]])
    else:
        shapes = _points(sheet, rows, places, system)
    if system == "pixels":
        warn(f"The rows and columns in {path.name} are taken as pixels, counted from 0.")
    fields = {
        sheet.names[index]: np.array([cells[index] for _, cells in rows], dtype=object)
        for index in _fields(sheet, places, label_column)
    }
    picture = (0, 0) if system == "pixels" else None
    return Layer(path, path.stem, np.array(shapes, dtype=object), fields, crs, picture)


def holds_points(path: Path) -> bool:
    """Tell a table of places from one of spectra, which may have coordinates too."""
    with silence():
        try:
            sheet = open_sheet(path, None)
            _locate(sheet)
        except InputError:
            return False
        return len(columns.measured(sheet.names, sheet.sample())) < _FEWEST_BANDS


def _locate(sheet: Sheet) -> tuple[str, list[int]]:
    """Return how the table gives places, and the columns that do: x before y."""
    shaped = [i for i, cells in enumerate(sheet.sample()) if any(map(_SHAPE.fullmatch, cells[:50]))]
    if shaped:
        return "shapes", shaped[:1]
    axes = [headings.axis(name) for name in sheet.names]
    for system in ("degrees", "map", "plane", "pixels"):
        found = [[i for i, axis in enumerate(axes) if axis == (system, n)] for n in (0, 1)]
        if all(found):
            return system, [found[0][0], found[1][0]]
    has = f"has the columns {', '.join(sheet.names[:12])}" if sheet.has_header else "has no header"
    raise InputError(
        f"{sheet.source} {has}, and labels need places. Head two columns longitude and latitude, "
        "or x and y; or give one of WKT. If it holds spectra, use data=table."
    )


def _fields(sheet: Sheet, places: list[int], label_column: str | None) -> list[int]:
    """Return the columns that could be the class, as a table of spectra would have it."""
    others = [i for i, name in enumerate(sheet.names) if i not in places and name]
    if label_column is not None or any(map(is_mark, sheet.names)):
        return others
    sample = sheet.sample()
    others = [i for i in others if not headings.axis(sheet.names[i])]
    likely = columns.class_candidates([sheet.names[i] for i in others], [sample[i] for i in others])
    return [others[i] for i in likely] or others


def _points(sheet: Sheet, rows: list[Row], places: list[int], system: str) -> list["Geometry"]:
    import shapely

    cells = [row[index].rstrip("° ") for _, row in rows for index in places]
    if system == "degrees":  # which have no thousands
        values = [read_number(cell, "," if "," in cell else ".") for cell in cells]
    else:
        remedy = "Write the coordinates without thousands marks, and with four decimals or none."
        decimal = decimal_mark(cells, sheet.separator, sheet.source, remedy)
        values = [read_number(cell, decimal) for cell in cells]
    if None in values:
        row, axis = divmod(values.index(None), 2)
        raise InputError(
            f"Line {rows[row][0]} of {sheet.source} has {cells[2 * row + axis][:40]!r} in column "
            f"{sheet.names[places[axis]]!r}. Write it as a decimal number, such as -37.0454."
        )
    points = np.array(values, dtype=float).reshape(-1, 2) + 0.5 * (system == "pixels")
    return [shapely.Point(point) if np.isfinite(point).all() else None for point in points]


def _shape(cell: str, where: str) -> "Geometry | None":
    import shapely

    if cell.casefold() in MISSING or cell.upper().endswith("EMPTY"):
        return None
    text = match[3] if (match := _SHAPE.fullmatch(cell)) else cell
    try:
        with np.errstate(all="ignore"):
            if text.startswith("{"):
                return shapely.from_geojson(text)
            shape = shapely.from_wkt(text, on_invalid="fix")
    except (shapely.errors.ShapelyError, UnicodeError, NotImplementedError):
        shape = None
    if shape is None:
        raise InputError(
            f"{where} has {cell[:40]!r} where a shape belongs, such as POINT (15.1 37.2). Mend it."
        )
    return shape


def _crs_of_shapes(cell: str) -> str | None:
    match = _SHAPE.fullmatch(cell)
    return "EPSG:4326" if cell.startswith("{") else match and match[2] and f"EPSG:{match[2]}"


def _stated_crs(path: Path) -> str | None:
    """Return what the `.prj` says that QGIS can save beside a CSV."""
    sidecar = path.with_suffix(".prj")
    return decode_text(sidecar.read_bytes()).strip() or None if sidecar.is_file() else None
