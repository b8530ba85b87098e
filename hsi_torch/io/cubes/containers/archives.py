"""NPZ, and MAT up to version 7. Neither has windows, so an array is loaded whole."""

import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hsi_torch.core.limits import check_memory
from hsi_torch.io.cubes.containers.container import File, Variable
from hsi_torch.io.cubes.handle import Handle
from hsi_torch.io.cubes.npy import read_header

Listing = Mapping[str, tuple[tuple[int, ...], np.dtype]]

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_MATLAB = {"double": "f8", "single": "f4", "logical": "u1"} | {name: name for name in _INTEGERS}


class Archive(File):
    """Loads each array on first use. Nothing is ever unpickled."""

    doubt = "if odd"

    def __init__(self, path: Path, listing: Listing, load: Callable[..., np.ndarray]) -> None:
        super().__init__(path)
        self.variables = {name: Variable(name, *rest) for name, rest in listing.items()}
        self._arrays = {
            name: Handle(partial(load, self.path, variable), in_memory=True)
            for name, variable in self.variables.items()
        }

    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        with self._arrays[variable.name].use() as array:
            return array[key]

    def settled(self, variable: Variable) -> Variable:
        # MATLAB stores doubles that are small whole numbers as integers, and lists them as doubles.
        is_mat = self.path.suffix.lower() == ".mat"
        return replace(variable, dtype=self.read(variable).dtype) if is_mat else variable


def open_archive(path: Path) -> Archive:
    """List the arrays of an NPZ or MAT file."""
    if path.suffix.lower() == ".npz":
        return Archive(path, _list_npz(path), _load_npz)
    return Archive(path, _list_mat(path), _load_mat)


def _list_npz(path: Path) -> Listing:
    listing = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = read_header(file)
                if not dtype.hasobject:
                    listing[member[:-4]] = shape, dtype
    return listing


def _load_npz(path: Path, variable: Variable) -> np.ndarray:
    _check_size(path, variable, "Save it as NPY, which is read in windows.")
    try:
        with zipfile.ZipFile(path) as archive, archive.open(f"{variable.name}.npy") as file:
            return np.lib.format.read_array(file)
    except (zipfile.BadZipFile, ValueError) as error:
        raise OSError(str(error)) from None


def _list_mat(path: Path) -> Listing:
    import scipy.io

    try:
        found = scipy.io.whosmat(path)
    except (scipy.io.matlab.MatReadError, TypeError, IndexError) as error:
        raise ValueError(error) from error
    return {
        name: (shape, np.dtype(_MATLAB[kind])) for name, shape, kind in found if kind in _MATLAB
    }


def _load_mat(path: Path, variable: Variable) -> np.ndarray:
    import scipy.io

    _check_size(path, variable, "Save it with -v7.3, which is read in windows.")
    try:
        return scipy.io.loadmat(path, variable_names=[variable.name])[variable.name]
    except (scipy.io.matlab.MatReadError, TypeError, ValueError) as error:
        raise OSError(str(error)) from None


def _check_size(path: Path, variable: Variable, remedy: str) -> None:
    check_memory(math.prod(variable.shape) * variable.dtype.itemsize, f"Loading {path}", remedy)
