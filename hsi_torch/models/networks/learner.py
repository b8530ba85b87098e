"""How any network is trained: the same in a classifier's fit as under a user's own `Trainer`."""

from typing import Any

import torch
from torch import Tensor, nn

from hsi_torch.errors import InputError
from hsi_torch.models.gradient_training import Learner
from hsi_torch.models.optimizers import AdamW
from hsi_torch.nn.soft_bhc import SoftBHC


class NetworkLearner(Learner):
    """Minimises the cross-entropy of `network` by AdamW, and cools each `SoftBHC` in it.

    Attributes:
        hparams: Holds `learning_rate` and `weight_decay`, as that of a Lightning module does.
    """

    network: Any
    hparams: Any

    @property
    def trees(self) -> list[SoftBHC]:
        return [layer for layer in self.network.modules() if isinstance(layer, SoftBHC)]

    def loss(self, *batch: Tensor) -> Tensor:
        return self.figures(*batch)["loss"]

    def figures(self, *batch: Tensor) -> dict[str, Tensor]:
        scores, index = self._batch_scores(*batch), batch[1]
        right = (scores.argmax(1) == index).float().mean()
        return {"loss": nn.functional.nll_loss(scores, index), "accuracy": right}

    def optimizer(self, schedule: Any) -> torch.optim.Optimizer:
        rate, decay = self.hparams["learning_rate"], self.hparams["weight_decay"]
        return AdamW(self.parameters(), rate, weight_decay=decay)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        for tree in self.trees:
            tree.cool(progress)

    def _batch_scores(self, *batch: Tensor) -> Tensor:
        """Return the log-posteriors `(N, C)` of a batch: inputs, class indices, and any more."""
        raise NotImplementedError


def middle_scores(scores: Tensor) -> Tensor:
    """Return a network's scores `(N, C)`; of an image `(N, C, h, w)`, its middle pixel's."""
    return scores[..., scores.shape[2] // 2, scores.shape[3] // 2] if scores.ndim == 4 else scores


def check_scores(scores: Any, classes: int, x: Tensor) -> None:
    """Refuse what is not one score for each class and each of the pixels or patches `x`."""
    gave = tuple(scores.shape) if isinstance(scores, Tensor) else f"a {type(scores).__name__}"
    if isinstance(gave, str) or len(gave) not in (2, 4) or gave[:2] != (x.shape[0], classes):
        raise InputError(
            f"The labels have {classes} classes, so the network must give scores (N, {classes}), "
            f"or an image (N, {classes}, h, w) of them. For {tuple(x.shape)} it gave {gave}."
        )
