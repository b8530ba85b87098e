"""Choosing the image among a file's variables."""

import re
from collections.abc import Iterable

from hsi_torch.errors import InputError, suggest
from hsi_torch.io.cubes.containers.container import Container, Variable

_PLACES = re.compile(r"lat|latitude|lon|longitude|glt_[xy]|[xy]c|.*_(bnds|bounds)", re.I)
_QUALITY = re.compile(r"(.*_)(unc|uncertainty|err|error|flags?|quality|qa)(_.*)?|qual_.*", re.I)


def choose_variable(file: Container, wanted: str | None, one_band: bool) -> Variable:
    """Return `wanted`, or else the only variable that could be a cube (a raster, if `one_band`)."""
    arrays = [v for v in file.variables.values() if v.numeric or v.dtype.kind == "c"]
    if wanted is not None:
        name = str(wanted).strip("/")
        found = [v for v in arrays if v.name == name] or [
            v for v in arrays if v.name.endswith(f"/{name}")
        ]
        if not found:
            hint = suggest(name, [v.name for v in arrays])
            raise InputError(f"{file.name} has no array {wanted!r}. {hint}")
    else:
        found = _images([v for v in arrays if not _is_place(v)], one_band)
        found = [v for v in found if not _QUALITY.fullmatch(v.short_name)] or found
        if not found:
            raise InputError(
                f"{file.name} holds no image of rows × columns × bands. "
                f"Its arrays are: {_listing(arrays) or 'none'}."
            )
    if len(found) > 1:
        stack = f", or stack them: variable=[{found[0].name},{found[1].name}]" * (not one_band)
        raise InputError(
            f"{file.name} holds several images: {_listing(found)}. "
            f"Choose one by name, as in variable={found[0].name}{stack}."
        )
    return found[0]


def band_variables(file: Container) -> list[Variable]:
    """Return the rasters of a dataset that has a variable for each band, and no cube."""
    found = _images([v for v in file.stackable if v.numeric and not _is_place(v)], one_band=False)
    flat = all(sum(size > 1 for size in v.shape) == 2 for v in found)
    return found if flat and len({(v.shape, v.dimensions) for v in found}) == 1 else []


def _is_place(variable: Variable) -> bool:
    in_degrees = variable.text("units") in ("degrees_north", "degrees_east")
    return in_degrees or _PLACES.fullmatch(variable.short_name) is not None


def _images(arrays: list[Variable], one_band: bool) -> list[Variable]:
    # MATLAB stores scalars and vectors as matrices, so only axes longer than 1 count.
    rank = {v: sum(size > 1 for size in v.shape) for v in arrays}
    cubes = [v for v in arrays if rank[v] == 3] or [v for v in arrays if rank[v] > 3]
    thin = [v for v in arrays if len(v.shape) == 3 and rank[v] < 2]
    rasters = [v for v in arrays if rank[v] == 2]
    deep = [v for v in rasters if len(v.shape) > 2]
    return (rasters or cubes or thin) if one_band else (cubes or thin or deep or rasters)


def _listing(variables: Iterable[Variable]) -> str:
    return ", ".join(f"{v.name} ({' × '.join(map(str, v.shape))})" for v in variables)
