"""What the heading of a column says that it holds."""

import re
from collections.abc import Sequence

import numpy as np

from hsi_torch.io.tables.numbers import read_number

_CLASS = re.compile(r"(class|label|target|category|land_?cover)(_?(name|id|code|value))?")
# With those that terra, exactextract, sp, geopandas, OTB, GRASS, ArcGIS and Earth Engine add.
_BOOKKEEPING = re.compile(
    r"|unnamed.*|(.*_)?(id|fid)|objectid(_\d)?|(class|sample|point|plot|poly|polygon|field|pixel)id"
    r"|index|no|nr|code|fold|sample|line|plot|polygon|region|roi|pixel|row|col|column"
    r"|cells?(_?(no|nr|number|index))?|origin_?fid|[cgou]id|cat|geo|geom(etry)?|wkt|optional"
    r"|system_.*|index_(left|right)|level_0|rand(om)?(_?(\d|column|point|number|value))?"
    r"|coverage_(fraction|area)|shape_(area|leng|length)|coords_x[12]|split"
)
# Beside bands these are bookkeeping too. In a table of other measurements they need not be.
_CIRCUMSTANCE = re.compile(
    r"area(_?(ha|m2|km2))?|perimeter|weights?|fraction|count|year|month|day|doy|date|time(stamp)?"
    r"|rep(licate)?|group|set|site|tile|path|scene|image|field|block|batch"
)
_WAVELENGTH = re.compile(
    r"\D{0,12}(\d{1,2}[.,'’ ]\d{3}[.,]\d+|\d{1,2}['’ ]\d{3}|\d{1,6}(?:[.,]\d+)?(?:e\+?0?\d)?)"
    r"[ _(]*(?:[nuµμ]m\)?)?",
    re.I,
)
_BAND = re.compile(
    r"(.*_)?((b|band)_?\d+a?|coastal|aerosol|blue|green|yellow|red|red_?edge|[nm]ir|swir|tir|pan)"
    r"\d?(_.*)?"
)
_OF = r"((gps|decimal|point|map|utm|coord|coords|pos|centroid|center|centre)_?)?"
_UNIT = r"(_?(coord(inate)?|dd|deg(rees?)?|m|utm|wgs_?84|[en]))*"
# The systems of coordinates, and the headings of their x and y.
_AXES = {
    "degrees": (f"{_OF}(lon|long|lng|longitude){_UNIT}", f"{_OF}(lat|latitude){_UNIT}"),
    "map": (f"{_OF}east(ing)?{_UNIT}|utm_?e|map_?x", f"{_OF}north(ing)?{_UNIT}|utm_?n|map_?y"),
    "plane": (f"{_OF}x{_UNIT}|coords_x1", f"{_OF}y{_UNIT}|coords_x2"),
    "pixels": ("col|column|(file|pixel|image)_?x", "row|(file|pixel|image)_?y"),
}
_SPECTRAL_AXIS = re.compile(
    r"(wave_?lengths?|wave_?numbers?|wvl|wl|wave|lambda|λ|bands?|[nuµμ]m)(_.*)?"
)


def is_class_name(name: str) -> bool:
    """Return whether a heading says that its column holds classes."""
    return _CLASS.fullmatch(_key(name)) is not None


def is_bookkeeping(name: str, beside_bands: bool) -> bool:
    """Return whether a heading is that of an id, a coordinate or the like."""
    key = _key(name)
    if _BOOKKEEPING.fullmatch(key) or axis(name) or re.fullmatch(r"\.\.\.\d+", name):  # readr's
        return True
    return beside_bands and _CIRCUMSTANCE.fullmatch(key) is not None


def is_band_name(name: str) -> bool:
    """Return whether a heading is a wavelength, a numbered band such as B8A, or a colour."""
    return bool(_WAVELENGTH.fullmatch(name) or _BAND.fullmatch(_key(name)))


def is_spectral_axis(name: str) -> bool:
    """Return whether a heading says that its column lists wavelengths or bands."""
    return _SPECTRAL_AXIS.fullmatch(_key(name)) is not None


def axis(name: str) -> tuple[str, int] | None:
    """Return the system of a coordinate's heading, with 0 for x and 1 for y.

    >>> axis("Latitude (°N)"), axis("POINT_X"), axis("class")
    (('degrees', 1), ('plane', 0), None)
    """
    key = _key(name)
    found = ((s, n) for s, pair in _AXES.items() for n in (0, 1) if re.fullmatch(pair[n], key))
    return next(found, None)


def header_wavelengths(names: Sequence[str]) -> np.ndarray | None:
    """Return nanometres if every heading is a wavelength, such as 450, X450.5 or "0.45 µm".

    >>> header_wavelengths(["950", "1,200"]).tolist(), header_wavelengths(["0,95", "1,2"]).tolist()
    ([950.0, 1200.0], [950.0, 1200.0])
    """
    numbers = [match[1] for match in map(_WAVELENGTH.fullmatch, names) if match]
    if len(numbers) < len(names):
        return None
    # A mark is a decimal one, unless wavelengths come out only if it marks thousands.
    readings = [[number.replace(",", ".") for number in numbers], numbers, numbers]
    for cells, decimal in zip(readings, "..,", strict=True):
        values = np.array([read_number(cell, decimal) for cell in cells], dtype=float)
        if values.min() >= 200:
            return values
        if values.min() >= 0.2 and values.max() < 20 and (values % 1).any():
            return 1000 * values
    return None


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")
