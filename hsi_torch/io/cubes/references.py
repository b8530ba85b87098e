"""A laboratory capture as reflectance: (capture − dark) / (white − dark)."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.cubes.boxes import Window
from hsi_torch.io.cubes.converted import Converted
from hsi_torch.io.cubes.cube import Cube, Files
from hsi_torch.io.envi.files import distinct_rasters

# Such as WHITEREF_leaf, darkReference or leaf_white_ref.
_NAME = re.compile(
    r"(?<![a-z])(?P<kind>white|dark)[ _-]?(?P<said>ref(erence)?|current)?(?![a-z])", re.IGNORECASE
)
_STRIP_VALUES = 2**22


def reference_kind(path: Path) -> str | None:
    """Return `white` or `dark` if the name is a reference's.

    >>> [reference_kind(Path(name)) for name in ("DARKREF_a.raw", "white_2.hdr", "white_bread.hdr")]
    ['dark', 'white', None]
    """
    found = _NAME.search(_stem(path))
    if found and (found["said"] or not re.search("[a-z]", _NAME.sub("", _stem(path)), re.I)):
        return found["kind"].lower()
    return None


def without_references(paths: list[Path], *given: Any) -> list[Path]:
    """Return the captures among some files: not those named as references, nor the `given` ones."""
    named = [Path(item).expanduser() for item in given if isinstance(item, str | Path)]
    known = {(path.parent.resolve(), _stem(path)) for path in named}
    return [
        p for p in paths if not reference_kind(p) and (p.parent.resolve(), _stem(p)) not in known
    ]


def with_references(cube: Cube, white: Any, dark: Any, opener: Callable[[Any], Cube]) -> Cube:
    """Return the cube itself if neither is given. True stands for the file beside the capture."""
    white, dark = _setting(white), _setting(dark)
    if dark is True or (dark is None and (white is True or isinstance(white, str | Path))):
        dark = _beside(cube, "dark", needed=dark is True)
    white = _beside(cube, "white", needed=True) if white is True else white
    given = [None if item is None or item is False else opener(item) for item in (white, dark)]
    return Referenced(cube, *given) if any(given) else cube


def has_unused_white(cube: Cube) -> bool:
    """Whether a white reference lies beside a capture that is read without one."""
    if not cube.paths or not cube.paths[0].is_file() or any(map(reference_kind, cube.paths)):
        return False
    return any(reference_kind(path) == "white" for path in cube.paths[0].parent.iterdir())


class Referenced(Converted):
    """A line scanner's reference is averaged over its lines, for each column and band.

    One of the capture's own size is a frame camera's, and is taken pixel by pixel.
    """

    def __init__(self, capture: Cube, white: Cube | None, dark: Cube | None) -> None:
        super().__init__(capture)
        references = [reference for reference in (white, dark) if reference]
        self.paths = (*capture.paths, *(path for each in references for path in each.paths))
        self._white = white and _level(white, capture)
        self._dark = _level(dark, capture) if dark else np.zeros((1, 1, capture.shape[2]))
        if white:
            self._check(white, capture)

    def files(self, windows: Sequence[Window] = ()) -> Files:
        frames = [level for level in (self._white, self._dark) if isinstance(level, Cube)]
        return [file for cube in (self.source, *frames) for file in cube.files(windows)]

    def _convert(self, values: np.ndarray, rows: Any, cols: Any) -> np.ndarray:
        dark = self._at(self._dark, rows, cols)
        if self._white is None:
            return values - dark
        span = self._at(self._white, rows, cols) - dark
        return np.where(span > 0, (values - dark) / span, np.nan)

    def _at(self, level: np.ndarray | Cube, rows: Any, cols: Any) -> np.ndarray:
        if isinstance(level, Cube):
            return level.read_float(rows, cols)
        return np.broadcast_to(level, self.shape)[rows, cols]

    def _check(self, white: Cube, capture: Cube) -> None:
        """A band in which the white is no brighter than the dark has measured nothing."""
        assert self._white is not None
        line = self.shape[0] // 2, slice(None)
        lit = (self._at(self._white, *line) > self._at(self._dark, *line)).mean(axis=0) > 0.9
        if not (lit & self.good_bands).any():
            raise InputError(
                f"{white.name} is no brighter than the dark reference of {capture.name}. "
                "Are white and dark swapped?"
            )
        self.good_bands = self.good_bands & lit


def _level(reference: Cube, capture: Cube) -> np.ndarray | Cube:
    height, width, bands = reference.shape
    if bands != capture.shape[2] or width not in (1, capture.shape[1]):
        raise InputError(
            f"{reference.name} has {width} columns and {bands} bands, and {capture.name} has "
            f"{capture.shape[1]} and {capture.shape[2]}. A reference needs the capture's camera "
            "settings, or is one spectrum."
        )
    if reference.shape == capture.shape:
        return reference
    total, count = np.zeros((2, width, bands))
    step = max(_STRIP_VALUES // (width * bands), 1)
    for top in range(0, height, step):
        values = reference.read_float(slice(top, top + step), slice(None))
        total += np.nansum(values, axis=0, dtype=np.float64)
        count += np.isfinite(values).sum(axis=0)
    return (total / np.where(count > 0, count, np.nan))[None]


def _beside(capture: Cube, kind: str, needed: bool) -> Path | None:
    """Return the reference in the capture's folder: the one of its name, or else the only one."""
    files = sorted(capture.paths[0].parent.iterdir()) if capture.paths else []
    stems = {_stem(path).lower() for path in files}
    named = distinct_rasters([path for path in files if reference_kind(path) == kind])
    owners = {path: _NAME.sub("", _stem(path)).strip(" _-").lower() for path in named}
    found = [path for path in named if owners[path] == _stem(capture.paths[0]).lower()]
    found = found or [path for path in named if not (owners[path] and owners[path] in stems)]
    if len(found) > 1 or (needed and not found):
        fault = " and ".join(path.name for path in found[:4]) + " may each be"
        raise InputError(
            f"{fault if found else 'No file is named as'} the {kind} reference of {capture.name}. "
            f"Give its path, as in {kind}={kind.upper()}REF_leaf.hdr."
        )
    return found[0] if found else None


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _setting(value: Any) -> Any:
    """Read the words that a command passes on as text. False is no reference."""
    words = {"true": True, "false": False, "none": False}
    return words.get(value.lower(), value) if isinstance(value, str) else value
