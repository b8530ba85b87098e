"""The weighted average of a committee's opinions."""

from typing import Any

import torch
from torch import Tensor, nn

from hsi_torch.core.pixels import as_float
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.nn.layer import Layer, bare_classifier

FLOOR = 1e-12  # the least posterior, for rules whose own can be zero or below
_NEVER = -1e30  # for ln 0, at which the gradient of a sum in logs is NaN


def mixture(opinions: Tensor, log_weights: Tensor) -> Tensor:
    """Return ln Σⱼ αⱼyⱼ, `(..., C)`, for ln y `(..., M, C)` and ln α `(M,)` or `(..., M)`."""
    return (log_weights[..., None] + opinions).logsumexp(-2)


def signed_mixture(opinions: Tensor, weights: Tensor) -> Tensor:
    """Return the same for α itself, which may be negative: a sum below 10⁻¹² counts as that."""
    return (weights[..., None] * opinions.exp()).sum(-2).clamp(min=FLOOR).log()


class WeightedAverage(Layer):
    """ln Σⱼ αⱼyⱼ, for the posteriors yⱼ of M members and learned weights α that sum to one.

    It maps log-posteriors `(..., M, C)` to log-posteriors `(..., C)`, and starts as their plain
    mean. A pixel of which any opinion is NaN gives NaN.

    >>> average = WeightedAverage(2)
    >>> average(torch.tensor([[0.9, 0.1], [0.5, 0.5]]).log()).exp().detach()
    tensor([0.7000, 0.3000])

    Args:
        members: M.
        signed: Whether a weight may be negative: α = 1/M + θ − mean θ, and not softmax θ.

    Attributes:
        offsets: θ, `(M,)`. Weight decay on it draws the weights towards equal.
    """

    def __init__(
        self,
        members: int,
        signed: bool = False,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        check_number("members", members, least=1, whole=True)
        check_choice("signed", signed, (True, False))
        self.signed = signed
        self.offsets = nn.Parameter(torch.zeros(members, device=device, dtype=dtype))

    @classmethod
    def from_classifier(cls, model: Any) -> "WeightedAverage":
        """Return the combiner of a fitted committee, which maps its `opinions` to its answer.

        Raises:
            InputError: If the combiner is not `mean`, `weighted` or `learned`.
        """
        model = bare_classifier(model)
        if not hasattr(model, "as_average"):
            raise InputError(
                f"A WeightedAverage is set from a committee, not a {type(model).__name__}."
            )
        return model.as_average()

    @classmethod
    def from_offsets(cls, offsets: Tensor, signed: bool = False) -> "WeightedAverage":
        """Return a layer with a copy of θ. If it is `signed`, weights that sum to one are a θ."""
        average = cls(len(offsets), signed)
        with torch.inference_mode(False):  # or it could never be trained
            average.offsets = nn.Parameter(offsets.detach().clone())
        return average

    @property
    def weights(self) -> Tensor:
        """α, `(M,)`."""
        if self.signed:
            return self.offsets - self.offsets.mean() + 1 / len(self.offsets)
        return self.offsets.softmax(0)

    def forward(self, opinions: Tensor) -> Tensor:
        if not isinstance(opinions, Tensor):
            raise InputError(f"Opinions must be a tensor, not {type(opinions).__name__}.")
        if opinions.ndim < 2 or opinions.shape[-2] != len(self.offsets):
            raise InputError(
                f"Expected the opinions of {len(self.offsets)} members, (..., members, classes), "
                f"but got shape {tuple(opinions.shape)}."
            )
        opinions = as_float(opinions).clamp(min=_NEVER)
        valid = opinions.isfinite().all(-2).all(-1, keepdim=True)
        opinions = opinions.where(valid[..., None], 0)
        if self.signed:
            scores = signed_mixture(opinions, self.weights.to(opinions.dtype))
        else:
            scores = mixture(opinions, self.offsets.log_softmax(0).to(opinions.dtype))
        return scores.log_softmax(-1).where(valid, torch.nan)

    def extra_repr(self) -> str:
        return f"members={len(self.offsets)}, signed={self.signed}"
