"""Networks of threshold-logic units."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from hsi_torch.core.pixels import has_data
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.scale import Scale
from hsi_torch.models.gradient_training import GradientClassifier, Schedule
from hsi_torch.models.optimizers import Adam
from hsi_torch.nn.dense import DenseStack, checked_widths, propagate
from hsi_torch.samples.sample import Sample

_LAST_GAIN = 20.0
_LEARNING_RATE = 0.2
_BATCH_SIZE = 512
_CERTAINTY = 10.0  # the log-odds of a given network's answer


class ThresholdNetwork(GradientClassifier):
    """A network of units that fire when wᵀx ≥ θ.

    Two classes have one output unit, which fires for the higher code. More classes have one each,
    and the greatest wᵀx − θ wins. It is trained with sigmoid units of rising gain, from several
    starts, and the start with the fewest errors once hardened is kept. `predict` uses the hard
    units, and `forward` the sigmoid ones; a given network has only hard ones.

    Args:
        hidden: The widths of the hidden layers, if it is to be trained.
        weights: To give the network instead: for each layer, a list of weights for each unit.
        thresholds: With them, for each layer, the θ of each unit.
    """

    def __init__(
        self,
        hidden: Sequence[int] = (2,),
        weights: Sequence[Any] | None = None,
        thresholds: Sequence[Any] | None = None,
        starts: int = 16,
        epochs: int = 100,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_number("starts", starts, least=1, whole=True)
        check_number("epochs", epochs, least=1, whole=True)
        check_number("seed", seed, whole=True)
        self.hidden, self.weights, self.thresholds = checked_widths(hidden), weights, thresholds
        self.starts, self.epochs, self.seed = starts, epochs, seed
        self._gain = 1.0
        self._depth = len(self.hidden) + 1 if self.descends else len(self._given()) // 2
        self.layers: Any = None

    @property
    def descends(self) -> bool:
        return self.weights is None and self.thresholds is None

    def units(self) -> list[tuple[Tensor, Tensor]]:
        """Return each layer's weights `(units, inputs)` and thresholds, in the pixels' units."""
        self.check_fitted()
        found = [parameter.detach()[0] for parameter in self.layers.tensors()]
        return [(w.T, -bias[0]) for w, bias in zip(found[::2], found[1::2], strict=True)]

    def start(self, sample: Sample) -> Schedule:
        x = Scale().fit_sample(sample)(sample.x)
        widths = [sample.bands, *self.hidden, _outputs(sample)]
        self.layers = DenseStack(widths, self.starts, self.seed, x.device, x.dtype)
        return Schedule((x, sample.index), None, self.epochs, _BATCH_SIZE, seed=self.seed)

    def loss(self, *batch: Tensor) -> Tensor:
        x, index = batch
        outputs = propagate(self.layers.tensors(), x, lambda sums: (self._gain * sums).sigmoid())
        scores = _per_class(outputs)
        return functional.cross_entropy(scores.flatten(0, 1), index.repeat(self.starts))

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        return Adam(self.parameters(), fused=True)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        self._gain = _LAST_GAIN**progress
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - progress)

    @torch.no_grad()
    def finish(self, sample: Sample) -> None:
        """Fold the scaling and the gain into the weights, and keep the best start."""
        scale = Scale().fit_sample(sample)
        found = [parameter.to(sample.x) for parameter in self.layers.tensors()]
        found[0] = found[0] / scale.spread[:, None]
        found[1] = found[1] - scale.centre[None] @ found[0]
        found[:-2] = [_LAST_GAIN * parameter for parameter in found[:-2]]
        errors = (_hard_answers(found, sample.x) != sample.index).sum(1)
        soft = _per_class(propagate(found, sample.x, torch.sigmoid)).softmax(-1)
        sureness = soft[:, torch.arange(len(sample)), sample.index].mean(1)  # breaks ties
        self.layers.assign([parameter[(errors - sureness).argmin(), None] for parameter in found])

    def _fit(self, sample: Sample) -> None:
        if self.descends:
            return super()._fit(sample)
        given = self._given()
        inputs, outputs = given[0].shape[1], given[-1].shape[2]
        if (inputs, outputs) != (sample.bands, _outputs(sample)):
            raise InputError(
                f"The given network has {inputs} inputs and {outputs} output units, but these "
                f"{len(sample.classes)} classes need {sample.bands} and {_outputs(sample)}."
            )
        self.layers = self._blank()
        self.layers.assign([parameter.to(sample.x) for parameter in given])

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if self.layers is None and "layers.0.weight" in stored:
            self.layers = self._blank(stored["layers.0.weight"].device)

    def _blank(self, device: torch.device | None = None) -> DenseStack:
        return DenseStack([1] * (self._depth + 1), 1, self.seed, device)

    def _scores(self, x: Tensor) -> Tensor:
        if self.descends:
            sums = propagate(self.layers.tensors(), x.double(), torch.sigmoid)
            return _per_class(sums)[0].to(x.dtype)
        # The zeros carry NaN pixels through.
        zeros = torch.zeros_like(x[:, :1]).where(has_data(x)[:, None], torch.nan)
        zeros = zeros.expand(-1, len(self.classes))
        return zeros + torch.zeros_like(zeros).scatter(1, self._decide(x)[:, None], _CERTAINTY)

    def _decide(self, x: Tensor) -> Tensor:
        return _hard_answers(self.layers.tensors(), x)[0]

    def _given(self) -> list[Tensor]:
        """Return the settings as the parameters of one network, or refuse them."""
        parameters: list[Tensor] = []
        try:
            for rows, cuts in zip(self.weights or [], self.thresholds or [], strict=True):
                weight, cut = (torch.as_tensor(v, dtype=torch.float64) for v in (rows, cuts))
                inputs = parameters[-1].shape[-1] if parameters else weight.shape[-1]
                if (
                    weight.shape != (cut.numel(), inputs)
                    or not (weight.sum() + cut.sum()).isfinite()
                ):
                    raise ValueError
                parameters += [weight.T[None], -cut.reshape(1, 1, -1)]
        except (TypeError, ValueError, IndexError):
            parameters = []
        if not parameters:
            raise InputError(
                "Give each layer a list of weights for each unit, and a threshold for each unit, "
                "such as weights=[[[1, 0], [0, 1]], [[1, 1]]] and thresholds=[[5, 7], [2]]."
            )
        return parameters


def _outputs(sample: Sample) -> int:
    return 1 if len(sample.classes) == 2 else len(sample.classes)


def _per_class(sums: Tensor) -> Tensor:
    return functional.pad(sums, (1, 0)) if sums.shape[-1] == 1 else sums


def _hard_answers(parameters: Sequence[Tensor], x: Tensor) -> Tensor:
    sums = propagate(parameters, x.double(), lambda sums: (sums >= 0).double())
    return (sums[..., 0] >= 0).long() if sums.shape[-1] == 1 else sums.argmax(-1)
