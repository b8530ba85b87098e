"""What happens between epochs: early stopping, and the progress bar."""

from copy import deepcopy
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import RichProgressBar

from hsi_torch.models.gradient_training import BestEpoch


class KeepBestEpoch(Callback):
    """Stops when the held-out loss has stalled, and goes back to the best parameters."""

    def __init__(self) -> None:
        self.resumed: dict[str, Any] | None = None

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        self.best = BestEpoch(pl_module.learner, pl_module.schedule)
        self.best.state = self.resumed or self.best.state

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        trainer.should_stop = self.best.exhausted

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if (loss := self.best.review()) is not None:
            pl_module.log("held_out/loss", loss, prog_bar=True, sync_dist=True)
        trainer.should_stop |= trainer.strategy.reduce_boolean_decision(self.best.exhausted)

    def on_fit_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.best.restore()

    def state_dict(self) -> dict[str, Any]:
        return self.best.state

    def on_load_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        self.resumed = kept = checkpoint["callbacks"][self.state_key]
        names = dict(pl_module.learner.named_parameters()).keys()
        if kept["parameters"] and kept["parameters"].keys() != names:
            # They are of an earlier format, which a model knows how to load.
            twin, prefix = deepcopy(pl_module.learner), "model.classifier."
            stored = checkpoint["state_dict"].items()
            state = {name.removeprefix(prefix): t for name, t in stored if name.startswith(prefix)}
            twin.load_state_dict(state | kept["parameters"])
            kept["parameters"] = {name: t.detach() for name, t in twin.named_parameters()}


class Progress(RichProgressBar):
    """Lightning's bar, with epochs counted from 1 and without the logger's version."""

    def get_metrics(self, trainer: Trainer, pl_module: Any) -> dict[str, Any]:
        return {k: v for k, v in super().get_metrics(trainer, pl_module).items() if k != "v_num"}

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        # Reading the metrics reduces them across ranks. Lightning reads them only on the rank
        # that shows the bar, which would then wait for the others for ever.
        self.get_metrics(trainer, pl_module)
        super().on_train_epoch_end(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.teardown(trainer, pl_module, "fit")  # to make way for the stages that follow

    def _get_train_description(self, current_epoch: int) -> str:
        return f"Epoch {current_epoch + 1}/{self.trainer.max_epochs}"
