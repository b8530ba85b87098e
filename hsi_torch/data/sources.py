"""From the `data` config to labelled pixels."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.core.progress import silence
from hsi_torch.data.band_choice import with_chosen_bands
from hsi_torch.data.class_colours import recoloured
from hsi_torch.data.example import LEGEND, indian_pines_files
from hsi_torch.data.labelled import LabelledData
from hsi_torch.errors import InputError, check_choice, warn
from hsi_torch.io.cubes import Cube, Reading, open_image
from hsi_torch.io.cubes.references import without_references
from hsi_torch.io.envi.files import distinct_rasters
from hsi_torch.io.labels import (
    Labels,
    label_grid,
    label_options,
    list_classes,
    read_labels,
    share_classes,
)
from hsi_torch.io.labels.answers import with_answers
from hsi_torch.io.labels.labels import NoLabelsError
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.read import holds_suggested, label_paths, label_sources
from hsi_torch.io.labels.shapes import IdleShapesWarning
from hsi_torch.io.labels.vectors import SUFFIXES, name_files
from hsi_torch.io.paths import as_address, find_paths
from hsi_torch.io.tables import read_table
from hsi_torch.io.tables.read import table_name


def load_data(config: Mapping[str, Any]) -> LabelledData:
    """Read the data that a file of `conf/data/` describes."""
    loaders = {"indian_pines": _indian_pines, "scene": read_scenes, "table": _tables}
    check_choice("data.kind", config.get("kind"), loaders)
    data = with_chosen_bands(loaders[config["kind"]](config), config)
    legend = _renamed(data, config.get("class_names"))
    legend = recoloured(legend, np.unique(data.sites.codes).tolist(), config.get("class_colours"))
    return replace(data, legend=legend, name=config.get("name") or Path(data.name).name).screened()


def _indian_pines(config: Mapping[str, Any]) -> LabelledData:
    image, labels = indian_pines_files()
    labels = config["labels"] if _is_given(config.get("labels")) else labels
    data = read_scenes({**config, "image": image, "labels": labels})
    return data if data.legend.names else replace(data, legend=LEGEND)


def _tables(config: Mapping[str, Any]) -> LabelledData:
    options = {key: config.get(key) for key in ("label_column", "bands", "ignore", "decimal")}
    train, labels, test = (
        _required(config, "train", "spectra.csv"),
        config.get("labels"),
        config.get("test"),
    )
    if any(isinstance(item, list) and all(map(_is_path, item)) for item in (train, test)):
        raise InputError("data.train and data.test take one file each. Join the tables first.")
    tables = [read_table(train, labels=labels, **options)]
    if _is_given(test):
        test, classes = test if isinstance(test, tuple) and len(test) == 2 else (test, None)
        if classes is None and options["label_column"] is None:
            taken = getattr(labels, "name", None)
            options["label_column"] = taken if taken in list(getattr(test, "columns", ())) else None
        options["bands"] = tables[0].band_names
        found = read_table(test, labels=classes, **options)
        tables.append(found.matched(tables[0].bands("the training table"), table_name(test)))
        _warn_of_copies(tables[0].x, tables[1].x)
    return LabelledData.from_tables(table_name(train), *share_classes(tables))


def _warn_of_copies(train: np.ndarray, test: np.ndarray) -> None:
    seen = {hash(row.astype(np.float64).tobytes()) for row in train}
    if copies := sum(hash(row.astype(np.float64).tobytes()) in seen for row in test):
        warn(
            f"{copies:,} of {len(test):,} test spectra are also in the training table, "
            "which flatters the accuracy."
        )


def read_scenes(config: Mapping[str, Any]) -> LabelledData:
    """Read the labelled pixels of one scene or several, from the keys of `data=scene`."""
    image = _required(config, "image", "scene.hdr")
    labels = label_sources(_required(config, "labels", "fields.gpkg"))
    # Suggested points have no say in how many scenes there are, or in which labels each gets.
    points = [item for item in labels if len(labels) > 1 and holds_suggested(item)]
    first = [item for item in labels if not any(item is other for other in points)]
    cubes = _cubes(image, first or labels, config)
    paired = bool(points) and isinstance(image, list) and len(image) == len(labels) > len(cubes)
    if paired and cubes[0].shape[2] >= 2 * len(image):
        warn(
            f"The {len(image)} cubes were stacked as one scene, since suggested points serve every "
            "scene. To train on each, give each a file of other labels."
        )
    if len(cubes) > 1 and first and points:
        sets = _read_with_points(first, points, cubes, config)
    else:
        sets = _read(labels, cubes, config)
    test = label_sources(config["test_labels"]) if _is_given(config.get("test_labels")) else []
    sets = share_classes(sets + (_read(test, cubes, config) if test else []))
    data = LabelledData.from_scenes(cubes, sets[: len(cubes)], sets[len(cubes) :])
    images = [path for cube in cubes for path in cube.paths]
    return replace(data, paths=[*label_paths([*labels, *test]), *images])


def _cubes(image: Any, labels: list[Any], config: Mapping[str, Any]) -> list[Cube]:
    """Open one scene, or one for each set of labels, or each cube that a pattern matches."""
    image = list(image) if isinstance(image, tuple) else image
    entries = (
        image
        if isinstance(image, list)
        else _matches(image, config.get("white"), config.get("dark"))
    )

    @cache
    def reading(number: int) -> Reading:
        return Reading.of(config, labels=label_grid(labels[number], config.get("label_variable")))

    def opened(source: Any, number: int) -> Cube:
        return open_image(source, reading(number if len(labels) == len(entries) else 0))

    several = len(entries) > 1
    if several:
        with silence():
            first, last = (opened(entries[end], end) for end in (0, -1))
        if len(entries) == len(labels):
            several = not _are_bands(first, last)
        else:
            # Listed cubes of one ground are parts of the spectrum, such as VNIR and SWIR.
            elsewhere = first.grid != last.grid and not _differ_in_resolution(first, last)
            apart = first.shape[2] == last.shape[2] and (elsewhere or len(labels) > 1)
            several = first.shape[2] > 1 and (apart or not isinstance(image, list))
    return [
        opened(entry, n)
        for n, entry in enumerate(entries if several or not entries[1:] else [image])
    ]


def _differ_in_resolution(first: Cube, last: Cube) -> bool:
    one, other = first.grid.transform, last.grid.transform
    return bool(one and other and (one.c, one.f) == (other.c, other.f) and one.a != other.a)


def _are_bands(first: Cube, last: Cube) -> bool:
    """Return whether two files cannot be two scenes, though each has a file of labels to match."""
    one, other = first.grid.transform, last.grid.transform
    if one is None or other is None or (one.c, one.f) != (other.c, other.f):
        return False
    return first.shape[2] == 1 or first.shape[2] != last.shape[2]


def _read(files: list[Any], cubes: Sequence[Cube], config: Mapping[str, Any]) -> list[Labels]:
    """Read each cube's labels: from a file of its own, or from all, which need not touch each."""
    options = label_options(config)
    if len(cubes) == 1:
        check_arrays(files, cubes[0])
        return [read_labels(files, cubes[0].grid, **options)]
    placed = all(cube.grid.transform is not None for cube in cubes)
    shared = placed and all(map(_lies_on_the_ground, files))
    if len(files) == len(cubes):
        sets = [read_labels(f, c.grid, **options) for f, c in zip(files, cubes, strict=True)]
        if shared and all(len(np.unique(labels.codes)) == 1 for labels in sets):
            warn(
                "Each scene got the one file of labels in its place in the list, and so one class. "
                "To use every file on every scene, merge them into one."
            )
        return sets
    if len(files) > 1 and not shared:
        raise InputError(
            f"Got {len(files)} files of labels for {len(cubes)} scenes. Give one for each, in the "
            "same order, or one for all."
        )
    return _read_for_all(files, cubes, options)


