"""HDF5 and the formats built on it: NetCDF-4, HDF-EOS5 and MAT v7.3."""

import posixpath
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hsi_torch.io.cubes.containers import eos
from hsi_torch.io.cubes.containers.container import File, Variable, as_numbers, plain
from hsi_torch.io.cubes.handle import Handle


class Hdf5(File):
    """An HDF5 file. MATLAB's arrays have their axes in MATLAB's order."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file = Handle(partial(_OpenFile, self.path))
        with self._file.use() as opened:
            try:
                self.groups[""] = _attributes(opened.file)
                opened.file.visititems(self._note)
            except (RuntimeError, KeyError, TypeError) as error:  # how h5py reports some damage
                raise ValueError(error) from error
        self.is_netcdf = "_ncproperties" in self.groups[""] or path.suffix.lower() in (
            ".nc",
            ".nc4",
        )
        for variable in list(self.variables.values()):
            if "matlab_class" in variable.attributes:
                self.doubt = "if odd"
            elif names := eos.dimensions(self, variable):
                self.variables[variable.name] = replace(variable, dimensions=names)

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        with self._file.use() as opened:
            dataset = opened.dataset(variable.name)
            if "matlab_class" in variable.attributes:
                return np.asarray(dataset[key[::-1]]).T
            return np.asarray(dataset[key])

    def _note(self, name: str | bytes, item: Any) -> None:
        # MATLAB keeps the contents of cells under "#refs#".
        if isinstance(name, bytes) or name.startswith("#"):
            return
        attributes = _attributes(item)
        if isinstance(item, h5py.Group):
            self.groups[name] = attributes
        # A dimension without coordinates is only a placeholder, which says so in its name.
        elif getattr(item, "shape", None) is not None and "not a netCDF" not in str(
            attributes.get("name")
        ):
            order = slice(None, None, -1 if "matlab_class" in attributes else 1)
            dtype = np.dtype(complex) if item.dtype.names == ("real", "imag") else item.dtype
            chunks = item.chunks and item.chunks[order]
            self.variables[name] = Variable(
                name, item.shape[order], dtype, _dimensions(item)[order], attributes, chunks
            )


class _OpenFile:
    """Keeps each dataset open, since its cache of inflated chunks goes when it closes."""

    def __init__(self, path: Path) -> None:
        self.file = h5py.File(path, "r")
        self._datasets: dict[str, Any] = {}

    def dataset(self, name: str) -> Any:
        if name not in self._datasets:
            self._datasets[name] = self.file[name]
        return self._datasets[name]


def _dimensions(dataset: Any) -> tuple[str, ...]:
    names = [(axis[0].name if len(axis) else axis.label) or "" for axis in dataset.dims]
    return tuple(map(posixpath.basename, names))


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for key in item.attrs:
        if isinstance(key, str) and key not in ("DIMENSION_LIST", "REFERENCE_LIST"):
            with suppress(OSError, TypeError):  # a type that numpy has no name for
                found[key] = plain(item.attrs[key])
    # NEON divides by its Scale_Factor, and the CF conventions multiply by their scale_factor.
    divisor = as_numbers(found.get("Scale_Factor"))
    if len(divisor) and divisor.all():
        found["Scale_Factor"] = 1 / divisor
    return {key.lower(): value for key, value in found.items()}
