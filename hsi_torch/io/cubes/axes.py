"""Which axes of an array are its rows, its columns and its bands."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Literal

import numpy as np

from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes.reading import Reading

# The places of the rows, the columns and, if there are any, the bands. Other axes have length 1.
Axes = tuple[int, ...]

_ROLES = {
    "rows": r"(ortho_)?(y|ydim|r?lat|latitude|rows?|lines?|northing|height|h)"
    r"|downtrack|along_?track|number_of_(lines|scans)|scans",
    "cols": r"(ortho_)?(x|xdim|r?lon|longitude|cols?|columns?|samples?|easting|width|w)"
    r"|(a?cross)_?track|pixels_per_line|(ccd_)?pixels",
    "bands": r"(.*_)?(bands?|wavelengths?|channels?)(_3d)?|wl|wvl|lambda|spectral|b|c",
    "time": r"t|time|date",
}


def role_of(dimension: str) -> str | None:
    """Return "rows", "cols", "bands" or "time", if a dimension's name tells which it is."""
    name = dimension.strip().lower()
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def find_axes(
    shape: Sequence[int],
    name: str,
    reading: Reading,
    *,
    roles: Sequence[str | None] = (),
    sizes: Collection[tuple[int, ...]] = (),
    counts: Collection[int] = (),
    usual: int = -1,
    doubt: Literal["always", "if odd", "never"] = "if odd",
) -> Axes:
    """Tell the axes by the best evidence that there is, and warn of a guess.

    Args:
        roles: What the file says each axis is.
        sizes: The rows and columns that the file's coordinates have.
        counts: The lengths of its lists of wavelengths.
        usual: Where this kind of file usually has its bands.
        doubt: When to say that `usual` is only a guess.

    >>> find_axes((1, 40, 24, 36), "x", Reading(), counts=[40])
    (2, 3, 1)
    """
    if reading.axes:
        roles = _given_roles(reading.axes, shape, name)
    roles = list(roles) or [None] * len(shape)
    axes = _without_singles(shape, roles, name)
    told = [next((axis for axis in axes if roles[axis] == role), None) for role in ("rows", "cols")]

    def around(band: int | None) -> Axes:
        first, second = (axis for axis in axes if axis != band)
        return (second, first) if second == told[0] or first == told[1] else (first, second)

    def size(band: int) -> tuple[int, ...]:
        return tuple(shape[axis] for axis in around(band))

    if len(axes) == 2:
        return around(None)
    options = [axis for axis in dict.fromkeys([axes[usual], *axes]) if axis not in told]
    evidence: list[tuple[str, Callable[[int], bool]]] = [
        ("", lambda axis: roles[axis] == "bands"),
        ("", lambda axis: roles[axis] == "time"),
        ("", lambda axis: size(axis) in sizes),
        ("", lambda axis: shape[axis] in counts),
        ("", lambda axis: reading.one_band and shape[axis] == 1),
        ("The labels fit two axes", lambda axis: size(axis) == reading.size),
        ("The model's bands fit one axis", lambda axis: shape[axis] == reading.bands),
    ]
    reason = ""
    for clue, fits in evidence:
        if len(options) > 1 and any(map(fits, options)):
            options, reason = list(filter(fits, options)), clue
    band, (height, width) = options[0], size(options[0])
    odd = 1 < min(height, width) < shape[band] and height != width
    unusual, guessed = band != axes[usual], len(options) > 1
    result = (
        f"of {name} ({' × '.join(map(str, shape))}), so it is read as {height:,} rows × "
        f"{width:,} columns, with its bands {('first', 'in the middle', 'last')[axes.index(band)]}"
    )
    if guessed and (unusual or doubt == "always" or (odd and doubt == "if odd")):
        other = "rows,cols,bands" if band == axes[0] else "bands,rows,cols"
        warn(f"Nothing tells the axes {result}. If that guess is wrong, give axes={other} or so.")
    elif reason and unusual:
        warn(f"{reason} {result}.")
    return (*around(band), band)


def cube_shape(shape: Sequence[int], axes: Axes) -> tuple[int, int, int]:
    """Return `(H, W, B)`, where a raster of two axes has one band."""
    return shape[axes[0]], shape[axes[1]], shape[axes[2]] if len(axes) == 3 else 1


def arranged(array: np.ndarray, axes: Axes) -> np.ndarray:
    """Return a view of a stored array, or of a window of it, as `(H, W, B)`."""
    return np.moveaxis(array, axes, range(len(axes))).reshape(cube_shape(array.shape, axes))


def _without_singles(shape: Sequence[int], roles: Sequence[str | None], name: str) -> list[int]:
    """Return the axes that are left when those of length 1 have gone, down to three."""
    singles = [i for i, size in enumerate(shape) if size == 1 and roles[i] not in ("rows", "cols")]
    spare = sorted(singles, key=lambda axis: roles[axis] == "bands")[: max(len(shape) - 3, 0)]
    axes = [axis for axis in range(len(shape)) if axis not in spare]
    if len(axes) not in (2, 3):
        remedy = " Save one date of it, or its dates as further bands." * (len(axes) > 3)
        raise InputError(
            f"The shape of {name} is {tuple(shape)}. A cube is (rows, columns, bands).{remedy}"
        )
    return axes


def _given_roles(given: str | Sequence[str], shape: Sequence[int], name: str) -> list[str | None]:
    words = re.findall(r"\w+", given if isinstance(given, str) else str(given))
    roles = [role_of(word) for word in words]
    if None in roles or len(set(roles)) < len(roles) or not {"rows", "cols"} <= set(roles):
        raise InputError(
            f"axes is {given!r}. Give rows, cols and bands in the order of the array's axes, "
            "as in axes=bands,rows,cols."
        )
    if len(shape) == 2:
        return [role for role in roles if role in ("rows", "cols")]
    if len(roles) == len(shape):
        return roles
    kept = _without_singles(shape, [None] * len(shape), name)
    if len(roles) != len(kept):
        raise InputError(f"axes names {len(roles)} axes, but {name} has the shape {tuple(shape)}.")
    return [roles[kept.index(axis)] if axis in kept else None for axis in range(len(shape))]
