"""The fields by which the points of `hsi-suggest` are known again.

They are fields, and not metadata or a layer's name, since those alone outlast editing, merging and
export to another format. Each name fits a shapefile.
"""

import numpy as np

from hsi_torch.core.class_names import MISSING, clean
from hsi_torch.io.labels.layer import Layer

RANK, GUESS = "hsi_rank", "hsi_guess"  # of a point that was chosen to improve a model
CHECK = "hsi_check"  # the number of a point that was drawn to test a map
MARKS = (RANK, GUESS, CHECK)


def is_mark(field: str) -> bool:
    """Return whether a field is one of ours, and so never the class."""
    return field.casefold() in MARKS


def has_marks(layer: Layer) -> bool:
    """Return whether a layer came from `hsi-suggest`, at least in part."""
    return any(map(is_mark, layer.fields))


def marked(layer: Layer, marks: tuple[str, ...] = (RANK, GUESS)) -> np.ndarray:
    """Return which shapes have a value in one of `marks`: by default, which were suggested."""
    found = np.zeros(len(layer.shapes), bool)
    for field, values in layer.fields.items():
        if field.casefold() in marks:
            found |= [clean(value).casefold() not in MISSING for value in values.tolist()]
    return found


def is_suggested(layer: Layer) -> bool:
    """Tell suggested points, perhaps with some of the user's own, from a layer of other labels."""
    import shapely

    chosen = marked(layer)
    return bool(chosen.any() and (shapely.get_dimensions(layer.shapes[~chosen]) <= 0).all())
