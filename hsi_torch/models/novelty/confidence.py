"""The chance that a pixel's class is right, given that its cover may be none of the classes."""

from numbers import Real
from typing import Any

import torch
from torch import Tensor

from hsi_torch.errors import InputError
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.novelty.novelty import Novelty

_EVEN_ODDS = 249  # the odds of the novelty at which a pixel is as likely unknown as known


def novelty_of(model: Classifier) -> Novelty | None:
    """Return the module that measures a model's novelty, if it has one."""
    found = getattr(model, "novelty", None)
    return found if isinstance(found, Novelty) else None


def check_novelty(model: Classifier) -> None:
    """Refuse a model that has none."""
    if novelty_of(model) is None:
        raise InputError(
            "This model cannot tell novelty or unknown pixels: it was fitted to a table, or "
            "comes from an earlier version. Train one on a scene."
        )


def check_unknown(unknown: Any, model: Classifier) -> None:
    """Refuse a limit of novelty that is none, or that this model cannot apply."""
    if unknown is None:
        return
    if not (isinstance(unknown, Real) and 0 < float(unknown) < 1):
        raise InputError(
            f"unknown is {unknown!r}. Give the novelty above which a pixel gets no class: "
            "a number between 0 and 1, such as 0.99."
        )
    check_novelty(model)


def confidence_of(index: Tensor, scores: Tensor, novelty: Tensor | None) -> Tensor:
    """Return the probability of each pixel's class, times that of its being of a known class.

    The second is 0.999 at a novelty of 0.9, 0.86 at 0.99, a half at 0.996 and 0.06 at 0.999.

    >>> scores = torch.tensor([[0.8, 0.2]]).log()
    >>> confidence_of(torch.tensor([0]), scores, torch.tensor([0.996]))
    tensor([0.4000])

    Args:
        index, scores: From `predict_with_scores`. Where there is no class, the result is NaN.
    """
    chosen = scores.gather(-1, index.clamp(min=0)[..., None])[..., 0].exp()
    if novelty is not None:
        chosen = chosen / (1 + (novelty / (1 - novelty) / _EVEN_ODDS).square())
    return chosen.where(index >= 0, torch.nan)
