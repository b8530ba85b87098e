"""Where the class of a shape is written: in one of its fields, or in its layer's name."""

import re
from collections.abc import Sequence

import numpy as np

from hsi_torch.core.class_names import clean
from hsi_torch.errors import InputError, suggest, warn
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.marks import MARKS, has_marks, is_mark, marked
from hsi_torch.io.tables.headings import is_class_name

LAYER = "layer"  # as label_column, the name of each shape's layer or file
_IDS = ("id", "fid", "gid", "objectid", "ogc_fid", "pk_uid", "globalid")
_SHAPEFILE_NAME = 10  # characters
_TITLES = ("name", "description")
# What Google Earth calls a shape that was not given a name.
_UNTITLED = re.compile(r".*(untitled|sans titre|unbenannt|sin título|sem título).*", re.I)


def class_values(layers: Sequence[Layer], column: str | None) -> tuple[list[np.ndarray], str]:
    """Return the class of every shape of each layer, and what the user would call that field."""
    chosen = _class_fields(layers, column)
    values = [
        layer.fields[field] if field else np.full(len(layer.shapes), layer.name, dtype=object)
        for layer, field in zip(layers, chosen, strict=True)
    ]
    return values, next(filter(None, chosen), LAYER)


def answer_field(layer: Layer, column: str | None) -> str | None:
    """Return the field for the class in a layer from `hsi-suggest`; None if all are empty.

    Args:
        column: That of the other labels, which this layer need not have.
    """
    if column is not None:
        column = str(column)
        if is_mark(column):
            raise InputError(f"{column} is written by hsi-suggest, and is never the class.")
        if found := _find(layer, column) or _find(layer, column[:_SHAPEFILE_NAME]):
            return found
    fields = [field for field in layer.fields if is_class_name(field)] or _fitting(layer)
    if len(fields) > 1:
        # The class comes first, and a user adds fields after it. But a merged layer has any order.
        if not marked(layer, MARKS).all():
            raise _several(layer, fields)
        fields = [field for field in fields if field in _fitting(layer)] or fields
    return fields[0] if fields else None


def class_field(layers: Sequence[Layer], column: str | None) -> tuple[str, np.dtype] | None:
    """Return the name and the type of the field that holds the class, if one does."""
    drawn = [layer for layer in layers if not has_marks(layer)]
    chosen = _class_fields(drawn, column) if drawn else [answer_field(x, column) for x in layers]
    for layer, field in zip(drawn or layers, chosen, strict=True):
        if field:
            values = layer.fields[field]
            if values.dtype.kind == "f" and np.isnan(values).any():  # whole numbers, with nulls
                return field, np.dtype(np.int64)
            return field, values.dtype if values.dtype.kind in "iuf" else np.dtype(object)
    return None


def is_one_class(layer: Layer) -> bool:
    """Return whether a layer is named for its class: no field says anything else."""
    values = [_distinct(layer, field) for field in _fitting(layer)]
    return not values or any({v.casefold() for v in vs} == {layer.name.casefold()} for vs in values)


def _class_fields(layers: Sequence[Layer], column: str | None) -> Sequence[str | None]:
    if column is not None:
        return _named_field(layers, str(column))
    return [_only_field(layers[0])] if len(layers) == 1 else _telling_field(layers)


def _named_field(layers: Sequence[Layer], column: str) -> list[str | None]:
    chosen = [_find(layer, column) for layer in layers]
    if not any(chosen) and column != LAYER:
        layer = layers[0]
        remedy = suggest(column, layer.fields) if layer.fields else "Add one for the class."
        raise InputError(f"{layer.source} has no field {column!r}. {remedy}")
    if column != LAYER:
        _tell_of_names([layer for layer, field in zip(layers, chosen, strict=True) if not field])
    return chosen


def _only_field(layer: Layer) -> str:
    fitting = _fitting(layer) or [
        f for f, values in layer.fields.items() if _may_be_classes(values)
    ]
    if not fitting:
        raise InputError(
            f"{layer.source} has no field of names or whole numbers. Add one for the class, or "
            f"give label_column={LAYER} if all its shapes are of the class {layer.name!r}."
        )
    if len(fitting) > 1:
        raise _several(layer, fitting)
    return fitting[0]


