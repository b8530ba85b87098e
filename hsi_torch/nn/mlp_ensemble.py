"""Several multilayer perceptrons in one batch, and their weighted average."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.nn.dense import Activation, DenseStack, check_room, checked_widths, propagate
from hsi_torch.nn.layer import bare_classifier, check_sizes, screened
from hsi_torch.nn.weighted_average import WeightedAverage

ACTIVATIONS: dict[str, Activation] = {
    "silu": functional.silu,
    "relu": torch.relu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
}


class MLPEnsemble(DenseStack):
    """Σⱼ αⱼ ln yⱼ, normalised, for the posteriors yⱼ of M like perceptrons and learned weights α.

    It maps features `(..., F)` to log-posteriors `(..., C)`, with one batched matmul a layer.
    A loss on `forward` trains the members together, and α too. A loss on each of the `opinions`
    trains them apart, as a committee's are.

    >>> ensemble = MLPEnsemble(8, 3, members=4)
    >>> x = torch.randn(5, 8)
    >>> ensemble.opinions(x).shape, ensemble(x).shape
    (torch.Size([5, 4, 3]), torch.Size([5, 3]))

    Args:
        hidden: The widths of the hidden layers. With none, each member is a logistic regression.
        activation: `silu`, `relu`, `tanh` or `sigmoid`.
        outputs: `softmax`, or `logistic` units that are divided by their sum.
        weighted: Whether α is learned. If not, the members count equally.
        pooling: `geometric`, or `arithmetic` for a committee's ln Σⱼ αⱼyⱼ. Train the latter on its
            `opinions`: through `forward`, a member that is sure and wrong gets no gradient.
        seed: Of the starting weights; without one they come from torch's generator.

    Attributes:
        average: The `WeightedAverage`, if α is learned.
        centre, spread: The members read (x − centre) / spread; 0 and 1 at the start, `(F,)`.
        seen: If it is set, which features each member reads, `(M, F, 1)`.
    """

    centre: Tensor | None
    spread: Tensor | None
    seen: Tensor | None

    def __init__(
        self,
        features: int,
        classes: int,
        members: int = 6,
        hidden: Sequence[int] | int = (96, 96),
        activation: str = "silu",
        outputs: str = "softmax",
        weighted: bool = True,
        pooling: str = "geometric",
        seed: int | None = None,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        check_sizes(features, classes)
        check_number("members", members, least=1, whole=True)
        check_choice("activation", activation, ACTIVATIONS)
        check_choice("outputs", outputs, ("softmax", "logistic"))
        check_choice("weighted", weighted, (True, False))
        check_choice("pooling", pooling, ("geometric", "arithmetic"))
        if seed is not None:
            check_number("seed", seed, whole=True)
        super().__init__([features, *checked_widths(hidden), classes], members, seed, device, dtype)
        self.activation, self.outputs, self.pooling = activation, outputs, pooling
        self.average = WeightedAverage(members, device=device, dtype=dtype) if weighted else None
        self.register_buffer("centre", torch.zeros(features, device=device, dtype=dtype))
        self.register_buffer("spread", torch.ones(features, device=device, dtype=dtype))
        self.register_buffer("seen", None)

    @classmethod
    def from_classifier(cls, model: Any) -> "MLPEnsemble":
        """Return a copy of a fitted `mlp`, or of a `committee` of copies of one, with its scaling.

        Its pooling is `arithmetic`, as theirs is.

        Raises:
            InputError: If the model is anything else, or its combiner is no weighted average.
        """
        model = bare_classifier(model)
        if not hasattr(model, "as_ensemble"):
            raise InputError(
                f"An MLPEnsemble is set from an mlp or a committee, not a {type(model).__name__}."
            )
        return model.as_ensemble()

    def forward(self, x: Tensor) -> Tensor:
        scores, valid = self._screened(x)
        combined = self._pooled(scores).where(valid, torch.nan)
        return combined.reshape(*x.shape[:-1], scores.shape[2])

    def opinions(self, x: Tensor) -> Tensor:
        """Return each member's log-posteriors, `(..., M, C)`."""
        scores, valid = self._screened(x)
        opinions = scores.where(valid, torch.nan).transpose(0, 1)
        return opinions.reshape(*x.shape[:-1], *opinions.shape[1:])

    def by_member(self, x: Tensor) -> Tensor:
        """Return the same for finite, scaled floats `(N, F)`, as it is computed: `(M, N, C)`."""
        first, *others = self.tensors()
        masked = first if self.seen is None else first * self.seen
        sums = propagate([masked, *others], x, ACTIVATIONS[self.activation])
        return (sums if self.outputs == "softmax" else functional.logsigmoid(sums)).log_softmax(-1)

    @torch.inference_mode(False)  # in which the new parameters could never be trained
    def pick(self, members: Tensor) -> None:
        """Become these members, by number, as new parameters. A number may be repeated."""
        check_room(len(members) * sum(tensor[0].numel() for tensor in self.tensors()))
        self.assign([tensor.detach()[members] for tensor in self.tensors()])
        self.seen = None if self.seen is None else self.seen[members]
        if self.average is not None:
            offsets = self.average.offsets.detach()[members]
            self.average = WeightedAverage.from_offsets(offsets, self.average.signed)

    def extra_repr(self) -> str:
        weights = self.tensors()[::2]
        members, features, _ = weights[0].shape
        *hidden, classes = (weight.shape[2] for weight in weights)
        return f"{features=}, {classes=}, {members=}, {hidden=}, pooling={self.pooling!r}"

    def _pooled(self, scores: Tensor) -> Tensor:
        """Map the members' log-posteriors `(M, N, C)` to those of the whole, `(N, C)`."""
        geometric = self.pooling == "geometric"
        if self.average is None:
            return (scores.mean(0) if geometric else scores.logsumexp(0)).log_softmax(-1)
        if geometric:
            weights = self.average.weights.to(scores.dtype)
            return (weights[:, None, None] * scores).sum(0).log_softmax(-1)
        return self.average(scores.transpose(0, 1))

    def _screened(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return `by_member`, with zeros read for pixels without data, and which have data."""
        x, valid = screened(x, self.tensors()[0].shape[1])
        if self.centre is not None and self.spread is not None:
            x = (x - self.centre.to(x.dtype)) / self.spread.to(x.dtype)
        return self.by_member(x.reshape(-1, x.shape[-1])), valid.reshape(-1, 1)
