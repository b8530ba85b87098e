"""Finding a variable's wavelengths, band names and bad bands, wherever its file keeps them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hsi_torch.bands.wavelengths import nanometres_per
from hsi_torch.core.limits import MAX_BANDS
from hsi_torch.io.cubes.bands import set_names, set_wavelengths
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers, plain
from hsi_torch.io.cubes.containers.values import unpacked
from hsi_torch.io.cubes.cube import Cube

_WAVELENGTHS = (
    *("wavelength", "wavelengths", "wavelength_3d", "wvl", "wl", "wave", "lambda", "band_centers"),
    *("central_wavelength", "center_wavelength", "radiation_wavelength"),
)
_WIDTHS = ("fwhm", "bandwidth", "bandwidths")
_GOOD = ("good_wavelengths", "good_bands", "bbl")
_NAMES = ("band_names", "band_name", "long_name")
_UNITS = ("wavelength_units", "wavelengths_units", "wavelength_unit", "radiation_wavelength_unit")


def wavelength_lists(file: Container, data: Variable) -> list[tuple[np.ndarray, Any]]:
    """Return whatever may be the variable's band centres, with its unit: the likeliest first."""
    return list(_lists(file, data, _WAVELENGTHS))


def describe_bands(cube: Cube, file: Container, data: Variable, axis: int | None) -> None:
    """Give the cube of a variable what the file says of the bands along `axis`."""
    bands = cube.shape[2]
    along = None if axis is None else file.coordinate(data, axis)
    # A raster of one band, such as a DEM, does not share the wavelength of others in its file.
    lists = wavelength_lists(file, data) if bands > 1 else _own_lists(file, data, _WAVELENGTHS)
    if along and along.numeric and _holds_wavelengths(along, values := unpacked(file, along)):
        lists = [(values, along.text("units")), *lists]
    for values, units in lists:
        if len(values) == bands and cube.wavelengths is None:
            widths = (found for found, _ in _lists(file, data, _WIDTHS) if len(found) == bands)
            set_wavelengths(cube, values, str(units), next(widths, None))
    for flags, _ in _lists(file, data, _GOOD):
        if len(flags) == bands:
            cube.good_bands &= flags != 0
            break
    set_names(cube, [data.short_name] if bands == 1 else _names(file, data, along, bands))


def _lists(
    file: Container, data: Variable, names: tuple[str, ...]
) -> Iterator[tuple[np.ndarray, Any]]:
    yield from _own_lists(file, data, names)
    for other in file.named(names, data):
        size = np.prod(other.shape)
        if other.numeric and size == max(other.shape, default=0) <= MAX_BANDS:
            yield unpacked(file, other).ravel(), other.text("units") or _units(file, data)
    for name in names:
        if len(values := as_numbers(file.attribute(name, data))):
            yield values, _units(file, data)


def _own_lists(
    file: Container, data: Variable, names: tuple[str, ...]
) -> list[tuple[np.ndarray, Any]]:
    found = (as_numbers(data.attributes.get(name)) for name in names)
    return [(values, _units(file, data)) for values in found if len(values)]


def _units(file: Container, data: Variable) -> Any:
    return next((unit for key in _UNITS if isinstance(unit := file.attribute(key, data), str)), "")


def _holds_wavelengths(along: Variable, values: np.ndarray) -> bool:
    """Tell a coordinate of wavelengths from one that numbers bands, or holds dates."""
    if "band" not in along.short_name.lower():
        spectral = nanometres_per(along.text("units")) in (1, 1e3)
        return spectral or along.short_name.lower() in _WAVELENGTHS
    if units := along.text("units"):
        return nanometres_per(units) is not None
    in_micrometres = (values % 1).any() and ((values > 0.2) & (values < 20)).all()
    return bool(in_micrometres or ((values >= 300) & (values <= 15_000)).all())


def _names(file: Container, data: Variable, along: Variable | None, bands: int) -> list[str] | None:
    for variable in filter(None, [along, *file.named(_NAMES, data)]):
        if variable.dtype.kind in "SUO" and variable.shape[:1] == (bands,):
            # The classic format stores a text as an axis of letters.
            return [
                "".join(str(plain(part)) for part in np.ravel(name)) for name in file.read(variable)
            ]
    for name in _NAMES:
        if np.shape(names := data.attributes.get(name, ())) == (bands,):
            return [str(plain(item)) for item in np.ravel(names)]
    return None
