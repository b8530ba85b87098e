"""Sentinel-2's band files, which say nothing of themselves but through their names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hsi_torch.io.cubes.companions import numbers, read_text
from hsi_torch.io.cubes.cube import Cube

# Nominal centres and widths in nanometres, in the order of the product's band ids.
_CENTRES = {
    **{"B01": 443, "B02": 490, "B03": 560, "B04": 665, "B05": 705, "B06": 740, "B07": 783},
    **{"B08": 842, "B8A": 865, "B09": 945, "B10": 1375, "B11": 1610, "B12": 2190},
}
_WIDTHS = dict(zip(_CENTRES, (20, 65, 35, 30, 15, 15, 20, 115, 20, 20, 30, 90, 180), strict=True))
_BAND_FILE = re.compile(
    rf"(?P<scene>(.*_)?T\d\d[A-Z]{{3}}_(.*_)?|)(?P<band>{'|'.join(_CENTRES)})"
    r"(_(?P<metres>[126]0)m)?\.(?i:jp2|tiff?)"
)


def product_bands(folder: Path) -> list[Path]:
    """Return the band files of a `.SAFE` folder, if it is one."""
    files = sorted(folder.glob("GRANULE/*/IMG_DATA/**/*.jp2"))
    return finest_bands([path for path in files if _parsed(path)])


def finest_bands(paths: Sequence[Path]) -> list[Path]:
    """Of one scene's files at several resolutions, return each band's finest, in band order."""
    found = [_parsed(path) for path in paths]
    names = [name for name in found if name]
    several = len({name["metres"] for name in names}) > 1
    if not several or len(names) < len(paths) or len({name["scene"] for name in names}) > 1:
        return list(paths)
    coarse_first = sorted(zip(names, paths, strict=True), key=lambda n: -int(n[0]["metres"] or 0))
    finest = {name["band"]: path for name, path in coarse_first}
    return [finest[band] for band in _CENTRES if band in finest]


def describe_band(cube: Cube, path: Path) -> None:
    """Give a band file its wavelength, its nodata value, and the scale that its product states."""
    name = _parsed(path)
    if not name or cube.shape[2] > 1:
        return
    if cube.wavelengths is None:
        cube.wavelengths = np.array([float(_CENTRES[name["band"]])])
        cube.widths = np.array([float(_WIDTHS[name["band"]])])
    if cube.nodata is None and cube.dtype == np.uint16:
        cube.set_nodata(0)
    folders = path.absolute().parents[:5] if cube.paths else ()
    metadata = next((file for folder in folders for file in folder.glob("MTD_MSIL*.xml")), None)
    if metadata and cube.gain is None:
        text, band_id = read_text(metadata), list(_CENTRES).index(name["band"])
        divisor = _value(text, r"<(BOA_)?QUANTIFICATION_VALUE")
        offset = _value(text, rf'_ADD_OFFSET band_id="{band_id}"')
        if divisor:
            cube.gain = np.array([1 / divisor])
            cube.offset = np.array([offset / divisor]) if offset else None


def _parsed(path: Path) -> re.Match[str] | None:
    """Split a band file's name. A bare B02.tif is Sentinel-2's if B8A lies beside it."""
    name = _BAND_FILE.fullmatch(path.name)
    if name and (name["scene"] or path.with_name(f"B8A{path.suffix}").exists()):
        return name
    return None


def _value(text: str, tag: str) -> float | None:
    found = re.search(tag + r"[^<>]{0,80}>(?P<value>[^<]{1,40})", text)
    return next(iter(numbers(found["value"])), None) if found else None
