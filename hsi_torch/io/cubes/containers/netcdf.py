"""Classic NetCDF."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from hsi_torch.io.cubes.containers.container import File, Variable, plain


class ClassicNetcdf(File):
    """A classic NetCDF file. It is mapped anew for each read, so that no page stays resident."""

    is_netcdf = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            with netcdf_file(self.path, mmap=True) as file:
                self.groups[""] = _attributes(file)
                self.variables = {name: _variable(name, v) for name, v in file.variables.items()}
        except (TypeError, LookupError, OverflowError, MemoryError) as error:
            raise ValueError("its NetCDF header does not fit its data") from error

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        with netcdf_file(self.path, mmap=True) as file:
            return np.array(file.variables[variable.name].data[key])


def _variable(name: str, data: Any) -> Variable:
    return Variable(name, data.data.shape, data.data.dtype, data.dimensions, _attributes(data))


def _attributes(item: Any) -> dict[str, Any]:
    return {key.lower(): plain(value) for key, value in item._attributes.items()}
