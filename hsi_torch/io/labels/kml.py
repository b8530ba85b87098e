"""Google Earth's KML and KMZ, made fit for either of GDAL's drivers."""

import contextlib
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.ogr import read_ogr
from hsi_torch.io.text import decode_text

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)")
# What GDAL adds to every placemark.
_DRAWING = frozenset(
    "timestamp begin end altitudemode tessellate extrude visibility draworder icon snippet".split()  # noqa: SIM905
)


def read_kml(path: Path, wanted: Sequence[str]) -> list[Layer]:
    """Return a layer for each folder, with its placemarks' names, descriptions and data."""
    documents = _unpack(path) if zipfile.is_zipfile(path) else [path.read_bytes()]
    texts = [_text(document, path.name) for document in documents]
    texts = [text for text in texts if _has_placemarks(text, path.name)]
    if not texts:
        raise InputError(
            f"{path.name} holds no placemarks, only pictures, links or nothing. In Google Earth, "
            "save the folder of polygons itself."
        )
    layers = read_ogr(path, wanted, texts)
    return [replace(layer, fields=_described(layer.fields)) for layer in layers]


def _unpack(path: Path) -> list[bytes]:
    """Return every KML of the archive, since the first may only link to the others."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".kml") and "__MACOSX" not in member.filename
            ]
            size = sum(member.file_size for member in members)
            check_memory(20 * size, f"The shapes of {path.name}", "Save a part of them.")
            return [archive.read(member) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be unpacked: {error}. Save it again.") from error


def _text(document: bytes, source: str) -> str:
    """Return the text without its declaration, which editors leave untrue when they save."""
    if document.startswith(b"PK\x03\x04"):
        raise InputError(f"{source} is an archive that was cut short. Copy it again.")
    declared = _ENCODING.match(document)
    if declared and "\ufffd" in document.decode(errors="replace"):
        with contextlib.suppress(LookupError, ValueError):
            document = document.decode(declared[1].decode()).encode()
    text = decode_text(document, source)
    return text[match.end() :] if (match := _DECLARATION.match(text)) else text


def _has_placemarks(text: str, source: str) -> bool:
    """Look too for the faults that GDAL would pass over, or not locate."""
    from xml.etree.ElementTree import ParseError

    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(_without_prefixes(text))
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{source} is not well-formed XML: {error}. Save it again.") from None
    for number, placemark in enumerate(root.iterfind(".//{*}Placemark"), start=1):
        _check_coordinates(placemark, f"Placemark {number} of {source}")
    return root.find(".//{*}Placemark") is not None


def _without_prefixes(text: str) -> str:
    """Drop the prefixes of names, which Google Earth lets a file use without declaring them."""
    return re.sub(r"(</?|\s(?=xsi:))\w+:(?=\w)", r"\1", text)


def _check_coordinates(placemark: "Element", where: str) -> None:
    for element in placemark.iterfind(".//{*}coordinates"):
        for point in re.sub(r"\s*,\s*", ",", element.text or "").split():
            try:
                sound = 2 <= len([float(number) for number in point.rstrip(",").split(",")]) <= 3
            except ValueError:
                sound = False
            if not sound:
                raise InputError(
                    f"{where} has {point[:40]!r} where longitude,latitude belongs, with decimal "
                    "points. Mend it."
                )


def _described(fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in fields.items() if name.casefold() not in _DRAWING}
