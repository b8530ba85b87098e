"""A small network that learns to answer as a slow classifier does."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hsi_torch.core.pixels import is_plain
from hsi_torch.errors import check_number
from hsi_torch.models.gradient_training import GradientClassifier, Schedule
from hsi_torch.models.optimizers import Adam
from hsi_torch.samples.sample import Sample

_BATCH = 256
_STEPS = 1000  # from ten classes up. Fewer classes are learned as well in fewer, longer steps.
_RATE = 0.02
_DAMP = 0.01
_SEEN = 0.999  # of the transfer set's pixels, which lie within the radius
_LABEL_ODDS = 6.0


class Student(GradientClassifier):
    """A·x + B·relu(W·x + b) + c, faded by (R/r)⁴ where the pixel's radius r exceeds R.

    It is fitted to a teacher's scores on many pixels, labelled or not. A network grows ever surer
    away from what it has seen. So r is the distance from the mean of the transfer set, in
    deviations, and R that within which that set lies. Beyond it the scores fade to those of chance.

    Args:
        hidden: The width of the hidden layer.

    Attributes:
        transfer_set: Pixels `(N, F)` and the teacher's scores `(N, C)`, which the next fit uses up.
            Without them it learns from the labels.
        first: W and b, `(hidden, F + 1)`.
        second: A, c and B, `(C, F + 1 + hidden)`.
        radial: The weight of each feature's square in (r/R)².
    """

    first: nn.Parameter
    second: nn.Parameter
    radial: Tensor

    def __init__(self, hidden: int = 64, seed: int = 0) -> None:
        super().__init__()
        check_number("hidden", hidden, least=1, most=4096, whole=True)
        check_number("seed", seed, whole=True)
        self.hidden, self.seed = hidden, seed
        self.transfer_set: tuple[Tensor, Tensor] | None = None
        self.declare("radial", parameters=("first", "second"))

    @property
    def scratch(self) -> int:
        return 2 * self.bands + self.hidden + len(self.classes)

    def start(self, sample: Sample) -> Schedule:
        labels = _LABEL_ODDS * nn.functional.one_hot(sample.index, len(sample.classes))
        x, scores = self.transfer_set or (sample.x, labels)
        x, self.transfer_set = x.double(), None
        self.centre = x.mean(0)
        x = x - self.centre
        variances = x.square().mean(0)
        radial = torch.where(variances > 1e-12 * variances.max(), 1 / variances, 0)
        seen = (x.square() @ radial).quantile(_SEEN)
        labelled = ((sample.x - self.centre).square() @ radial).max()
        self.radial = radial / seen.maximum(labelled).clamp(min=1e-30)

        # It trains on nearly white features. `finish` folds this matrix into the layers.
        scaled = x * radial.sqrt()
        spreads, turn = torch.linalg.eigh(scaled.T @ scaled / len(x))
        self._whitening = radial.sqrt()[:, None] * turn / (spreads + _DAMP).sqrt()
        inputs = nn.functional.pad(x @ self._whitening, (0, 1), value=1).float()

        generator = torch.Generator().manual_seed(self.seed)
        first = torch.randn(self.hidden, inputs.shape[1], generator=generator)
        self.first = nn.Parameter(first.to(x.device) / inputs.shape[1] ** 0.5)
        # The linear part starts as the least-squares fit, which is often most of the answer.
        scores = scores.float()
        system = inputs.T @ inputs
        system.diagonal().add_(1e-4 * len(x))
        linear = torch.linalg.solve(system, inputs.T @ (scores - scores.mean(1, keepdim=True)))
        self.second = nn.Parameter(nn.functional.pad(linear.T, (0, self.hidden)).contiguous())
        epochs = math.ceil(self._effort * _STEPS / math.ceil(len(x) / _BATCH))
        return Schedule((inputs, scores.softmax(1)), None, epochs, _BATCH, seed=self.seed)

    def loss(self, *batch: Tensor) -> Tensor:
        return nn.functional.cross_entropy(self._network(batch[0]), batch[1])

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        return Adam(self.parameters(), _RATE, betas=(0.9, 0.99), fused=True)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        optimizer.param_groups[0]["lr"] = (
            _RATE / self._effort**0.5 * (1 + math.cos(math.pi * progress)) / 2
        )

    @torch.no_grad()
    def finish(self, sample: Sample) -> None:
        whitening = self.__dict__.pop("_whitening")
        for layer in (self.first, self.second):
            layer[:, : self.bands] = layer[:, : self.bands].double() @ whitening.T

    def of_parts(self, parts: Sequence[Tensor]) -> Tensor:
        """Return the scores `(N, C)` of features that come in some parts, each `(N, ·)`."""
        dtype, bands = parts[0].dtype, self.bands
        # In units of R, one pass gives what both the layers and the radius need.
        unit = self.radial.sqrt().to(dtype)
        x = _scaled(parts, self.centre.to(dtype), unit)
        excess = torch.linalg.vector_norm(x, dim=1, keepdim=True).clamp(min=1).square().square()
        # A feature that has no unit never varied, and has no weights either.
        back = unit.reciprocal().where(unit > 0, 0)
        second = self.second.to(dtype)
        rows = torch.cat([self.first.to(dtype), second[:, : bands + 1]])
        both = torch.addmm(rows[:, bands], x, (rows[:, :bands] * back).T)
        hidden, linear = both[:, : self.hidden].relu(), both[:, self.hidden :]
        return torch.addmm(linear, hidden, second[:, bands + 1 :].T) / excess

    def _scores(self, x: Tensor) -> Tensor:
        return self.of_parts([x])

    @property
    def _effort(self) -> float:
        return min(max(len(self.classes) / 10, 0.4), 1)

    def _network(self, inputs: Tensor) -> Tensor:
        hidden = (inputs @ self.first.to(inputs.dtype).T).relu()
        return torch.cat([inputs, hidden], 1) @ self.second.to(inputs.dtype).T


def _scaled(parts: Sequence[Tensor], centre: Tensor, factors: Tensor) -> Tensor:
    """Return the parts side by side, less the centre and times the factors."""
    if len(parts) == 1:
        return (parts[0] - centre) * factors
    if not is_plain(*parts):
        return (torch.cat([*parts], 1) - centre) * factors
    # Parts are axes, which are nearly centred already, so no digits are lost by scaling first.
    joined, widths = parts[0].new_empty(len(parts[0]), len(factors)), [p.shape[1] for p in parts]
    pieces = (each.split(widths, -1) for each in (-centre * factors, factors, joined))
    for part, offset, factor, out in zip(parts, *pieces, strict=True):
        torch.addcmul(offset, part, factor, out=out)
    return joined
