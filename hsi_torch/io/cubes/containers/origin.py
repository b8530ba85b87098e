"""What the file that rioxarray opened says of its bands, and a DataArray has no place for."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.reading import Reading
from hsi_torch.io.cubes.views import BandsView
from hsi_torch.io.paths import as_address, cause_of, describe_source

Opener = Callable[[str, Reading], Cube]

_NUMBERED = re.compile(r"band_(\d+)|band_data")  # what rioxarray calls a variable


@dataclass(frozen=True)
class Origin:
    """The bands of a file that a DataArray holds.

    Attributes:
        bands: Those bands, as `open_cube` reads them.
        alpha: Which of them are a mask.
        descriptions: What GDAL calls them. To an ENVI band's name it adds the wavelength.
        nodata: The value that we take for missing in that file, though GDAL does not.
        scaled: The DataArray's values are no longer as stored.
    """

    bands: Cube
    alpha: list[int]
    descriptions: list[str | None]
    nodata: float | None
    scaled: bool

    def describes(self, names: Any) -> bool:
        """Tell whether names are still those that rioxarray gave."""
        found = [names] * len(self.descriptions) if isinstance(names, str) else names
        return found is not None and list(np.ravel(found)) == self.descriptions

    def complete(self, cube: Cube) -> None:
        """Give the DataArray's cube whatever it does not say itself."""
        file = self.bands
        if cube.shape[2] != file.shape[2]:
            return
        cube.paths, cube.alpha, cube.legend = file.paths, self.alpha, file.legend
        cube.good_bands = cube.good_bands & file.good_bands
        if cube.wavelengths is None:
            cube.wavelengths = file.wavelengths
        if cube.widths is None:
            cube.widths = file.widths
        if cube.band_names is None or _NUMBERED.fullmatch(cube.band_names[0]):
            cube.band_names = file.band_names
        if self.scaled:  # these are the physical values, to which a model's own can be converted
            cube.gain = np.ones(cube.shape[2])
        else:
            cube.gain, cube.offset = file.gain, file.offset
            if cube.nodata is None and self.nodata is not None:
                cube.set_nodata(self.nodata)


def band_numbers(array: Any) -> np.ndarray | None:
    """Return which bands of its file a DataArray of rioxarray's holds, counted from 1."""
    if "spatial_ref" not in array.coords and "rasterio_dtype" not in array.encoding:
        return None
    if "band" in array.coords:
        numbers = np.ravel(array.coords["band"].values)
        whole = numbers.dtype.kind in "iu" and len(numbers) and numbers.min() >= 1
        return numbers.astype(int) if whole else None
    named = _NUMBERED.fullmatch(str(array.name))
    return np.array([int(named[1])]) if named and named[1] else None


def are_bands_of(numbers: np.ndarray, count: int) -> bool:
    """Tell whether numbers are surely those of some of `count` bands.

    Repeated ones come of joining files, and 1 to n may be any n bands, numbered anew.
    """
    anew = 1 < len(numbers) < count and numbers.tolist() == list(range(1, len(numbers) + 1))
    return numbers.max() <= count and len(set(numbers.tolist())) == len(numbers) and not anew


def find_origin(array: Any, open_file: Opener) -> Origin | None:
    """Return the file that rioxarray read a DataArray from, if it is still there and fits."""
    source, stored = array.encoding.get("source"), array.encoding.get("rasterio_dtype")
    if not (isinstance(source, str) and stored):
        return None
    name, paths = describe_source(source)
    address = as_address(source)
    if not (address or [str(path) for path in paths] == [name]):
        return None
    from hsi_torch.io.gdal.datasets import open_dataset

    try:
        with silence(), open_dataset(address or paths[0]) as dataset:
            file = open_file(source, Reading())
            count, descriptions, declared = dataset.count, dataset.descriptions, dataset.nodata
    except (InputError, OSError) as error:
        if not address:
            warn(f"The DataArray was read from a file that has a fault: {cause_of(error)}.")
        return None
    numbers = band_numbers(array)
    if numbers is None and count == 1 and "band" not in array.coords:
        numbers = np.array([1])
    if (
        numbers is None
        or not are_bands_of(numbers, count)
        or (count, stored) != (file.shape[2], file.dtype)
    ):
        return None
    if not {"x", "xc"} & set(array.coords) and file.grid.transform is not None:
        _warn_if_cut(array, file)
    places = (numbers - 1).tolist()
    return Origin(
        BandsView(file, numbers - 1),
        [number for number, place in enumerate(places) if place in file.alpha],
        [descriptions[place] for place in places],
        file.nodata if declared is None else None,
        bool({"scale_factor", "scales"} & array.encoding.keys()) and _is_scaled(file),
    )


def _is_scaled(file: Cube) -> bool:
    return file.gain is not None or file.offset is not None


def _warn_if_cut(array: Any, file: Cube) -> None:
    if (array.sizes.get("y"), array.sizes.get("x")) != file.shape[:2]:
        warn(
            f"The DataArray is a part of {file.name}, and has no coordinates to say which. It is "
            "placed by its transform, which slicing leaves as it was. Open it with coordinates."
        )
