"""The folder of a run: where its rasters go, and what becomes of the files that are there."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hsi_torch.errors import InputError, warn

if TYPE_CHECKING:
    from hsi_torch.io.cubes import Cube

LAYERS = ("class", "confidence", "novelty")
# The file of each layer for one scene, and its folder for several.
_FILES = {layer: f"{layer}.tif" for layer in LAYERS} | {"class": "map.tif"}
_FOLDERS = {layer: layer for layer in LAYERS} | {"class": "maps"}
_RASTERS = (*_FILES.values(), *(f"{folder}/*.tif" for folder in _FOLDERS.values()))
_OTHERS = ("model.safetensors", "report.html", "config.yaml")


def raster_paths(folder: Path, cubes: Sequence["Cube"]) -> list[dict[str, Path]]:
    """Return where each layer of each scene's map goes."""
    if len(cubes) == 1:
        return [{layer: folder / name for layer, name in _FILES.items()}]
    stems = [Path(cube.name).stem for cube in cubes]
    if len(set(stems)) < len(stems):
        stems = [f"{number}_{stem}" for number, stem in enumerate(stems, start=1)]
    return [{layer: folder / _FOLDERS[layer] / f"{stem}.tif" for layer in LAYERS} for stem in stems]


def check_unfinished(folder: Path, overwrite: bool) -> None:
    if (folder / "metrics.json").exists() and not overwrite:
        raise InputError(f"{folder} holds a finished run. Choose another out, or overwrite=true.")


def check_folder(
    folder: Path, mapped: Sequence["Cube"], inputs: Sequence[Path], overwrite: bool
) -> None:
    """Refuse, before any work, a folder that cannot be written or where a file would be lost.

    Rasters that the run will not replace are named but kept, since they may be the user's own.
    """
    check_unfinished(folder, overwrite)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"Cannot write to {folder}: {nearest} is not a folder that you may change."
        )
    rasters = [path for paths in raster_paths(folder, mapped) for path in paths.values()]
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


def forget_views(folder: Path, mapped: Sequence["Cube"]) -> None:
    """Delete the overviews and statistics that QGIS keeps of rasters about to be replaced."""
    for paths in raster_paths(folder, mapped):
        for layer, path in paths.items():
            Path(f"{path}.ovr").unlink(missing_ok=True)
            if layer != "class":  # whose side file holds the legend, and is replaced
                Path(f"{path}.aux.xml").unlink(missing_ok=True)
