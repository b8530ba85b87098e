"""One cube from several rasters: a file a band, VNIR beside SWIR, or an image and a DEM."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from hsi_torch.bands.names import gist, is_layer, is_spectral
from hsi_torch.core.wording import shared_name
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes.aligning import align, as_drawn, coincide, pixel_side
from hsi_torch.io.cubes.bands import set_names, unless_all
from hsi_torch.io.cubes.boxes import Window
from hsi_torch.io.cubes.cube import Cube, Files, Loaded
from hsi_torch.io.grid import Grid

_FINER = 0.9  # Pixels that are about as large as the first raster's do not displace its grid.


class StackedCube(Cube):
    """The bands of several rasters in the order given, on the grid of the finest."""

    def __init__(self, parts: Sequence[Cube]) -> None:
        finest = _finest(parts)
        bands = sum(part.shape[2] for part in parts)
        super().__init__(
            _scene_name(parts),
            list(dict.fromkeys(path for part in parts for path in part.paths)),
            (*finest.shape[:2], bands),
            np.result_type(*{part.dtype for part in parts}),
        )
        stops = np.cumsum([part.shape[2] for part in parts])
        self._parts = [
            (part, slice(stop - part.shape[2], stop))
            for part, stop in zip(_on_one_grid(parts, finest), stops, strict=True)
        ]
        self._finest, self.block = finest, finest.block
        self.good_bands = np.concatenate([part.good_bands for part in parts])
        self.gain = unless_all(self._joined("gain", 1), 1, bands)
        self.offset = unless_all(self._joined("offset", 0), 0, bands)
        if any(part.wavelengths is not None for part in parts):
            self.wavelengths = self._joined("wavelengths", np.nan)
        if any(part.widths is not None for part in parts):
            self.widths = self._joined("widths", np.nan)
        if all(str(part.nodata) == str(finest.nodata) for part in parts):
            self.nodata = finest.nodata
        set_names(self, _band_names(parts))

    def files(self, windows: Sequence[Window] = ()) -> Files:
        return [file for part, _ in self._parts for file in part.files(windows)]

    def _joined(self, attribute: str, default: float) -> np.ndarray:
        values = np.full(self.shape[2], default, np.float64)
        for part, bands in self._parts:
            if getattr(part, attribute) is not None:
                values[bands] = getattr(part, attribute)
        return values

    def _instruments(self) -> list[tuple[np.ndarray, bool]]:
        # Band files are one instrument's if their types and names are alike: a DEM is not 0.
        groups: dict[Any, list[int]] = {}
        for part, bands in self._parts:
            key = gist(self.band_names[bands.start]) if self.band_names else ""
            kind = part if part.shape[2] > 1 else (part.dtype, is_spectral(key), is_layer(key))
            for own, declared in part._instruments():
                groups.setdefault((kind, declared), []).extend(own + bands.start)
        return [(np.array(bands), declared) for (_, declared), bands in groups.items()]

    def _locate(self) -> Grid:
        return self._finest.grid

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        return self._load(rows, cols)[0]

    def _load(self, rows: Any, cols: Any) -> Loaded:
        pixels, missing = np.empty(0), None
        for part, bands in self._parts:
            values, gaps = part.load(rows, cols)
            if not bands.start:
                planes = np.empty((self.shape[2], *values.shape[:-1]), self.dtype)
                pixels = np.moveaxis(planes, 0, -1)
            pixels[..., bands] = values
            if gaps is not None:
                missing = np.zeros_like(pixels, bool) if missing is None else missing
                missing[..., bands] = gaps
        return pixels, missing


def _scene_name(parts: Sequence[Cube]) -> str:
    """Return what the names of the files share, or else the folder of band files."""
    names = list(dict.fromkeys(part.name for part in parts))
    if len(names) == 1:
        return names[0]
    if name := shared_name(names):
        return names[0].removesuffix(_file_name(parts[0])) + name
    homes = {path.absolute().parent for part in parts for path in part.paths[:1]}
    if len(homes) == 1 and all(part.paths and part.shape[2] == 1 for part in parts):
        return str(homes.pop().resolve())
    rest = PurePath(names[1]).name if len(names) == 2 else f"{len(names) - 1} more"
    return f"{names[0]} and {rest}"


def _finest(parts: Sequence[Cube]) -> Cube:
    placed = [part for part in parts if part.grid.transform is not None] or [parts[0]]
    finest = placed[0]
    for part in placed[1:]:
        if not coincide(part.grid, finest.grid):
            ours, theirs = (pixel_side(cube.grid, finest.grid) for cube in (finest, part))
            finest = part if theirs < _FINER * ours else finest
    return finest


def _on_one_grid(parts: Sequence[Cube], finest: Cube) -> list[Cube]:
    grid = finest.grid
    others = [part for part in parts if not coincide(part.grid, grid)]
    for part in others:
        if part.grid.transform is None or grid.transform is None:
            raise InputError(
                f"{part.name} is {part.shape[0]} × {part.shape[1]} pixels, but {finest.name} is "
                f"{grid.height} × {grid.width}, and they cannot be aligned without coordinates. "
                "Leave that file out, or give both a georeference."
            )
    aligned = [
        align(p, p.grid, grid, finest.name)[0] if p in others else as_drawn(p, grid) for p in parts
    ]
    if others:
        names = ", ".join(dict.fromkeys(_file_name(part) for part in others))
        warn(f"Aligned by nearest neighbour to the finest grid, of {_file_name(finest)}: {names}.")
    return aligned


def _band_names(parts: Sequence[Cube]) -> list[str]:
    """Return the parts' own names if those tell them apart, or else the names of their files."""
    stems = [_file_name(part).rsplit(".", 1)[0] for part in parts]
    labels = [_band_label(stem) or stem for stem in stems]
    labels = labels if len(set(labels)) == len(labels) else stems
    by_file = [
        [label] if part.shape[2] == 1 else [""] * part.shape[2]
        for part, label in zip(parts, labels, strict=True)
    ]
    own = [n for part, names in zip(parts, by_file, strict=True) for n in part.band_names or names]
    told = list(filter(None, own))
    return own if len(set(told)) == len(told) else [name for names in by_file for name in names]


def _band_label(stem: str) -> str | None:
    found = re.findall(r"(?<![a-z\d])B\d{1,3}A?(?![a-z\d])", stem, re.I)
    return found[0] if len(found) == 1 else None


def _file_name(part: Cube) -> str:
    return PurePath(part.name).name
