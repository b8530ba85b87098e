"""What happens between epochs: annealing, early stopping, and the progress bar."""

from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import RichProgressBar

from hsi_torch.models.descent import BestEpoch


class Annealing(Callback):
    """Lets the model lower its temperature or its learning rate before each epoch."""

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        progress = trainer.current_epoch / pl_module.schedule.epochs
        pl_module.learner.anneal(trainer.optimizers[0], progress)


class KeepBestEpoch(Callback):
    """Stops when the held-out loss has stalled, and goes back to the best parameters."""

    def __init__(self) -> None:
        self.resumed: dict[str, Any] | None = None

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self.best = BestEpoch(pl_module.learner, pl_module.schedule)
        self.best.state = self.resumed or self.best.state
        trainer.should_stop = self.best.exhausted

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if (loss := self.best.review()) is not None:
            pl_module.log("held_out/loss", loss, prog_bar=True, sync_dist=True)
        trainer.should_stop = trainer.strategy.reduce_boolean_decision(self.best.exhausted)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.best.restore()

    def state_dict(self) -> dict[str, Any]:
        return self.best.state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.resumed = state_dict


class Progress(RichProgressBar):
    """Lightning's bar, with epochs counted from 1 and without the logger's version."""

    def get_metrics(self, trainer: Trainer, pl_module: Any) -> dict[str, Any]:
        return {k: v for k, v in super().get_metrics(trainer, pl_module).items() if k != "v_num"}

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        # Reading the metrics reduces them across ranks. Lightning reads them only on the rank
        # that shows the bar, which would then wait for the others for ever.
        self.get_metrics(trainer, pl_module)
        super().on_train_epoch_end(trainer, pl_module)

    def _get_train_description(self, current_epoch: int) -> str:
        epochs = self.trainer.max_epochs
        return "Fitting" if epochs == 1 else f"Epoch {current_epoch + 1}/{epochs}"