def _read_with_points(
    first: list[Any], points: list[Any], cubes: Sequence[Cube], config: Mapping[str, Any]
) -> list[Labels]:
    """Add suggested points to the labels of whichever scenes they lie on."""
    sets, source = _read(first, cubes, config), name_files(points)
    if len(first) > 1 and any(cube.grid.transform is None for cube in cubes):
        raise InputError(
            f"Without a georeference, nothing tells which scene the points of {source} belong to. "
            "Merge them with that scene's labels."
        )
    try:
        found = _read_for_all(points, cubes, label_options(config))
    except NoLabelsError as error:
        warn(str(error))
        return sets
    return with_answers(sets, found, source)


def _read_for_all(files: list[Any], cubes: Sequence[Cube], options: dict[str, Any]) -> list[Labels]:
    found, missed = [], {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        for number, cube in enumerate(cubes):
            try:
                found.append(read_labels(files, cube.grid, **options))
            except NoLabelsError as error:
                missed[number] = error
    if not found:
        raise missed[0]
    _warn_for_all([warning.message for warning in caught], len(found))
    for number in missed:
        warn(f"No label of {name_files(files)} lies on {cubes[number].name}.")
        found.insert(number, replace(found[0].select(np.arange(0)), shape=cubes[number].shape[:2]))
    return found


def check_arrays(labels: list[Any], cube: Cube) -> None:
    """Refuse an array of labels that is not of the cube's size."""
    for array in labels:
        shape = array.shape if isinstance(array, np.ndarray) else cube.shape
        if cube.shape[:2] not in (shape[:2], shape[-2:] if shape[:1] == (1,) else None):
            raise InputError(
                f"The labels have shape {shape}, and the cube {cube.shape}. "
                "They must be (H, W) and (H, W, B), with the bands last."
            )


def _lies_on_the_ground(labels: Any) -> bool:
    # A .json may be LabelMe's, whose shapes belong to the one picture that they were drawn on.
    if isinstance(labels, Path):
        return labels.suffix.lower() in set(SUFFIXES) - {".json"}
    return isinstance(labels, Layer)


def _warn_for_all(messages: list[Warning | str], scenes: int) -> None:
    """Pass on the scenes' warnings, but call a shape idle only if it is so in every scene."""
    idle = [message for message in messages if isinstance(message, IdleShapesWarning)]
    messages = [message for message in messages if message not in idle]
    if len(idle) == scenes:
        used = np.unique(np.concatenate([warning.used for warning in idle]))
        messages += [replace(idle[0], used=used)] if len(used) < len(idle[0].codes) else []
    for message in messages:
        warnings.warn(message, stacklevel=2)


def _matches(pattern: Any, *references: Any) -> list[Any]:
    if as_address(pattern) or not _is_path(pattern):
        return [pattern]
    paths = find_paths(pattern if isinstance(pattern, Path) else str(pattern))
    captures = without_references(distinct_rasters(paths), *references) if paths[1:] else []
    return captures or paths


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike | int)


