"""What all files of named arrays have in common."""

import posixpath
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hsi_torch.io.grid import Grid

if TYPE_CHECKING:
    from hsi_torch.io.cubes.cube import Cube


@dataclass(frozen=True, eq=False)
class Variable:
    """What a file says of one array.

    Attributes:
        name: With the groups that it lies in, as in "location/lat".
        dimensions: The name of each axis, or "".
        attributes: By their names in lower case.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    dimensions: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None

    @property
    def short_name(self) -> str:
        """Its name without the groups."""
        return posixpath.basename(self.name)

    @property
    def numeric(self) -> bool:
        """Whether it holds real numbers."""
        return self.dtype.kind in "biuf"

    def text(self, key: str) -> str:
        """Return an attribute as text, which is empty if there is none."""
        return str(self.attributes.get(key, "")).strip()


class Container(ABC):
    """A file's variables, which are read on demand.

    Attributes:
        groups: The attributes of each group. The file's own are those of "".
        is_netcdf: NetCDF's default fill values apply.
        usual_bands: The axis that is taken for the bands if nothing tells.
        doubt: When to say that this is a guess.
        grid: The georeference, if the format has one for the whole file.
        main: The variable that the user means, if the others are only its coordinates.
        stackable: The variables that are the bands of one image, if none of them is a cube.
    """

    is_netcdf = False
    usual_bands = -1
    doubt: Literal["always", "if odd", "never"] = "always"
    grid: Grid | None = None
    main: Variable | None = None
    stackable: Sequence[Variable] = ()

    def __init__(self, name: str, paths: Sequence[Path]) -> None:
        self.name, self.paths = name, paths
        self.variables: dict[str, Variable] = {}
        self.groups: dict[str, Mapping[str, Any]] = {}

    @abstractmethod
    def read(self, variable: Variable, key: tuple[slice, ...] = ()) -> np.ndarray:
        """Return a variable as it is stored, or the part of it that a slice for each axis picks."""

    def settled(self, variable: Variable) -> Variable:
        """Return a variable with its true type, in a format that tells it only on reading."""
        return variable

    def chunked(self, variable: Variable) -> Any:
        """Return the dask array that holds a variable, if one does."""
        return None

    def complete(self, cube: "Cube", variable: Variable) -> None:  # noqa: B027
        """Give a variable's cube what is known of it beyond the variables and their attributes."""

    def named(self, names: Iterable[str], near: Variable) -> list[Variable]:
        """Return the variables with one of these short names, first those nearest to `near`."""
        wanted, groups = {name.lower() for name in names}, set(near.name.split("/")[:-1])
        found = [v for v in self.variables.values() if v.short_name.lower() in wanted]
        return sorted(found, key=lambda v: -len(groups.intersection(v.name.split("/")[:-1])))

    def attribute(self, key: str, near: Variable) -> Any:
        """Return an attribute of a variable, or else of the nearest group around it, or None."""
        parts = near.name.split("/")[:-1]
        groups = [self.groups.get("/".join(parts[:n]), {}) for n in range(len(parts), -1, -1)]
        return next((d[key.lower()] for d in (near.attributes, *groups) if key.lower() in d), None)

    def coordinate(self, variable: Variable, axis: int) -> Variable | None:
        """Return the vector that gives each place along an axis its value."""
        names = variable.dimensions[axis : axis + 1]
        return next(
            (v for v in self.named(names, variable) if v.shape == (variable.shape[axis],)), None
        )


class File(Container):
    """A container that is one file."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path), [path])
        self.path = path.absolute()


def plain(value: Any) -> Any:
    """Unwrap what a file stores as an array of one, keeping its type, and decode text."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def as_numbers(value: Any) -> np.ndarray:
    """Return an attribute as a vector, which is empty if it does not hold numbers."""
    array = np.ravel([] if value is None else value)
    try:
        return array if array.dtype.kind in "biuf" else array.astype(np.float64)
    except (TypeError, ValueError):
        return np.empty(0)
