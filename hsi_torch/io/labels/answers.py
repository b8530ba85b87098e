"""The points of `hsi-suggest` when they come back, filled in or not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsi_torch.core.class_names import MISSING, clean, encode_classes
from hsi_torch.core.legend import Legend
from hsi_torch.core.progress import silence
from hsi_torch.errors import warn
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels.classes import list_classes, share_classes
from hsi_torch.io.labels.fields import answer_field
from hsi_torch.io.labels.joining import merged
from hsi_torch.io.labels.labels import Labels, NoLabelsError
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.marks import marked
from hsi_torch.io.labels.shapes import rasterise
from hsi_torch.io.labels.vectors import name_layers, place


def read_answers(layers: Sequence[Layer], grid: Grid, column: str | None) -> Labels:
    """Return the labels of layers that have our marks, and tell of the points left blank."""
    source, values, shapes = name_layers(layers), [], []
    for layer in layers:
        field = answer_field(layer, column)
        cells = layer.fields[field].tolist() if field else [None] * len(layer.shapes)
        filled = np.array([clean(cell).casefold() not in MISSING for cell in cells])
        values += [cell for cell, kept in zip(cells, filled, strict=True) if kept]
        shapes += [place(layer, filled, grid)] if filled.any() else []
    total = sum(len(layer.shapes) for layer in layers)
    if not values:
        raise NoLabelsError(
            f"None of the {total:,} points in {source} has a class yet. Were the edits saved?"
        )
    if len(values) < total:
        warn(f"{total - len(values):,} of the {total:,} points in {source} are blank, and skipped.")
    _, codes, legend = encode_classes(values, f"The class field of {source}")
    named = bool(legend.names)
    labels = rasterise(np.concatenate(shapes), codes, grid, legend, named=named, source=source)
    return replace(labels, suggested=np.isin(labels.pixels, suggested_pixels(layers, grid)))


def suggested_pixels(layers: Sequence[Layer], grid: Grid) -> np.ndarray:
    """Return the pixels that were suggested, whether or not they got a class."""
    with silence():
        shapes = [place(layer, rows, grid) for layer in layers if (rows := marked(layer)).any()]
        flat = np.concatenate([np.empty(0, object), *shapes])
        try:
            codes = np.zeros(len(flat), np.int64)
            return rasterise(flat, codes, grid, Legend(), named=False, source="").pixels
        except NoLabelsError:
            return np.arange(0)


def with_answers(first: list[Labels], answers: list[Labels], source: str) -> list[Labels]:
    """Join filled-in points to the first labels of each scene, whose classes keep their codes."""
    if all(labels.named for labels in first):
        answers = [_as_names(labels) for labels in answers]
    shared = share_classes([*first, *answers])
    first, answers = shared[: len(first)], shared[len(first) :]
    old, given = (np.concatenate([labels.codes for labels in sets]) for sets in (first, answers))
    if len(new := np.setdiff1d(given, old)):
        classes = list_classes(new, shared[0].legend)
        warn(f"The points of {source} add {classes} to the other labels.")
    return [
        merged([labels, points], f"{source} and the other labels") if len(points) else labels
        for labels, points in zip(first, answers, strict=True)
    ]


def _as_names(labels: Labels) -> Labels:
    """Among names, a number is a name too."""
    names = {code: str(code) for code in np.unique(labels.codes).tolist()}
    return labels if labels.named else replace(labels, legend=Legend(names), named=True)