def _is_given(value: Any) -> bool:
    """An array or a DataFrame has no truth value to ask."""
    return bool(value) if isinstance(value, str | list | tuple | int) else value is not None


def _required(config: Mapping[str, Any], key: str, example: str) -> Any:
    if not _is_given(config.get(key)):
        raise InputError(f"data={config['kind']} needs data.{key}, as in data.{key}={example}.")
    return config[key]


def _renamed(data: LabelledData, class_names: Any) -> Legend:
    """Apply `class_names`, and tell of any sign that they landed on the wrong classes."""
    given, own = _names(class_names), data.legend.names
    codes = set(np.unique(data.sites.codes).tolist())
    unnamed, unused = codes - given.keys() - own.keys(), given.keys() - codes
    if unnamed and unused:
        raise InputError(
            f"data.class_names names {list_classes(sorted(unused), Legend())}, which the labels "
            f"lack, and not {list_classes(sorted(unnamed), Legend())}. A list counts from 1: "
            f"give a mapping such as '{{{min(unnamed)}: Corn, …}}'."
        )
    changed = sorted(code for code in codes & given.keys() & own.keys() if own[code] != given[code])
    if changed:
        changes = ", ".join(f"{own[code]!r} to {given[code]!r}" for code in changed)
        warn(f"data.class_names renames {changes}.")
    return Legend(own | given, data.legend.colours)


def _names(names: Any) -> dict[int, str]:
    """Read `class_names`: a mapping from codes, or a list for the codes 1, 2, …"""
    pairs = enumerate(names, start=1) if isinstance(names, list) else (names or {})
    try:
        return {int(code): str(name) for code, name in dict(pairs).items()}
    except (TypeError, ValueError) as error:
        raise InputError(
            f"data.class_names is {names!r}. Give a list for the codes 1, 2, …, or a mapping "
            "such as {43: Corn, 65: Wheat}."
        ) from error
