"""Telling a model, labels, a table and a cube apart."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Reading, open_cube, open_image
from hsi_torch.io.describe.cubes import describe_cube
from hsi_torch.io.describe.labels import (
    describe_class_raster,
    describe_labels,
    describe_table,
    describe_vectors,
)
from hsi_torch.io.describe.summary import Summary
from hsi_torch.io.envi.header import EnviHeader, is_envi_header
from hsi_torch.io.labels import label_grid, read_labels, vectors
from hsi_torch.io.labels.envi_regions import is_region_text
from hsi_torch.io.labels.points import holds_points
from hsi_torch.io.labels.read import label_sources, refuse_unread
from hsi_torch.io.paths import as_address, find_paths
from hsi_torch.io.tables import read_table


def describe(
    source: str,
    *,
    image: str | None = None,
    variable: str | None = None,
    column: str | None = None,
    layer: str | None = None,
    zero: str | None = None,
    reading: Reading | None = None,
    trust: str | None = None,
) -> Summary:
    """Return the facts about a file. With an `image`, the file is taken for its labels."""
    first = _items(source)[0]
    path = Path(str(address)) if (address := as_address(first)) else find_paths(first)[0]
    suffix = "" if address else path.suffix.lower()  # only a raster is read from an address
    if suffix in (".safetensors", ".ckpt") or (path / "model.safetensors").is_file():
        # Only a model is worth the wait for torch.
        from hsi_torch.io.describe.models import describe_model

        return describe_model(source, _items(trust) if trust and trust != "[]" else ())
    files, layers = label_sources(_items(source)), layer and _items(layer)
    reading = reading or Reading()
    if image is not None:
        cube = open_image(_items(image), replace(reading, labels=label_grid(files, variable)))
        choices: dict[str, Any] = {
            "column": column,
            "layer": layers,
            "variable": variable,
            "zero": zero,
        }
        return describe_labels(read_labels(files, cube.grid, **choices), cube)
    refuse_unread(files[0] if isinstance(files[0], Path) else path)
    if all(isinstance(file, Path) and _is_vector(file) for file in files):
        return describe_vectors(files, layers, column)
    if suffix == ".xml" or (suffix in vectors.TABLES and is_region_text(path)):
        raise InputError(f"If {path.name} holds ENVI's regions, add image=YOUR_CUBE.")
    if not address and _is_table(path) and variable is None:
        return describe_table(read_table(path, label_column=column))
    cube = open_image(_items(source), replace(reading, variable=variable and _items(variable)))
    classes = describe_class_raster(cube, zero) if cube.shape[2] == 1 else None
    return classes or describe_cube(cube)


def _items(typed: str) -> list[str]:
    """Read a list as the other commands take it: [a,b]."""
    is_list = typed.startswith("[") and typed.endswith("]") and not Path(typed).exists()
    return [item.strip(" '\"") for item in typed[1:-1].split(",")] if is_list else [typed]


def _is_vector(path: Path) -> bool:
    suffix = path.suffix.lower()
    return holds_points(path) if suffix in vectors.TABLES else suffix in vectors.SUFFIXES


def _is_table(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".hdr" and is_envi_header(path):
        return "library" in (EnviHeader.read(path).text("file type") or "").lower()
    if suffix == ".npz":
        return _holds_spectra(path)
    return suffix in (".csv", ".tsv", ".txt", ".sli", ".esl")


def _holds_spectra(archive: Path) -> bool:
    """Tell an NPZ of spectra and their classes from one that holds an image."""
    try:
        with silence():
            return open_cube(archive).shape[2] == 1 and len(read_table(archive).y) > 0
    except InputError:
        return False
