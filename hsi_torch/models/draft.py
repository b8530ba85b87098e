"""Predictions that a compiled graph can make: with no wait, and no size that depends on values."""

from typing import NamedTuple

from torch import Tensor

OPEN = -2  # the class index of a pixel that a draft has not decided


class Draft(NamedTuple):
    """What `predict_with_scores` gives, but for the few pixels that need work of another shape.

    Attributes:
        indices: Of the classes, `(...)`, with −1 for no class and `OPEN` for those pixels.
        scores: Log-posteriors `(..., C)`, if they were asked for.
        seen: What the model needs to settle them, `(..., F)`. None if it never leaves any.
    """

    indices: Tensor
    scores: Tensor | None
    seen: Tensor | None = None
