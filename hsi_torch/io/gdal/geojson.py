"""The features of a GeoJSON file, written ring by ring.

GDAL would hold 700 bytes for each point of a polygon, and read the whole file before it appends.
"""

import json
import struct
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np


def add_features(
    path: Path, batches: Iterable[tuple[np.ndarray, Mapping[str, np.ndarray]]]
) -> None:
    """Fill the empty collection that GDAL has written with points or polygons, given as WKB."""
    opening, _, closing = path.read_text(encoding="utf-8").rpartition("]")
    encode, separator = json.JSONEncoder(ensure_ascii=False).encode, "\n"
    with path.open("w", encoding="utf-8") as file:
        file.write(opening.rstrip())
        for shapes, fields in batches:
            columns = [_plain(values) for values in fields.values()]
            for shape, *row in zip(shapes, *columns, strict=True):
                named = encode(dict(zip(fields, row, strict=True)))
                file.write(f'{separator}{{"type": "Feature", "properties": {named}, "geometry": ')
                file.writelines(_geometry(shape))
                separator = ",\n"
        file.write(f"\n]{closing}")


def _plain(values: np.ndarray) -> list[object]:
    """JSON has no NaN, so that is left empty, as masked values are."""
    return (np.ma.masked_invalid(values) if values.dtype.kind == "f" else values).tolist()


def _geometry(wkb: bytes) -> Iterator[str]:
    """Yield the text of a shape, and the brace that ends its feature."""
    order = "><"[wkb[0]]
    kind, rings = struct.unpack_from(f"{order}2I", wkb, 1)
    if kind == 1:
        x, y = struct.unpack_from(f"{order}2d", wkb, 5)
        yield f'{{"type": "Point", "coordinates": [{x!r},{y!r}]}}}}'
        return
    before, at = '{"type": "Polygon", "coordinates": [[', 9
    for _ in range(rings):
        (points,) = struct.unpack_from(f"{order}I", wkb, at)
        coordinates = struct.unpack_from(f"{order}{2 * points}d", wkb, at + 4)
        yield before + ("[%r,%r]," * points)[:-1] % coordinates
        before, at = "],[", at + 4 + 16 * points
    yield "]]}}"
