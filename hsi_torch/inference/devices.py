"""Putting a user's model on the device that is to map with it."""

from copy import deepcopy

import torch

from hsi_torch.core.hardware import choose_device
from hsi_torch.core.precision import in_full_precision
from hsi_torch.models.classifier import Classifier


@in_full_precision
def on_device(
    model: Classifier, name: str | torch.device | None = None, copy: bool = False
) -> Classifier:
    """Return the model on the named device. If it has to move, a copy does.

    Args:
        name: As for `choose_device`. Under None or `auto`, a model that is on a GPU stays there.
        copy: Return a copy even if it need not move.
    """
    own = model.centre.device
    if name not in (None, "auto"):
        device = choose_device(str(name))
    else:
        device = choose_device("auto") if own.type == "cpu" else own
    return deepcopy(model).to(device) if copy or device != own else model
