"""The folder of a run: where its rasters go, and what becomes of the files that are there."""

import os
from collections.abc import Sequence
from pathlib import Path

from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube

_RASTERS = ("map.tif", "confidence.tif", "maps/*.tif", "confidence/*.tif")
_OTHERS = ("model.safetensors", "report.html", "config.yaml")


def raster_paths(folder: Path, cubes: Sequence[Cube]) -> list[tuple[Path, Path]]:
    """Return where each scene's map and confidence go."""
    if len(cubes) == 1:
        return [(folder / "map.tif", folder / "confidence.tif")]
    stems = [Path(cube.name).stem for cube in cubes]
    if len(set(stems)) < len(stems):
        stems = [f"{number}_{stem}" for number, stem in enumerate(stems, start=1)]
    return [(folder / f"maps/{stem}.tif", folder / f"confidence/{stem}.tif") for stem in stems]


def check_folder(
    folder: Path, mapped: Sequence[Cube], inputs: Sequence[Path], overwrite: bool
) -> None:
    """Refuse, before any work, a folder that cannot be written or where a file would be lost.

    Rasters that the run will not replace are named but kept, since they may be the user's own.
    """
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"Cannot write to {folder}: {nearest} is not a folder that you may change."
        )
    rasters = [path for pair in raster_paths(folder, mapped) for path in pair]
    replaced = [path for path in (*rasters, *(folder / name for name in _OTHERS)) if path.exists()]
    sources = {path.resolve() for path in inputs}
    for path in replaced:
        if path.resolve() in sources:
            raise InputError(f"This run would replace its own input {path}. Choose another out.")
    if replaced and not overwrite:
        raise InputError(f"{replaced[0]} exists. Choose another out, or overwrite=true.")
    found = {path for pattern in _RASTERS for path in folder.glob(pattern)}
    if stale := sorted(str(path.relative_to(folder)) for path in found.difference(rasters)):
        rest = f" and {len(stale) - 4} more" if len(stale) > 4 else ""
        warn(f"Not of this run, and left as found in {folder}: {', '.join(stale[:4])}{rest}.")


def forget_views(folder: Path, mapped: Sequence[Cube]) -> None:
    """Delete the overviews and statistics that QGIS keeps of rasters about to be replaced."""
    for class_map, confidence in raster_paths(folder, mapped):
        for view in (f"{class_map}.ovr", f"{confidence}.ovr", f"{confidence}.aux.xml"):
            Path(view).unlink(missing_ok=True)
