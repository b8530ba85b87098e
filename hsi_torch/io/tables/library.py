"""Spectra from an ENVI spectral library."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from hsi_torch.bands.wavelengths import nanometres, widths_beside
from hsi_torch.core.class_names import clean
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.bands import unless_all
from hsi_torch.io.cubes.envi import band_widths
from hsi_torch.io.cubes.missing import find_missing
from hsi_torch.io.envi.files import find_data, find_header
from hsi_torch.io.envi.header import EnviHeader, is_envi_header
from hsi_torch.io.raw import INTERLEAVES, RawArray
from hsi_torch.io.tables.columns import find_column
from hsi_torch.io.tables.sheet import open_sheet
from hsi_torch.io.tables.table import Table, check_band_count, labelled_table

_NAMES = "spectra names"


def read_library(path: Path, label_column: str | None) -> Table:
    """Read the spectra as stored. Their classes are their names, or a column of a CSV beside it."""
    is_header = path.suffix.lower() == ".hdr"
    header_path, data = (path, find_data(path)) if is_header else (find_header(path), path)
    if header_path is None:
        raise InputError(f"{path.name} has no header. Put {path.stem}.hdr beside it.")
    header = EnviHeader.read(header_path)
    if not _is_library(header) or header.integer("bands", 1) > 1:
        raise InputError(f"{path.name} is not a spectral library. For an image, use data=scene.")
    count, bands = header.integer("lines", minimum=1), header.integer("samples", minimum=1)
    check_band_count(bands, path.name)
    offset = header.integer("header offset", 0)
    stored = RawArray(data, (count, bands, 1), header.dtype(), INTERLEAVES["bsq"], offset)
    stored.check_size(data.stat().st_size, data.name)
    check_memory(16 * count * bands, f"The spectra of {data.name}", "Save a sample of them.")
    values = stored.read(slice(0, count), slice(0, bands))[..., 0]
    x = values.astype(np.float64)
    if (missing := find_missing(values, header.number("data ignore value"))) is not None:
        x[missing] = np.nan
    names, good = header.strings(_NAMES) or [], header.numbers("bbl")
    if len(names) != count or (good is not None and len(good) != bands):
        raise InputError(
            f"{header.name} must give {count} '{_NAMES}' (it has {len(names)}), and {bands} "
            "values if it gives 'bbl'. A name cannot hold a comma."
        )
    if good is not None:
        x[:, good == 0] = np.nan
    stated = header.numbers("wavelength")
    centres = nanometres(stated, header.text("wavelength units"), bands, header.name)
    classes = _classes(names, data.with_suffix(".csv"), label_column)
    return replace(
        labelled_table(x, classes, f"The class of {data.name}", wavelengths=centres),
        widths=widths_beside(band_widths(header), stated, centres),
        gain=unless_all(1 / (header.number("reflectance scale factor") or 1), 1, bands),
    )


def library_cube(source: object) -> Cube | None:
    """Return a library's spectra as a cube of one column, or None if `source` names no library."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib raises for "~typo")
    if path.suffix.lower() not in (".sli", ".esl", ".hdr") or not path.is_file():
        return None
    header = path if path.suffix.lower() == ".hdr" else find_header(path)
    if not (header and is_envi_header(header) and _is_library(EnviHeader.read(header))):
        return None
    cube = read_library(path, _NAMES).as_cube(str(source))
    cube.paths = find_data(header), header
    return cube


def _is_library(header: EnviHeader) -> bool:
    return "library" in (header.text("file type") or "").lower()


def _classes(names: list[str], sidecar: Path, column: str | None) -> list[str]:
    """Look the spectra up in the table of attributes that the EnMAP-Box writes, if there is one."""
    if column == _NAMES or (column is None and not sidecar.is_file()):
        return names
    if not sidecar.is_file():
        raise InputError(f"There is no {sidecar.name} beside the library to take {column!r} from.")
    sheet = open_sheet(sidecar, _NAMES)
    if column is None:
        raise InputError(
            f"Say which column of {sidecar.name} is the class, with label_column: "
            f"{', '.join(sheet.names)}."
        )
    key, label = (find_column(sheet.names, name, sidecar.name) for name in (_NAMES, column))
    rows = [(clean(row[key]), row[label]) for _, row in sheet.rows()]
    names = [clean(name) for name in names]
    if [name for name, _ in rows] == names:  # in step, so names may repeat
        return [value for _, value in rows]
    class_of = dict(rows)
    if len(class_of) < len(set(rows)):
        raise InputError(f"{sidecar.name} gives one name two classes. Keep the library's order.")
    return [class_of.get(name, "") for name in names]
