"""The commands' own environment: finding a command in it, and keeping QGIS's out of it."""

from __future__ import annotations

import ntpath
import os
import posixpath
import re
from pathlib import Path
from typing import Mapping

# What QGIS's launchers set for its own Python, GDAL, PROJ and Qt. Ours are other versions.
_OF_QGIS = re.compile(
    r"(PYTHON|GDAL_|OGR_|PROJ_|GEOTIFF_|PDAL_|QT_|QGIS_|OSGEO4W_|DYLD_|CONDA_).*"
    r"|LD_LIBRARY_PATH|LD_PRELOAD|VIRTUAL_ENV|HDF5_PLUGIN_PATH|MPLBACKEND|__PYVENV_LAUNCHER__",
    re.IGNORECASE,
)
_OURS = {"HSI_TORCH_PROGRESS": "lines", "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}
_INSIDE = (".", "bin", "Scripts", ".venv/bin", ".venv/Scripts")


def find_command(name: str, place: str, search_path: str) -> Path | None:
    """Return the program of a command, if it is there.

    Args:
        place: An environment, its `bin` or `Scripts`, a program in that, or a checkout with a
            `.venv`. Only if it is empty does `search_path` count.
    """
    if place:
        # Windows copies a path with quotes. `Path.expanduser` would raise for "~typo".
        given = Path(os.path.expanduser(place.strip("\"'")))  # noqa: PTH111
        folders = [given.parent] if os.path.isfile(given) else [given / sub for sub in _INSIDE]  # noqa: PTH113
    else:
        folders = [Path(entry) for entry in search_path.split(os.pathsep) if entry]
    programs = (folder / file for folder in folders for file in (f"{name}.exe", name))
    return next((path.absolute() for path in programs if os.path.isfile(path)), None)  # noqa: PTH113


def child_environment(
    inherited: Mapping[str, str], folder: str, windows: bool = os.name == "nt"
) -> dict[str, str]:
    """Return the variables for a command that lies in `folder`, given those of QGIS."""
    paths = ntpath if windows else posixpath
    root = inherited.get("OSGEO4W_ROOT")

    def is_of_qgis(entry: str) -> bool:
        spelt = paths.normcase(paths.normpath(entry)) + paths.sep
        within = root and spelt.startswith(paths.normcase(paths.normpath(root)) + paths.sep)
        return bool(within or re.search(r"(?i)/qgis[^/]*\.app/", spelt))

    first = [folder]
    if windows:  # where conda keeps its DLLs
        first += [paths.dirname(folder), paths.join(paths.dirname(folder), "Library", "bin")]
    rest = [e for e in inherited.get("PATH", "").split(paths.pathsep) if e and not is_of_qgis(e)]
    kept = {key: value for key, value in inherited.items() if not _OF_QGIS.fullmatch(key)}
    return {**kept, **_OURS, "PATH": paths.pathsep.join(first + rest)}