def _telling_field(layers: Sequence[Layer]) -> list[str | None]:
    """Find the field that tells the classes of several layers apart, if their names do not."""
    headed = [[field for field in _fitting(layer) if is_class_name(field)] for layer in layers]
    for layer, fields in zip(layers, headed, strict=True):
        if len(fields) > 1:
            raise _several(layer, fields)
    chosen = [fields[0] if fields else None for fields in headed]
    found = [_distinct(layer, field) for layer, field in zip(layers, chosen, strict=True) if field]
    # A burn value, the same in every file, is no class.
    if found and not all(values == found[0] and _is_one_number(values) for values in found):
        _tell_of_names([layer for layer, field in zip(layers, chosen, strict=True) if not field])
        return chosen
    likely = [field for field in _fitting(layers[0]) if _groups_shapes(layers, field)]
    if not likely or all(map(is_one_class, layers)):
        _tell_of_names([layer for layer in layers if not (likely and is_one_class(layer))])
        return [None] * len(layers)
    if len(likely) > 1:
        raise _several(
            layers[0],
            likely,
            f", or give label_column={LAYER} for the names of the files or layers",
        )
    warn(
        f"The class is taken from the field {likely[0]!r} ({_examples(layers, likely[0])}). To "
        f"take the names of the files or layers instead, give label_column={LAYER}."
    )
    return [_find(layer, likely[0]) for layer in layers]


def _groups_shapes(layers: Sequence[Layer], name: str) -> bool:
    """A class is in every layer, has several values, and is shared by shapes of one layer."""
    fields = [_find(layer, name) for layer in layers]
    if not all(field in _fitting(layer) for layer, field in zip(layers, fields, strict=True)):
        return False
    filled = [
        _filled(layer.fields[str(field)]) for layer, field in zip(layers, fields, strict=True)
    ]
    distinct, shapes = sum(len(set(values)) for values in filled), sum(map(len, filled))
    values = {value for values in filled for value in values}
    # With one shape in each layer nothing can repeat, and only a word may be a class.
    is_word = name.casefold() not in _TITLES and not any(map(str.isdigit, values))
    return len(values) > 1 and (3 * distinct <= 2 * shapes or (shapes == len(layers) and is_word))


def _tell_of_names(layers: Sequence[Layer]) -> None:
    if layers:
        names = list(dict.fromkeys(layer.name for layer in layers))
        warn(
            f"These classes are named after their file or layer: {_some(names, 12)}. If a field "
            "holds the class, choose it with label_column."
        )


def _several(layer: Layer, fields: list[str], otherwise: str = "") -> InputError:
    examples = ", ".join(f"{field} ({_examples([layer], field)})" for field in fields)
    return InputError(
        f"Several fields of {layer.source} could be the class: {examples}. "
        f"Choose one with label_column{otherwise}."
    )


def _find(layer: Layer, name: str) -> str | None:
    same = [field for field in layer.fields if field.casefold() == name.casefold()]
    return name if name in same else next(iter(same), None)


def _fitting(layer: Layer) -> list[str]:
    return [
        field
        for field, values in layer.fields.items()
        if field.casefold() not in (*_IDS, *MARKS) and _may_be_classes(values) and _filled(values)
    ]


def _may_be_classes(values: np.ndarray) -> bool:
    if values.dtype.kind == "f":  # whole numbers come as floats when some are null
        known = values[~np.isnan(values)]
        return len(known) > 0 and bool((known == known.round()).all())
    return values.dtype.kind in "iuOU" and any(clean(value) for value in values)


def _filled(values: np.ndarray) -> list[str]:
    return [text for text in map(clean, values.tolist()) if text and not _UNTITLED.fullmatch(text)]


def _distinct(layer: Layer, field: str) -> set[str]:
    return set(_filled(layer.fields[field]))


def _is_one_number(values: set[str]) -> bool:
    return len(values) == 1 and next(iter(values)).isdigit()


def _examples(layers: Sequence[Layer], name: str) -> str:
    values = (v for layer in layers for v in _filled(layer.fields[str(_find(layer, name))]))
    return _some(list(dict.fromkeys(values)), 3)


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most] + ["…"] * (len(names) > most))
