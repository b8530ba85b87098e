"""The Lightning module for a user's own network and `Trainer`."""

import math
from typing import Any

from torch import Tensor, nn
from torch.utils.data import Subset

from hsi_torch.data.inputs import Inputs
from hsi_torch.errors import InputError, NotFittedError, check_number
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.networks.learner import NetworkLearner, check_scores, middle_scores
from hsi_torch.training.modules import GradientTraining


class ClassificationTask(GradientTraining, NetworkLearner):
    """Trains a network by cross-entropy, and cools each `SoftBHC` in it from first step to last.

    It logs `loss` and `accuracy` under `train/`, `val/` and `test/`. Its `state_dict` also holds
    how its `SceneDataset` made the inputs, so a checkpoint maps without the training data.

    Args:
        network: Maps a batch to log-posteriors or logits `(N, C)`; or to an image of them,
            `(N, C, h, w)`, of which the middle pixel counts.
        learning_rate: Of AdamW. For another optimizer, override `configure_optimizers`.
        weight_decay: Of AdamW.
    """

    def __init__(
        self, network: nn.Module, learning_rate: float = 0.003, weight_decay: float = 0.0
    ) -> None:
        super().__init__()
        check_number("learning_rate", learning_rate, least=0)
        check_number("weight_decay", weight_decay, least=0)
        if not isinstance(network, nn.Module) or next(network.parameters(), None) is None:
            raise InputError(
                "The network must be a torch module that has parameters. A classifier has none "
                "before it is fitted; the layers of hsi_torch.nn have them from the start."
            )
        self.save_hyperparameters(ignore="network")
        self.network = network
        self.inputs: Inputs | None = None

    @property
    def learner(self) -> NetworkLearner:
        return self

    def forward(self, x: Tensor) -> Tensor:
        """Return log-posteriors `(N, C)`."""
        return middle_scores(self.network(x)).log_softmax(-1)

    def classifier(self) -> Classifier:
        """Return a copy of the network as it now is, as a model to map with or to save."""
        if self.inputs is None:
            raise NotFittedError(
                "This task has not been trained on a SceneDataset. Train it, load its checkpoint, "
                "or call dataset.classifier(network)."
            )
        return self.inputs.before(self.network)

    def configure_callbacks(self) -> Any:
        return []  # when to stop is for the user's Trainer to say

    def on_train_start(self) -> None:
        self.inputs = _inputs_of(self.trainer.train_dataloader)
        self._steps = self.trainer.estimated_stepping_batches
        if self.trees and not 0 < self._steps < math.inf:
            raise InputError("A SoftBHC cools until the last step. Set max_epochs or max_steps.")

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        self._anneal(min(self.global_step / max(self._steps - 1, 1), 1))

    def on_validation_start(self) -> None:
        if self.trainer.sanity_checking:  # which comes before `on_train_start`
            self.inputs = _inputs_of(self.trainer.val_dataloaders)
        else:
            self._check_inputs(self.trainer.val_dataloaders)

    def on_test_start(self) -> None:
        self._check_inputs(self.trainer.test_dataloaders)

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        self._record("val", self.figures(*batch), batch)

    def test_step(self, batch: tuple[Tensor, Tensor]) -> None:
        self._record("test", self.figures(*batch), batch)

    def predict_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        return self(batch[0])

    def get_extra_state(self) -> dict[str, Any]:
        return self.inputs.state() if self.inputs else {}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.inputs = Inputs.from_state(state) if state else None

    def _batch_scores(self, *batch: Tensor) -> Tensor:
        scores = self(batch[0])
        if self.inputs:
            check_scores(scores, len(self.inputs.steps.classes), batch[0])
        return scores

    def _record(self, stage: str, figures: dict[str, Tensor], batch: Any, number: int = 0) -> None:
        named = {f"{stage}/{name}": value for name, value in figures.items()}
        self.log_dict(named, on_step=False, on_epoch=True, sync_dist=True, batch_size=len(batch[0]))

    def _check_inputs(self, loader: Any) -> None:
        given = _inputs_of(loader)
        if self.inputs and given and not self.inputs.matches(given):
            raise InputError(
                "These data have other classes, patches or fitted features than the network was "
                "trained on. Use the data module of its training, or map the cube with "
                "predict_cube(task.classifier(), cube)."
            )


def _inputs_of(loader: Any) -> Inputs | None:
    dataset = getattr(loader, "dataset", None)
    while isinstance(dataset, Subset):
        dataset = dataset.dataset
    inputs = getattr(dataset, "inputs", None)
    return inputs if isinstance(inputs, Inputs) else None
