"""The dense layers of M like networks, each one batched matmul."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, check_number
from hsi_torch.nn.layer import Layer

Activation = Callable[[Tensor], Tensor]


def checked_widths(hidden: Sequence[int] | int) -> list[int]:
    """Return the widths of the hidden layers as a list, or refuse the setting."""
    widths = [hidden] if isinstance(hidden, int) else hidden
    if not isinstance(widths, Sequence):
        raise InputError(f"hidden must list the layers' widths, such as [64, 64], not {hidden!r}.")
    for width in widths:
        check_number("A hidden layer's width", width, least=1, whole=True)
    return list(widths)


def check_room(weights: int) -> None:
    """Refuse networks whose weights, gradients and optimizer would not fit in memory."""
    check_memory(20 * weights, f"Training {weights:,} weights", "Use narrower hidden layers.")


def propagate(parameters: Sequence[Tensor], x: Tensor, activation: Activation) -> Tensor:
    """Return the sums at each network's output units, `(M, N, outputs)`.

    Args:
        parameters: Each layer's weights `(M, inputs, outputs)` and biases `(M, 1, outputs)`.
        x: Pixels, `(N, B)`.
    """
    x = x.expand(len(parameters[0]), -1, -1)
    for depth, (weight, bias) in enumerate(zip(parameters[::2], parameters[1::2], strict=True)):
        x = torch.baddbmm(bias.to(x.dtype), activation(x) if depth else x, weight.to(x.dtype))
    return x


class Dense(Layer):
    """One layer's `weight` and `bias` in every network."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        super().__init__()
        self.weight = nn.Parameter(weight.detach().contiguous().clone())
        self.bias = nn.Parameter(bias.detach().contiguous().clone())


class DenseStack(Layer):
    """The parameters that `propagate` takes, in layers numbered from 0, of variance 1/inputs.

    Args:
        widths: Those of the input, of each hidden layer and of the output.
        seed: Of the starting weights; without one they come from torch's generator.
    """

    def __init__(
        self,
        widths: Sequence[int],
        members: int,
        seed: int | None = None,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        check_room(members * sum((inputs + 1) * outputs for inputs, outputs in pairwise(widths)))
        generator = None if seed is None else torch.Generator().manual_seed(seed)
        like = torch.empty(0, device=device, dtype=dtype)
        parameters = []
        for inputs, outputs in pairwise(widths):
            # On the CPU, so that a seed gives the same networks on every device.
            shape = (members, inputs + 1, outputs)
            drawn = torch.randn(shape, generator=generator, device="cpu").to(like)
            parameters += [drawn[:, 1:] / inputs**0.5, drawn[:, :1] / (2 * inputs**0.5)]
        self.assign(parameters)

    def __iter__(self) -> Iterator[Dense]:
        return iter([child for child in self.children() if isinstance(child, Dense)])

    def tensors(self) -> list[Tensor]:
        """Return each layer's weights and biases, in turn."""
        return [tensor for layer in self for tensor in (layer.weight, layer.bias)]

    def assign(self, parameters: Sequence[Tensor]) -> None:
        """Take copies of these weights and biases, as new parameters."""
        for depth, pair in enumerate(zip(parameters[::2], parameters[1::2], strict=True)):
            self.add_module(str(depth), Dense(*pair))
