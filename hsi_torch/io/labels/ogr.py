"""The layers of the files that GDAL reads: GeoPackage, Shapefile, GeoJSON and their like."""

import fnmatch
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsi_torch.core.imports import quick_imports
from hsi_torch.errors import InputError, suggest
from hsi_torch.io.labels.layer import Layer

_COPY = "unnamed-layer"
_REPEATED = re.compile(r" \(#\d+\)$")  # how GDAL tells KML folders of one name apart
_ADVICE = {
    ".shp": "Keep its .shx, .dbf and .prj beside it.",
    ".gdb": "Copy the whole folder again.",
    ".zip": "Unpack it, and give the file of shapes.",
}


def read_ogr(path: Path, wanted: Sequence[str], texts: Sequence[str] = ()) -> list[Layer]:
    """Return the layers that have shapes: those `wanted`, or else all.

    Args:
        texts: What GDAL is given in place of the file, once decoded and checked.
    """
    with quick_imports():
        import pyogrio

    # GDAL remarks on the format, and pyogrio on measures and curves, none of which matter here.
    with _readable(path, texts) as sources, warnings.catch_warnings(action="ignore"):
        try:
            listed = [
                (source, index, _REPEATED.sub("", str(name).replace(_COPY, path.stem)))
                for source in sources
                for index, (name, geometry) in enumerate(pyogrio.list_layers(source))
                if geometry
            ]
            names = _choose([name for *_, name in listed], wanted, path.name)
            layers = [_read(path, *entry) for entry in listed if entry[2] in names]
        except InputError:
            raise
        except (RuntimeError, ValueError) as error:  # pyogrio's errors are RuntimeErrors
            raise InputError(_refusal(path, sources, error)) from error
    layers = [layer for layer in layers if len(layer.shapes)]
    if not layers:
        raise InputError(f"{path.name} holds no shapes. Were the edits saved?")
    return [replace(layers[0], name=path.stem)] if len(listed) == 1 else layers


def layer_fields(path: Path) -> list[set[str]]:
    """Return the fields of each layer that has shapes; none if the file cannot be read."""
    import pyogrio

    quiet = warnings.catch_warnings(action="ignore")
    with suppress(RuntimeError, ValueError), _readable(path, ()) as (source, *_), quiet:
        shaped = [n for n, (_, kind) in enumerate(pyogrio.list_layers(source)) if kind]
        return [set(pyogrio.read_info(source, layer=n)["fields"]) for n in shaped]
    return []


def _read(path: Path, source: Path, index: int, name: str) -> Layer:
    import pyogrio
    import shapely

    meta, _, geometry, values = pyogrio.raw.read(source, layer=index, force_2d=True)
    fields = dict(zip(meta["fields"].tolist(), values, strict=True))
    # Rings that lack their closing point are closed, as every GIS draws them.
    return Layer(path, name, shapely.from_wkb(geometry, on_invalid="fix"), fields, meta["crs"])


def _choose(names: list[str], wanted: Sequence[str], source: str) -> list[str]:
    if not names:
        raise InputError(f"{source} holds no layer of polygons or points.")
    chosen = []
    for pattern in wanted:
        found = [pattern] if pattern in names else fnmatch.filter(names, pattern)
        if not found:
            raise InputError(f"{source} has no layer {pattern!r}. {suggest(pattern, names)}")
        chosen += found
    return chosen or names


def _refusal(path: Path, sources: list[Path], error: Any) -> str:
    cause = str(error)
    for source in sources:
        cause = cause.replace(str(source.with_suffix("")), path.stem)
    if "not recognized as" in cause:
        cause = f"it is damaged, or not in the format that {path.suffix} stands for"
    advice = _ADVICE.get(path.suffix.lower(), "Export it again.")
    return (
        f"{path} cannot be read as polygons or points: {cause.split(';')[0].rstrip('.')}. {advice}"
    )


@contextmanager
def _readable(path: Path, texts: Sequence[str]) -> Iterator[list[Path]]:
    """Yield the file, or copies if GDAL would trip on its encoding or pyogrio on its name."""
    if not texts and not re.search("[!;#?]", str(path.absolute())):  # signs in a URL
        yield [path.absolute()]
        return
    with tempfile.TemporaryDirectory() as folder:
        suffix = ".kml" if path.suffix.lower() == ".kmz" else path.suffix
        copies = [Path(folder, str(n), _COPY + suffix) for n in range(len(texts) or 1)]
        for copy in copies:
            copy.parent.mkdir()
        for copy, text in zip(copies, texts, strict=False):
            copy.write_text(text, "utf-8", errors="replace")
        if not texts:
            _copy(path, copies[0])
        yield copies


def _copy(path: Path, copy: Path) -> None:
    parts = path.iterdir() if path.is_dir() else path.parent.iterdir()
    for part in filter(Path.is_file, parts):
        if path.is_dir():
            copy.mkdir(exist_ok=True)
            shutil.copyfile(part, copy / part.name)
        elif part.stem == path.stem:
            shutil.copyfile(part, copy.with_suffix(part.suffix))
